"""What the user gives: series from Python objects, and the settings."""
