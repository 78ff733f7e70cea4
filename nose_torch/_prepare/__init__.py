"""From a chunk's raw values to the sampler's scale: packing, checks, noise, priors and starts."""
