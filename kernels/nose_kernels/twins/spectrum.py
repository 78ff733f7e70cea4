"""The two selections of a search for a season: of the large moves, and of the tallest line in the spectrum."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense, scratch_row
from nose_kernels.twins import selection
from nose_kernels.twins.robust import gather
from nose_kernels.twins.routine import INFINITY, Flags, Reals, Routine, bounded, lesser, scratch_for, vertex


@wp.func
def _of_rank(values: wp.array[real], size: int, rank: int) -> real:
    if size == 0:
        return INFINITY
    return selection.select(values, size, wp.max(rank, 0))


@Routine
def _clipped_moves(
    all_moves: Reals,
    mask: Flags,
    tapers: Reals,
    percentile: int,
    pulled_in: real,
    taken_out: real,
    scratch: Reals,
    found: Reals,
) -> None:
    row = wp.tid()
    width = all_moves.shape[1]
    moves = dense(all_moves[row])
    sizes = scratch_row(scratch, row)
    size = gather(moves, dense(mask[row]), width, sizes)
    centre = selection.median(sizes, size)
    for t in range(size):
        sizes[t] = wp.abs(sizes[t] - centre)
    third_largest = _of_rank(sizes, size, size - 3)
    bound = lesser(third_largest, pulled_in * _of_rank(sizes, size, size * percentile // 100 - 1))

    taper = dense(tapers[row])
    clipped = dense(found[row])
    total = ZERO
    weight = ZERO
    for t in range(width):
        move = moves[t] - centre
        clipped[t] = wp.where(wp.abs(move) > taken_out * third_largest, ZERO, bounded(move, -bound, bound))
        total += taper[t] * clipped[t]
        weight += taper[t]
    mean = total / weight
    for t in range(width):
        clipped[t] = taper[t] * (clipped[t] - mean)


def clipped_moves(
    moves: Tensor, real: Tensor, taper: Tensor, percentile: int, pulled_in: float, taken_out: float
) -> Tensor:
    found = moves.new_empty(moves.shape)
    scratch = scratch_for(moves, *moves.shape)
    _clipped_moves(len(moves), moves, real, taper, percentile, pulled_in, taken_out, scratch, found)
    return found


@Routine
def _tallest_peak(
    powers: wp.array2d[float], all_heights: wp.array2d[float], lowest: Reals, frequency: Reals, found: wp.array2d[float]
) -> None:
    row = wp.tid()
    power = dense(powers[row])
    heights = dense(all_heights[row])
    last = powers.shape[1] - 1
    best = int(0)
    height = float(0.0)
    for k in range(int(lesser(wp.ceil(lowest[row, 0] * real(2 * last)), real(last + 1))), last + 1):
        if heights[k] > height and power[k] >= wp.max(power[wp.max(k - 1, 0)], power[wp.min(k + 1, last)]):
            best = k
            height = heights[k]

    before = wp.log(real(power[wp.max(best - 1, 0)]))
    after = wp.log(real(power[wp.min(best + 1, 2 * last - best - 1)]))
    refinement = vertex(before, wp.log(real(power[best])), after)
    frequency[row, 0] = (real(best) + refinement) / real(2 * last)
    found[row, 0] = height


def tallest_peak(power: Tensor, heights: Tensor, lowest: Tensor) -> tuple[Tensor, Tensor]:
    frequency = lowest.new_empty((len(power), 1))
    height = heights.new_empty((len(power), 1))
    _tallest_peak(len(power), power, heights, lowest.expand_as(height), frequency, height)
    return frequency, height
