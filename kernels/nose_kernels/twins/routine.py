"""What twins are written with: their types, their scratch, and small kernels that are called with tensors."""

import ctypes
import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels import commands
from nose_kernels.descriptors import Descriptor, Descriptors, is_array
from nose_kernels.layout import HALF, TWO, ZERO

Reals: Any = wp.array2d[real]
Longs: Any = wp.array2d[wp.int64]
Ints: Any = wp.array2d[int]
Flags: Any = wp.array2d[wp.bool]

INFINITY = real(wp.inf)


class Routine:
    """Decorates a kernel, which is then called with its number of threads and its arguments. Tensors that it writes
    to must be contiguous. All routines share one Warp module, so that they are compiled and loaded at once."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.kernel = wp.kernel(function, enable_backward=False, module=__package__, grid_stride=False)
        annotations = [argument.type for argument in self.kernel.adj.args]
        self._is_array = list(map(is_array, annotations))
        self._number_places = [place for place, annotation in enumerate(annotations) if not is_array(annotation)]
        offsets = itertools.count(0, ctypes.sizeof(Descriptor))
        self._descriptors = Descriptors(dict(zip(offsets, filter(is_array, annotations), strict=False)))
        self._idle: dict[torch.device, list[tuple[Any, Any]]] = defaultdict(list)

    def _recorded(self, device: torch.device) -> tuple[Any, Any]:
        """A launch, and the block that holds the descriptors of its arguments."""
        command = commands.record(self.kernel, device)
        block = (Descriptor * sum(self._is_array))()
        places = itertools.compress(itertools.count(), self._is_array)
        for place, descriptor in zip(places, block, strict=True):
            command.set_param_at_index_from_ctype(place, descriptor)
        return command, block

    def __call__(self, threads: int, *arguments: Any) -> None:
        if threads == 0:
            return
        if len(arguments) != len(self._is_array):
            raise TypeError(f"{self.kernel.key} takes {len(self._is_array)} arguments, not {len(arguments)}")
        device = arguments[0].device
        idle = self._idle[device]
        try:
            command, block = idle.pop()
        except IndexError:
            command, block = self._recorded(device)
        tensors = list(map(Tensor.contiguous, itertools.compress(arguments, self._is_array)))
        self._descriptors.point(block, tensors)
        for place in self._number_places:
            command.set_param_at_index_from_ctype(place, arguments[place])
        commands.repeat(command, threads, device)
        idle.append((command, block))


def _shares_scratch(like: Tensor) -> bool:
    """A CPU runs the threads in turn, so they share one row, which stays in its cache."""
    return like.is_cpu


def scratch_for(like: Tensor, threads: int, size: int, dtype: torch.dtype = torch.float64, rows: int = 1) -> Tensor:
    """With so many rows for each thread. Its row k is `scratch_row(scratch, rows * thread + k)`."""
    return like.new_empty((rows if _shares_scratch(like) else rows * threads, size), dtype=dtype)


@wp.func
def fill(target: wp.array[Any], start: int, end: int, value: Any):  # type: ignore[no-untyped-def]
    i = int(start)
    while i < end:
        target[i] = value
        i += 1


@wp.func
def lesser(first: real, second: real) -> real:
    """Quicker than `wp.min`, as it takes no care of NaN."""
    return wp.where(first < second, first, second)


@wp.func
def greater(first: real, second: real) -> real:
    return wp.where(first > second, first, second)


@wp.func
def bounded(value: real, first: real, second: real) -> real:
    """Between two bounds in either order, which is the median of the three."""
    return lesser(greater(value, lesser(first, second)), greater(first, second))


@wp.func
def vertex(before: real, peak: real, after: real) -> real:
    """As `rows.vertex`."""
    offset = (after - before) / (TWO * (TWO * peak - before - after))
    return wp.where(wp.isfinite(offset), wp.clamp(offset, -HALF, HALF), ZERO)
