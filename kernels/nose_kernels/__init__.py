"""The fused sampler: whole chains inside one Warp kernel, from one source for CPU threads and CUDA.

This package is private to nose-torch and never imports it. `launch` loads its kernels, and binds tensors to them.
"""
