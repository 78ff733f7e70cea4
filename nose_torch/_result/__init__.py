"""The answers as columns, with their views, tables and storage."""
