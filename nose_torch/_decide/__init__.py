"""From draws to answers: modes, the rules that pick changes, intervals, and the user's units."""
