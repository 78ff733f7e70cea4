"""Curves: jumps and bends on a level that drifts."""
