"""The path filter's grid of levels."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.families import approximate
from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, scratch_row
from nose_kernels.twins.routine import Longs, Reals, Routine, bounded, fill, greater, lesser, scratch_for
from nose_kernels.twins.running import median_of_3


@wp.func
def _best_level(family: int, first_sum: real, second_sum: real) -> wp.vec2d:
    """And its variance."""
    pull, precision = approximate(family, first_sum, greater(second_sum, real(1e-12)))
    return wp.vec2d(pull / precision, ONE / precision)


@Routine
def _pool(
    terms: wp.array3d[real],
    family: int,
    lengths: Longs,
    spacings: wp.array[int],
    units: Reals,
    growth: int,
    narrowest: int,
    windows: int,
    agreement: real,
    scratch: Reals,
    found: Reals,
) -> None:
    row = wp.tid()
    length = int(lengths[row, 0])
    unit = units[row, 0]
    first_terms = dense(terms[0, row])
    second_terms = dense(terms[1, row])
    first_sums = scratch_row(scratch, 4 * row)
    second_sums = scratch_row(scratch, 4 * row + 1)
    first_sums[0] = ZERO
    second_sums[0] = ZERO
    for t in range(length):
        first_sums[t + 1] = first_sums[t] + first_terms[t]
        second_sums[t + 1] = second_sums[t] + second_terms[t]

    levels = dense(found[row])
    points = scratch_row(scratch, 4 * row + 2)
    slacks = scratch_row(scratch, 4 * row + 3)  # within which each point agrees with its window
    window = int(narrowest)
    for t in range(length):
        start = wp.max(t - window // 2, 0)
        end = wp.min(t + window // 2, length)
        levels[t] = _best_level(family, first_sums[end] - first_sums[start], second_sums[end] - second_sums[start])[0]
        alone = _best_level(family, first_terms[t], second_terms[t])
        error = wp.sqrt(alone[1])
        slack = TWO * greater(error - unit, ZERO)
        points[t] = bounded(levels[t], alone[0] - slack, alone[0] + slack)
        slacks[t] = agreement * greater(error, unit)
        if t & 1 == 1:
            window = wp.where((t // 2 + 1) % windows == 0, narrowest, window * growth)

    for t in range(length):
        narrow = points[t]
        if spacings[row] > 1:
            narrow = median_of_3(points, length, t, 1)
        levels[t] = wp.where(t & 1 == 1 and wp.abs(levels[t] - narrow) < slacks[t], levels[t], narrow)
    fill(levels, length, found.shape[1], levels[length - 1])


def pool(
    terms: Tensor, family: int, length: Tensor, spacing: Tensor, unit: Tensor, growth: int, **numbers: float
) -> Tensor:
    _, series, width = terms.shape
    found = terms.new_empty((series, width))
    scratch = scratch_for(terms, series, width + 1, rows=4)
    tuned = (numbers["narrowest"], numbers["windows"], numbers["agreement"])
    _pool(series, terms, int(family), length, spacing, unit, growth, *tuned, scratch, found)
    return found


@wp.func
def _bound(values: wp.array[real], size: int, i: int, room: real) -> real:
    """The values, with one more at either end."""
    if i == 0:
        return values[0] - room
    if i > size:
        return values[size - 1] + room
    return values[i - 1]


@Routine
def _cells(
    all_values: Reals, units: Reals, widest_gap: real, scratch: Reals, levels: Reals, widths: Reals, ranges: Reals
) -> None:
    block = wp.tid()
    values = dense(all_values[block])
    size = all_values.shape[1]
    unit = units[block // ranges.shape[1], 0]
    widest = widest_gap * unit
    covered = scratch_row(scratch, 2 * block)
    crowded = scratch_row(scratch, 2 * block + 1)
    sums = wp.vec2d()
    for i in range(size + 1):
        covered[i] = sums[0]
        crowded[i] = sums[1]
        gap = _bound(values, size, i + 1, HALF * widest) - _bound(values, size, i, HALF * widest)
        sums += wp.vec2d(lesser(gap, widest), wp.sqrt(lesser(gap, unit)))
    covered[size + 1] = sums[0]
    crowded[size + 1] = sums[1]
    shares = crowded
    for i in range(size + 2):
        shares[i] = HALF * (covered[i] / sums[0] + crowded[i] / sums[1])

    cells = levels.shape[1]
    left = int(0)
    edge = ZERO
    for mark in range(2 * cells + 1):  # the cells' edges and middles, in turn
        wanted = real(mark) / real(2 * cells)
        while left < size and shares[left + 1] < wanted:
            left += 1
        part = (wanted - shares[left]) / (shares[left + 1] - shares[left])
        low = _bound(values, size, left, HALF * widest)
        high = _bound(values, size, left + 1, HALF * widest)
        gap = lesser(high - low, widest)
        if mark & 1 == 1:
            levels[block, mark >> 1] = wp.where(part < HALF, low + part * gap, high - (ONE - part) * gap)
        elif mark > 0:
            widths[block, (mark >> 1) - 1] = covered[left] + part * gap - edge
            edge = covered[left] + part * gap
    ranges[block // ranges.shape[1], block % ranges.shape[1]] = sums[0]


def cells_of(values: Tensor, unit: Tensor, cells: int, widest_gap: float) -> tuple[Tensor, Tensor, Tensor]:
    series, blocks, size = values.shape
    levels, widths = values.new_empty((2, series, blocks, cells)).unbind()
    ranges = values.new_empty((series, blocks))
    scratch = scratch_for(values, series * blocks, size + 2, rows=2)
    _cells(series * blocks, values, unit, widest_gap, scratch, levels, widths, ranges)
    return levels, widths, ranges
