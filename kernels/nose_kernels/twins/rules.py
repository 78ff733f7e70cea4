"""The 3-sigma rule and the spacing filter."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Flags, Longs, Reals, Routine, scratch_for, twin_of
from nose_torch._decide import rules


@wp.func
def _trimmed_sd(values: wp.array[real], size: int) -> real:
    """Reorders the values."""
    last = size - 1
    cut = wp.min((last + rules.TRIM - 1) // rules.TRIM, last // 2)
    low = selection.select(values, size, cut)
    high = selection.select(values, size, last - cut)
    kept = int(0)
    total = ZERO
    for i in range(size):
        value = values[i]
        if value >= low and value <= high:
            values[kept] = value
            total += value
            kept += 1
    mean = total / real(wp.max(kept, 1))
    squares = ZERO
    for i in range(kept):
        squares += (values[i] - mean) * (values[i] - mean)
    return wp.sqrt(squares / real(wp.max(kept - 1, 1)))


@Routine
def _three_sigma(zeta: Reals, lengths: Longs, scratch: Reals, found: Flags) -> None:
    row = wp.tid()
    length = int(lengths[row, 0])
    own = dense(zeta[row])
    spare = own_row(scratch, row)
    for t in range(1, length):
        spare[t - 1] = own[t]
    bound = real(3.0) * _trimmed_sd(spare, length - 1)
    for t in range(zeta.shape[1]):
        found[row, t] = t > 0 and t < length and wp.abs(own[t]) > bound


@twin_of(rules.three_sigma)
def three_sigma(zeta: Tensor, length: Tensor) -> Tensor:
    series, width = zeta.shape
    found = zeta.new_empty((series, width), dtype=torch.bool)
    _three_sigma(series, zeta, length, scratch_for(zeta, series, width), found)
    return found


@Routine
def _space_out(mask: Flags, distances: Longs, found: Flags) -> None:
    row = wp.tid()
    earliest = int(0)
    for t in range(mask.shape[1]):
        kept = mask[row, t] and t >= earliest
        found[row, t] = kept
        if kept:
            earliest = t + int(distances[row, 0])


@twin_of(rules.space_out)
def space_out(mask: Tensor, distance: Tensor) -> Tensor:
    found = mask.new_empty(mask.shape)
    _space_out(len(mask), mask, distance, found)
    return found
