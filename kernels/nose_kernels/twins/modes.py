"""The centre and the band of theta's draws at given times. Eight times go side by side, in a CPU's SIMD lanes."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, ZERO, dense, scratch_row
from nose_kernels.sizes import MODE_NODES, NOWHERE
from nose_kernels.twins.routine import (
    Ints,
    Longs,
    Routine,
    greater,
    lesser,
    scratch_for,
    vertex,
)
from nose_kernels.twins.selection import first_from
from nose_kernels.twins.sorting import SIDE, Side, room_to_sort, sort

_TIMES_PER_THREAD = 8 * SIDE
_TAPS = 16  # nodes either side. Further ones weigh less than the rounding.
_NODES = MODE_NODES + 2 * _TAPS
_Taps = wp.types.vector(_TAPS + 1, real)
_WEIGHTS = _Taps(*(-(torch.arange(_TAPS + 1, dtype=torch.float64, device="cpu") / 2).square() / 2).exp().tolist())


@wp.func
def _quantile(ordered: wp.array[Side], size: int, share: real) -> Side:
    position = share * real(size - 1)
    below = wp.min(int(position), size - 2)
    return ordered[below] + (ordered[below + 1] - ordered[below]) * (position - real(below))


@wp.func
def _grid_steps(ordered: wp.array[Side], size: int, middle: Side, quartile_range: Side, grid: wp.vec3d) -> Side:
    """`grid` is Silverman's factor, the quartile range of a Gaussian, and the most nodes in that range."""
    sums = Side()
    squares = Side()
    i = int(0)
    while i < size:
        offsets = ordered[i] - middle
        sums += offsets
        squares += wp.cw_mul(offsets, offsets)
        i += 1
    shrink = grid[0] * wp.pow(real(size), real(-0.2))
    steps = Side()
    for lane in range(SIDE):
        variance = greater((squares[lane] - sums[lane] * sums[lane] / real(size)) / real(size - 1), ZERO)
        bandwidth = shrink * lesser(wp.sqrt(variance), quartile_range[lane] / grid[1])
        steps[lane] = greater(HALF * bandwidth, quartile_range[lane] / grid[2])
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
        positions = wp.cw_mul(ordered[i] - middle, scales) + Side(real(MODE_NODES // 2) + real(1.5))
        for lane in range(SIDE):
            cell = (int(lesser(greater(positions[lane], ZERO), real(MODE_NODES + 1))) + _TAPS - 1) * SIDE + lane
            numbers[cell] = numbers[cell] + ONE
        i += 1
    counts[_TAPS - 1] = Side()
    counts[_TAPS + MODE_NODES] = Side()


@wp.func
def _modes(ordered: wp.array[Side], size: int, grid: wp.vec3d, counts: wp.array[Side]) -> Side:
    low = _quantile(ordered, size, real(0.25))
    high = _quantile(ordered, size, real(0.75))
    middle = HALF * (low + high)
    steps = _grid_steps(ordered, size, middle, high - low, grid)
    _count(ordered, size, middle, steps, counts)
    for node in range(MODE_NODES):  # each density takes the place of a count that no later one needs
        density = counts[node + _TAPS]
        for tap in range(1, _TAPS + 1):
            density += _WEIGHTS[tap] * (counts[node + _TAPS - tap] + counts[node + _TAPS + tap])
        counts[node] = density

    found = Side()
    numbers = wp.array(ptr=counts.ptr, shape=(0,), dtype=real)
    for lane in range(SIDE):
        best = int(1)
        peak = numbers[SIDE + lane]
        for node in range(2, MODE_NODES - 1):
            best = wp.where(numbers[node * SIDE + lane] > peak, node, best)
            peak = greater(numbers[node * SIDE + lane], peak)
        before = numbers[(best - 1) * SIDE + lane]
        after = numbers[(best + 1) * SIDE + lane]
        refinement = vertex(before, peak, after)
        found[lane] = middle[lane] + steps[lane] * (real(best - MODE_NODES // 2) + refinement)
    return found


@Routine
def _marginals(
    all_places: wp.array3d[int],
    all_levels: wp.array3d[real],
    all_times: Longs,
    band_share: real,
    grid: wp.vec3d,
    scratch: wp.array2d[Side],
    cursors: Ints,
    found: wp.array2d[wp.vec3d],
) -> None:
    groups = (all_times.shape[1] + _TIMES_PER_THREAD - 1) // _TIMES_PER_THREAD
    series = wp.tid() // groups
    start = wp.tid() % groups * _TIMES_PER_THREAD
    times = dense(all_times[series])
    end = wp.min(start + _TIMES_PER_THREAD, all_times.shape[1])
    while end > start and times[end - 1] >= wp.int64(NOWHERE):
        end -= 1
    if end == start:
        return

    size = all_places.shape[1]
    slots = all_places.shape[2]
    values = scratch_row(scratch, 2 * wp.tid())
    segments = scratch_row(cursors, wp.tid())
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
        centres = _modes(values, size, grid, scratch_row(scratch, 2 * wp.tid() + 1))
        lows = _quantile(values, size, band_share)
        highs = _quantile(values, size, ONE - band_share)
        for lane in range(SIDE):
            if start + lane < end:
                found[series, start + lane] = wp.vec3d(centres[lane], lows[lane], highs[lane])
        start += SIDE


def marginals(places: Tensor, levels: Tensor, times: Tensor, band_share: float, grid: tuple[float, ...]) -> Tensor:
    series, draws, _ = places.shape
    found = levels.new_zeros((*times.shape, 3))
    threads = series * -(-times.shape[1] // _TIMES_PER_THREAD)
    rows = max(room_to_sort(draws), _NODES)
    scratch = scratch_for(levels, threads, 2 * rows * SIDE).view(-1, rows, SIDE)
    cursors = scratch_for(levels, threads, draws, torch.int32)
    _marginals(threads, places, levels, times, band_share, wp.vec3d(*grid), scratch, cursors, found)
    return found
