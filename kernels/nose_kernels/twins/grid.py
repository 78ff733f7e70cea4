"""The path filter's grid of levels."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.families import approximate
from nose_kernels.layout import HALF, LINEAR, ONE, SPREAD, TWO, ZERO, dense, own_row
from nose_kernels.twins.routine import (
    Flags,
    Longs,
    Reals,
    Routine,
    bounded,
    greater,
    lesser,
    scratch_for,
    twin_of,
)
from nose_kernels.twins.running import median_of_3
from nose_torch._filter import grid
from nose_torch._prepare import segments
from nose_torch._prepare.batch import Batch
from nose_torch._prepare.segments import Sums


@wp.func
def best_level(family: int, first_sum: real, second_sum: real) -> wp.vec2d:
    """And its variance."""
    pull, precision = approximate(family, first_sum, greater(second_sum, real(1e-12)))
    return wp.vec2d(pull / precision, ONE / precision)


@wp.func
def level_between(family: int, prefix: wp.array3d[real], row: int, start: int, end: int) -> wp.vec2d:
    return best_level(family, prefix[0, row, end] - prefix[0, row, start], prefix[1, row, end] - prefix[1, row, start])


@wp.func
def _terms_of(family: int, point: wp.vec3d, intercept: real, variance_floor: real) -> wp.vec2d:
    regressor = point[1]
    root = point[2]
    response = point[0] - intercept * root
    if family == LINEAR:
        return wp.vec2d(response * regressor, regressor * regressor)
    if family == SPREAD:
        seen = wp.where(root > ZERO, ONE, ZERO)
        return wp.vec2d(seen, response * response + variance_floor * seen)
    return wp.vec2d(response * root, regressor * root)


@Routine
def _sums(
    data: wp.array3d[wp.vec3d],
    lengths: wp.array[int],
    variance_floors: wp.array[real],
    intercepts: Reals,
    family: int,
    long_lengths: Longs,
    terms: wp.array3d[real],
    prefix: wp.array3d[real],
    units: Reals,
) -> None:
    row = wp.tid()
    points = dense(data[row, 0])
    replicates = data.shape[2]
    intercept = intercepts[row, 0]
    first_terms, second_terms = dense(terms[0, row]), dense(terms[1, row])
    first_sums, second_sums = dense(prefix[0, row]), dense(prefix[1, row])
    totals = wp.vec2d()
    first_sums[0] = ZERO
    second_sums[0] = ZERO
    t = int(0)
    while t < data.shape[1]:
        own = wp.vec2d()
        i = t * replicates
        while i < (t + 1) * replicates:
            own += _terms_of(family, points[i], intercept, variance_floors[row])
            i += 1
        totals += own
        first_terms[t] = own[0]
        second_terms[t] = own[1]
        t += 1
        first_sums[t] = totals[0]
        second_sums[t] = totals[1]
    variance = best_level(family, totals[0], totals[1])[1]
    units[row, 0] = lesser(wp.sqrt(variance * real(lengths[row])), real(segments.LARGEST_UNIT))
    long_lengths[row, 0] = wp.int64(lengths[row])


@twin_of(segments.sums_of)
def sums_of(batch: Batch, intercept: Tensor) -> Sums:
    data, family, (series, width) = batch.data, batch.shared.family, batch.data.shape[:2]
    length, unit = data.new_empty((series, 1), dtype=torch.int64), data.new_empty((series, 1))
    terms, prefix = data.new_empty((2, series, width)), data.new_empty((2, series, width + 1))
    _sums(series, data, batch.length, batch.variance_floor, intercept, int(family), length, terms, prefix, unit)
    return Sums(family, length, terms, prefix, unit)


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
def pool(sums: Sums, batch: Batch, growth: int) -> Tensor:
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
    levels, widths = values.new_empty((2, series, blocks, cells)).unbind()
    covers = values.new_empty((series, blocks), dtype=torch.bool)
    scratch = scratch_for(values, series * blocks, size + 2, rows=2)
    _cells(series * blocks, values, unit, scratch, levels, widths, covers)
    return levels, widths, covers
