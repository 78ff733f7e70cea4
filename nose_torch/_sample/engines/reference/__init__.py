"""The torch engine: Metropolis-within-Gibbs with reversible jumps, vectorised over series, chains and time.

It is the readable reference for the fused engine, and runs on any torch device.
"""
