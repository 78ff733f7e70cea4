"""`Monitor`: the line filter, a point at a time."""
