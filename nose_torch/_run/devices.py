"""Which device a job runs on, and how its threads are tied to a GPU."""

import functools
import importlib.util
from typing import Any

import numpy as np
import torch

# A GPU thread runs one chain, and far more slowly than a core does. So a GPU's time follows the longest series, and the
# CPU's follows all the points. CUDA also takes most of a second to start. An H100 draws level with 16 cores here.
_FEWEST_GPU_POINTS = 500_000
_LEAST_BREADTH = 32  # all the points, over those of the longest series
_LONG_SERIES = 100_000  # points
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
    return bool(lengths.sum() >= max(_FEWEST_GPU_POINTS, _LEAST_BREADTH * lengths.max(initial=0)))


def leaves_a_gpu_idle(device: torch.device, lengths: np.ndarray) -> bool:
    """Whether a few threads would walk along long series while the rest of the card waits."""
    return device.type == "cuda" and lengths.max(initial=0) >= _LONG_SERIES and not gains_from_a_gpu(lengths)


def for_data_on(home: torch.device, lengths: np.ndarray, engine: str) -> torch.device:
    """Where to work when the user has not said: where the data are, unless the CPU is clearly quicker. It is for little
    work, and wherever it has the fused kernels and the GPU does not."""
    is_nvidia = home.type == "cuda" and not torch.version.hip
    only_the_cpu_is_fused = not is_nvidia and engine != "torch" and importlib.util.find_spec("warp") is not None
    return home if gains_from_a_gpu(lengths) and not only_the_cpu_is_fused else torch.device("cpu")


def free_bytes(device: torch.device) -> int:
    """Of a CUDA device, with what torch holds and does not use."""
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + cached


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
