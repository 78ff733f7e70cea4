"""The path filter: the step model on a grid of levels, as a hidden Markov chain."""
