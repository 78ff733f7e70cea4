"""Which device a job runs on, and how its threads are tied to a GPU."""

import functools
from typing import Any

import numpy as np
import torch

# A GPU thread runs one chain, and far more slowly than a core does; and CUDA takes seconds to start. Not measured.
_FEWEST_GPU_SERIES, _FEWEST_GPU_POINTS = 256, 500_000
CHUNKS_ON_A_GPU = 2  # at once. One keeps the lanes busy while the other is on the host or has few series left.


def usable(wanted: Any) -> torch.device:
    try:
        device = torch.device(wanted)
    except (RuntimeError, TypeError):
        raise ValueError(f"device {wanted!r} cannot be used: give a name such as cpu, cuda, cuda:1 or mps") from None
    try:
        if device.type == "meta":
            raise ValueError("it holds no data")
        if device.type == "mps" and not torch.backends.mps.is_available():
            raise ValueError("torch finds no Apple GPU")
        return torch.empty(0, device=device).device  # which also settles the index of a bare "cuda"
    except Exception as error:  # each backend has its own kind
        raise ValueError(f"device {wanted!r} cannot be used: {str(error).splitlines()[0][:200]}") from None


def gains_from_a_gpu(lengths: np.ndarray) -> bool:
    return len(lengths) >= _FEWEST_GPU_SERIES and lengths.sum() >= _FEWEST_GPU_POINTS


@functools.cache
def _stream(device: torch.device, number: int) -> Any:
    """Kept, because torch caches freed memory for each stream."""
    return torch.cuda.Stream(device)


def tie_this_thread(device: torch.device, number: int) -> None:
    """For good. A new thread is on GPU 0, and a context manager would go back there and open a context on it.

    Input and answers pass through the host, so the stream shares no tensor with the caller's.
    """
    if device.type == "cuda":
        torch.cuda.set_device(device)
        torch.cuda.set_stream(_stream(device, number))
