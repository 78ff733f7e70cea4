"""The path filter's grid of levels."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.families import approximate
from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense
from nose_kernels.twins.routine import Flags, Reals, Routine, bounded, greater, lesser, own_row, scratch_for, twin_of
from nose_kernels.twins.running import median_of_3
from nose_torch._filter import grid
from nose_torch._prepare.batch import Batch


@wp.func
def best_level(family: int, first_sum: real, second_sum: real) -> wp.vec2d:
    """And its variance."""
    pull, precision = approximate(family, first_sum, greater(second_sum, real(1e-12)))
    return wp.vec2d(pull / precision, ONE / precision)


@wp.func
def level_between(family: int, prefix: wp.array3d[real], row: int, start: int, end: int) -> wp.vec2d:
    return best_level(family, prefix[0, row, end] - prefix[0, row, start], prefix[1, row, end] - prefix[1, row, start])


@Routine
def _pool(
    terms: wp.array3d[real],
    prefix: wp.array3d[real],
    units: Reals,
    lengths: wp.array[int],
    spacings: wp.array[int],
    family: int,
    growth: int,
    scratch: Reals,
    found: Reals,
) -> None:
    row = wp.tid()
    length = lengths[row]
    unit = units[row, 0]
    pool = dense(found[row])
    points = own_row(scratch, 2 * row)
    slacks = own_row(scratch, 2 * row + 1)  # within which each point agrees with its window
    window = int(grid.NARROWEST_WINDOW)
    for t in range(length):
        wide = level_between(family, prefix, row, wp.max(t - window // 2, 0), wp.min(t + window // 2, length))[0]
        own = best_level(family, terms[0, row, t], terms[1, row, t])
        error = wp.sqrt(own[1])
        slack = TWO * greater(error - unit, ZERO)
        points[t] = bounded(wide, own[0] - slack, own[0] + slack)
        slacks[t] = real(grid.AGREEMENT) * greater(error, unit)
        pool[t] = wide
        if t & 1 == 1:
            window = wp.where((t // 2 + 1) % grid.WINDOWS == 0, grid.NARROWEST_WINDOW, window * growth)
    for t in range(length):
        narrow = points[t]
        if spacings[row] > 1:
            narrow = median_of_3(points, length, t, 1)
        pool[t] = wp.where(t & 1 == 1 and wp.abs(pool[t] - narrow) < slacks[t], pool[t], narrow)
    for t in range(length, found.shape[1]):
        pool[t] = pool[length - 1]


@twin_of(grid.pool)
def pool(sums: grid.Sums, batch: Batch, growth: int) -> Tensor:
    _, series, width = sums.terms.shape
    found, scratch = sums.terms.new_empty((series, width)), scratch_for(sums.terms, series, width, rows=2)
    given = (sums.terms, sums.prefix, sums.unit, batch.length, batch.spacing, int(sums.family))
    _pool(series, *given, growth, scratch, found)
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
def _cells(all_values: Reals, units: Reals, scratch: Reals, levels: Reals, widths: Reals, covers: Flags) -> None:
    block = wp.tid()
    values = dense(all_values[block])
    size = all_values.shape[1]
    unit = units[block // covers.shape[1], 0]
    widest = real(grid.WIDEST_GAP) * unit
    covered = own_row(scratch, 2 * block)
    crowded = own_row(scratch, 2 * block + 1)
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
    widest_range = real(grid.WIDEST_RANGE) * real(cells) / real(grid.CELLS) * unit
    covers[block // covers.shape[1], block % covers.shape[1]] = sums[0] <= widest_range


@twin_of(grid.cells_of)
def cells_of(values: Tensor, unit: Tensor, cells: int) -> tuple[Tensor, Tensor, Tensor]:
    series, blocks, size = values.shape
    found, covers = values.new_empty((2, series * blocks, cells)), values.new_empty((series, blocks), dtype=torch.bool)
    scratch = scratch_for(values, series * blocks, size + 2, rows=2)
    _cells(series * blocks, values.flatten(0, 1), unit, scratch, *found, covers)
    levels, widths = found.view(2, series, blocks, cells)
    return levels, widths, covers
