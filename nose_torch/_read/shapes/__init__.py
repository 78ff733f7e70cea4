"""A table as series, by the way that they lie in it."""
