"""The sampler of step functions."""
