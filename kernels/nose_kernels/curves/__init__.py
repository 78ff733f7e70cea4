"""The sampler of curves. Its torch twin, `_sample.engines.reference.curves`, derives it."""
