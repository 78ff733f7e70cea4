"""Files that are not delimited text."""
