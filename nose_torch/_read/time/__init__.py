"""Which columns tell time, what their cells mean, and what order that gives the rows."""
