"""A launch is recorded once, and then repeated on its device and torch's current stream."""

import contextlib
import functools
import math
import threading
from typing import Any

import torch
import warp as wp

from nose_kernels import layout

_WARPS_PER_MULTIPROCESSOR = 8
# Warp's runtime, its module tables and its table of streams are not safe to use from two threads.
LOCK = threading.RLock()


def threads_per_block(kernel: Any, device: torch.device) -> int:
    """A lane is long serial work, so small blocks spread few lanes over more multiprocessors."""
    return layout.WARP if device.type == "cuda" or layout.works_in_warps(kernel) else 1


def _current(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """Warp makes a GPU the thread's current one, and leaves it so. Inside this, torch puts the caller's back."""
    return torch.cuda.device(device) if device.type == "cuda" else contextlib.nullcontext()


@functools.cache
def _warp_stream(stream: Any) -> Any:
    """Kept, because dropping a wrapper unregisters its stream from Warp, even while another thread uses it."""
    return wp.stream_from_torch(stream)


def record(kernel: Any, device: torch.device) -> Any:
    """A launch of a loaded kernel, whose size and arguments are yet to be set. Warp takes far longer to set up a launch
    than to repeat one."""
    with LOCK, _current(device):
        return wp.Launch(kernel, wp.device_from_torch(device), block_dim=threads_per_block(kernel, device))


@functools.cache
def _warps_at_once(device: torch.device) -> int:
    return _WARPS_PER_MULTIPROCESSOR * torch.cuda.get_device_properties(device).multi_processor_count


def _threads_per_warp(threads: int, device: torch.device) -> int:
    """The threads of a warp wait for each other's branches and reads. So they share warps only to fit on the card."""
    return min(math.ceil(threads / _warps_at_once(device)), layout.WARP)


def repeat(command: Any, threads: int, device: torch.device) -> None:
    """Launch what was recorded. On CUDA it goes to the current stream, and this returns at once. On the CPU it runs in
    the calling thread, without the GIL."""
    if command.bounds.size != threads:
        command.set_dim(threads)
    if not command.device.is_cuda:
        command.launch()
        return
    if not layout.works_in_warps(command.kernel):
        command.block_dim = _threads_per_warp(threads, device)
    with LOCK, _current(device):
        command.launch(_warp_stream(torch.cuda.current_stream(device)))
