"""Where a curve's bends start."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine, own_row, scratch_for, twin_of
from nose_torch._prepare import curve_starts
from nose_torch._prepare.curves import PreparedCurve


@wp.func
def _write_sums(
    data: wp.array[wp.vec3d], clock: wp.array[real], jumped: wp.array[wp.int64], width: int, sums: wp.array[wp.vec3d]
) -> None:
    """Up to each point: of the weighted values without their jumps, of the weighted times, and of the weights."""
    totals = wp.vec3d()
    previous = ZERO
    jumps = ZERO
    sums[0] = totals
    t = int(0)
    while t < width:
        root = data[t][2]
        value = wp.where(root > ZERO, data[t][0] / root, ZERO)
        jumps += real(jumped[t]) * (value - previous)
        previous = value
        totals += root * root * wp.vec3d(value - jumps, clock[t], ONE)
        t += 1
        sums[t] = totals


@wp.func
def _window(sums: wp.array[wp.vec3d], start: int, end: int) -> wp.vec3d:
    """Its mean value, its mean time, and its weight."""
    own = sums[end] - sums[start]
    return wp.vec3d(own[0] / own[2], own[1] / own[2], own[2])


@wp.func
def _is_bent(sums: wp.array[wp.vec3d], start: int, window: int, width: int) -> bool:
    before = _window(sums, start - window, start)
    own = _window(sums, start, start + window)
    after = _window(sums, start + window, wp.min(start + 2 * window, width))
    share = (own[1] - before[1]) / (after[1] - before[1])
    off = own[0] - (before[0] + share * (after[0] - before[0]))
    variance = ONE / own[2] + (ONE - share) * (ONE - share) / before[2] + share * share / after[2]
    return off * off > real(curve_starts.BENT * curve_starts.BENT) * variance


@wp.func
def _is_free(found_by: wp.array[int], start: int, end: int, window: int) -> bool:
    """Whether no narrower window has found a bend among these points."""
    t = int(start)
    while t < end and (found_by[t] == 0 or found_by[t] == window):
        t += 1
    return t == end


@Routine
def _bent_places(
    data: wp.array3d[wp.vec3d], clocks: Reals, jumped: Longs, gaps: Longs, scratch: wp.array2d[wp.vec3d], found: Ints
) -> None:
    row = wp.tid()
    width = clocks.shape[1]
    gap = int(gaps[row, 0])
    sums = own_row(scratch, row)
    _write_sums(dense(data[row, 0]), dense(clocks[row]), dense(jumped[row]), width, sums)
    found_by = dense(found[row])  # the narrowest window that has a bend there, or 0
    window = int(curve_starts.NARROWEST_BEND)
    while 2 * window < width:
        start = int(window)
        while start < width - window:
            middle = (start + window // 2) // gap * gap
            end = wp.min(start + 3 * window // 2, width)
            if _is_bent(sums, start, window, width) and _is_free(found_by, start - window // 2, end, window):
                found_by[middle] = wp.where(found_by[middle] == 0, window, found_by[middle])
            start += window
        window *= 2


@twin_of(curve_starts.bent_places)
def bent_places(prepared: PreparedCurve, jumped: Tensor, gap: Tensor) -> Tensor:
    series, width = jumped.shape
    found_by = jumped.new_zeros((series, width), dtype=torch.int32)
    sums = scratch_for(jumped, series, 3 * (width + 1)).unflatten(1, (-1, 3))
    _bent_places(series, prepared.data, prepared.clock, jumped, gap, sums, found_by)
    return found_by > 0
