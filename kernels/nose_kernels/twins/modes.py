"""The centre and the band of theta's draws at given times. Eight times go side by side, in a CPU's SIMD lanes."""

from collections.abc import Callable

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins.draws import tables_of
from nose_kernels.twins.routine import (
    Ints,
    Longs,
    Routine,
    greater,
    lesser,
    scratch_for,
    twin_of,
)
from nose_kernels.twins.selection import first_from
from nose_kernels.twins.sorting import SIDE, Side, room_to_sort, sort
from nose_torch._batched.launches import rows_in_scratch
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import modes
from nose_torch._decide.modes import GRID
from nose_torch._sample.tensors import Draws

_TIMES_PER_THREAD = 8 * SIDE
_CPU_VALUES_PER_LAUNCH = 2**24  # about a tenth of a second
_TAPS = 16  # nodes either side. Further ones weigh less than the rounding.
_NODES = GRID + 2 * _TAPS
_Taps = wp.types.vector(_TAPS + 1, real)
_WEIGHTS = _Taps(*(-(torch.arange(_TAPS + 1, dtype=torch.float64, device="cpu") / 2).square() / 2).exp().tolist())


@wp.func
def _quantile(ordered: wp.array[Side], size: int, share: real) -> Side:
    position = share * real(size - 1)
    below = wp.min(int(position), size - 2)
    return ordered[below] + (ordered[below + 1] - ordered[below]) * (position - real(below))


@wp.func
def _grid_steps(ordered: wp.array[Side], size: int, middle: Side, quartile_range: Side) -> Side:
    sums = Side()
    squares = Side()
    i = int(0)
    while i < size:
        offsets = ordered[i] - middle
        sums += offsets
        squares += wp.cw_mul(offsets, offsets)
        i += 1
    shrink = real(modes.SILVERMAN) * wp.pow(real(size), real(-0.2))
    steps = Side()
    for lane in range(SIDE):
        variance = greater((squares[lane] - sums[lane] * sums[lane] / real(size)) / real(size - 1), ZERO)
        bandwidth = shrink * lesser(wp.sqrt(variance), quartile_range[lane] / real(modes.GAUSSIAN_IQR))
        steps[lane] = greater(HALF * bandwidth, quartile_range[lane] / real(modes.NODES_IN_THE_IQR))
    return steps


@wp.func
def _count(ordered: wp.array[Side], size: int, middle: Side, steps: Side, counts: wp.array[Side]) -> None:
    """Node k is at k + _TAPS, and the counts beside the grid are 0."""
    numbers = wp.array(ptr=counts.ptr, shape=(0,), dtype=real)
    for node in range(_NODES):
        counts[node] = Side()
    scales = wp.cw_div(Side(ONE), wp.max(steps, Side(real(1e-290))))
    i = int(0)
    while i < size:
        positions = wp.cw_mul(ordered[i] - middle, scales) + Side(real(GRID // 2) + real(1.5))
        for lane in range(SIDE):
            cell = (int(lesser(greater(positions[lane], ZERO), real(GRID + 1))) + _TAPS - 1) * SIDE + lane
            numbers[cell] = numbers[cell] + ONE
        i += 1
    counts[_TAPS - 1] = Side()
    counts[_TAPS + GRID] = Side()


@wp.func
def _modes(ordered: wp.array[Side], size: int, counts: wp.array[Side]) -> Side:
    low = _quantile(ordered, size, real(0.25))
    high = _quantile(ordered, size, real(0.75))
    middle = HALF * (low + high)
    steps = _grid_steps(ordered, size, middle, high - low)
    _count(ordered, size, middle, steps, counts)
    for node in range(GRID):  # each density takes the place of a count that no later one needs
        density = counts[node + _TAPS]
        for tap in range(1, _TAPS + 1):
            density += _WEIGHTS[tap] * (counts[node + _TAPS - tap] + counts[node + _TAPS + tap])
        counts[node] = density

    found = Side()
    numbers = wp.array(ptr=counts.ptr, shape=(0,), dtype=real)
    for lane in range(SIDE):
        best = int(1)
        peak = numbers[SIDE + lane]
        for node in range(2, GRID - 1):
            best = wp.where(numbers[node * SIDE + lane] > peak, node, best)
            peak = greater(numbers[node * SIDE + lane], peak)
        before = numbers[(best - 1) * SIDE + lane]
        after = numbers[(best + 1) * SIDE + lane]
        refinement = (after - before) / (TWO * (TWO * peak - before - after))
        refinement = wp.where(wp.isfinite(refinement), wp.clamp(refinement, -HALF, HALF), ZERO)
        found[lane] = middle[lane] + steps[lane] * (real(best - GRID // 2) + refinement)
    return found


@Routine
def _marginals(
    all_places: wp.array3d[int],
    all_levels: wp.array3d[real],
    all_times: Longs,
    first_thread: int,
    scratch: wp.array2d[Side],
    cursors: Ints,
    found: wp.array2d[wp.vec3d],
) -> None:
    groups = (all_times.shape[1] + _TIMES_PER_THREAD - 1) // _TIMES_PER_THREAD
    series = (first_thread + wp.tid()) // groups
    start = (first_thread + wp.tid()) % groups * _TIMES_PER_THREAD
    times = dense(all_times[series])
    end = wp.min(start + _TIMES_PER_THREAD, all_times.shape[1])
    while end > start and times[end - 1] >= wp.int64(NOWHERE):
        end -= 1
    if end == start:
        return

    size = all_places.shape[1]
    slots = all_places.shape[2]
    values = own_row(scratch, 2 * wp.tid())
    segments = own_row(cursors, wp.tid())
    for draw in range(size):
        segments[draw] = first_from(dense(all_places[series, draw]), 0, slots, int(times[start]) + 1)

    while start < end:
        points = Side()
        for lane in range(SIDE):
            time = int(times[wp.min(start + lane, end - 1)])
            points[lane] = real(time)
        for draw in range(size):
            places = dense(all_places[series, draw])
            levels = dense(all_levels[series, draw])
            segment = segments[draw]
            theta = Side(levels[segment])
            while segment < slots and real(places[segment]) <= points[SIDE - 1]:
                later = levels[segment + 1]
                for lane in range(SIDE):
                    theta[lane] = wp.where(points[lane] < real(places[segment]), theta[lane], later)
                segment += 1
            values[draw] = theta
            segments[draw] = segment
        sort(values, size)
        centres = _modes(values, size, own_row(scratch, 2 * wp.tid() + 1))
        lows = _quantile(values, size, real(modes.BAND_SHARE))
        highs = _quantile(values, size, ONE - real(modes.BAND_SHARE))
        for lane in range(SIDE):
            if start + lane < end:
                found[series, start + lane] = wp.vec3d(centres[lane], lows[lane], highs[lane])
        start += SIDE


@twin_of(modes.marginals)
def marginals(draws: Draws, times: Tensor, width: int, check: Callable[[], None]) -> Tensor:
    places, levels = tables_of(draws)
    series, size, _ = places.shape
    found = levels.new_zeros((*times.shape, 3))
    threads, rows = series * -(-times.shape[1] // _TIMES_PER_THREAD), max(room_to_sort(size), _NODES)
    group = rows_in_scratch(2 * rows * SIDE * 8, threads)
    if places.device.type == "cpu":
        group = max(1, _CPU_VALUES_PER_LAUNCH // (size * _TIMES_PER_THREAD))
    scratch = scratch_for(levels, min(group, threads), 2 * rows * SIDE).view(-1, rows, SIDE)
    cursors = scratch_for(levels, min(group, threads), size, torch.int32)
    for first in range(0, threads, group):
        check()
        _marginals(min(group, threads - first), places, levels, times, first, scratch, cursors, found)
    return found
