"""Running medians."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import dense, scratch_row
from nose_kernels.sizes import WIDE_HALF
from nose_kernels.twins.routine import (
    INFINITY,
    Longs,
    Reals,
    Routine,
    bounded,
    greater,
    lesser,
    scratch_for,
)

_WINDOW = 32  # room for the wide one's values, in whole SIMD registers
_ROOM = _WINDOW + 8


@wp.func
def _mirrored(values: wp.array[real], length: int, t: int) -> real:
    if t >= 0 and t < length:
        return values[t]
    index = wp.min(wp.abs(t), wp.abs(2 * (length - 1) - wp.abs(t)))
    return values[wp.max(wp.min(index, length - 1), 0)]


@wp.func
def median_of_3(values: wp.array[real], length: int, t: int, stride: int) -> real:
    return bounded(values[t], _mirrored(values, length, t - stride), _mirrored(values, length, t + stride))


@wp.func
def _median_of_5(values: wp.array[real], length: int, t: int, stride: int) -> real:
    far_left = _mirrored(values, length, t - 2 * stride)
    left = _mirrored(values, length, t - stride)
    right = _mirrored(values, length, t + stride)
    far_right = _mirrored(values, length, t + 2 * stride)
    low = greater(lesser(far_left, left), lesser(right, far_right))
    high = lesser(greater(far_left, left), greater(right, far_right))
    return bounded(values[t], low, high)


@Routine
def _running_medians(values: Reals, lengths: Longs, stride: int, of_3: Reals, of_5: Reals) -> None:
    row = wp.tid()
    series = dense(values[row])
    length = int(lengths[row, 0])
    narrow = dense(of_3[row])
    wide = dense(of_5[row])
    t = int(0)
    while t < values.shape[1]:
        narrow[t] = median_of_3(series, length, t, stride)
        wide[t] = _median_of_5(series, length, t, stride)
        t += 1


def running_medians(values: Tensor, length: Tensor, stride: int = 1) -> tuple[Tensor, Tensor]:
    of_3, of_5 = values.new_empty((2, *values.shape))
    _running_medians(len(values), values, length, stride, of_3, of_5)
    return of_3, of_5


@wp.func
def _replace(window: wp.array[real], following: wp.array[real], old: real, new: real) -> None:
    """From sorted values, with minus infinity before them and infinity after, to the same with one replaced."""
    i = int(1)
    while i <= _WINDOW:
        before = window[i - 1]
        here = window[i]
        after = window[i + 1]
        # The values at i - 1 and at i, once the old one is out.
        low = wp.where(before < old, before, here)
        high = wp.where(here < old, here, after)
        following[i] = lesser(greater(new, low), high)
        i += 1


@Routine
def _wide_running_median(values: Reals, lengths: Longs, stride: int, scratch: Reals, found: Reals) -> None:
    """A thread takes every stride-th point of a series. Their windows differ by one value."""
    thread = wp.tid()
    row = thread // stride
    series = dense(values[row])
    length = int(lengths[row, 0])
    window = scratch_row(scratch, 2 * thread)
    following = scratch_row(scratch, 2 * thread + 1)
    for i in range(_ROOM):
        window[i] = wp.where(i == 0, -INFINITY, INFINITY)
        following[i] = window[i]

    reach = WIDE_HALF * stride
    t = thread % stride - 2 * reach
    while t < values.shape[1]:
        old = INFINITY
        if t >= stride:
            old = _mirrored(series, length, t - reach - stride)
        _replace(window, following, old, _mirrored(series, length, t + reach))
        spent = window
        window = following
        following = spent
        if t >= 0:
            found[row, t] = window[1 + WIDE_HALF]
        t += stride


def wide_running_median(values: Tensor, length: Tensor, stride: int) -> Tensor:
    found = torch.empty_like(values, memory_format=torch.contiguous_format)
    threads = len(values) * stride
    windows = scratch_for(values, threads, _ROOM, rows=2)
    _wide_running_median(threads, values, length, stride, windows, found)
    return found
