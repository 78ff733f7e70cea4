"""The parts of the command line: its flags, its output, its folder of results, and its ranks."""
