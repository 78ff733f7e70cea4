"""A backward walk over the forward pass' tables. It draws one whole path, from its last segment to its first."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.cells import CELLS, Cells, WideCells, largest, numbers, pick, total
from nose_kernels.filters.densities import (
    Terms,
    crowding_factors,
    innovation,
    linear_densities,
    remembers,
    slab_densities,
    staying_densities,
)
from nose_kernels.filters.layout import Lane, Paths, Tables
from nose_kernels.layout import ONE
from nose_kernels.randomness import fold, low_uniform, uniform

_TINY = 1e-36


@wp.func
def _cell_before(lane: Lane, tables: Tables, row: int, t: int, cell: int) -> int:
    """The cell at t - 1 of a segment that goes on into this cell at t."""
    if t & (lane.block - 1) == 0:
        return tables.parents[row, t // lane.block, cell]
    return cell


@wp.func
def _long_start(lane: Lane, tables: Tables, row: int, end: int, last_cell: int, share: real) -> wp.vec2i:
    """(start, the cell there). Going back, the chance that the segment holds on falls by 1 + the odds at each time."""
    odds = numbers(tables.long_odds[row])
    latest = wp.where(end == lane.length, end - 1, end - wp.max(lane.delay, lane.spacing))
    cell = int(last_cell)
    t = int(end - 1)
    while t > wp.max(latest, 0):
        cell = _cell_before(lane, tables, row, t, cell)
        t -= 1
    while t > 0:
        first = wp.max(t & -lane.block, 1)
        while t >= first:
            share *= ONE + real(odds[t * CELLS + cell])
            if share > ONE:
                return wp.vec2i(t, cell)
            t -= 1
        cell = _cell_before(lane, tables, row, first, cell)
    return wp.vec2i(t, cell)


@wp.func
def _short_start(lane: Lane, tables: Tables, row: int, end: int, last_cell: int, key: wp.uint64) -> wp.vec2i:
    """The same, given that it is short. Each possible start replaces the choice so far by its share of their mass."""
    odds = numbers(tables.short_odds[row])
    chosen = wp.vec2i(wp.max(end - lane.spacing, 0), last_cell)
    holds_on = real(1.0)
    seen = real(0.0)
    cell = int(last_cell)
    t = int(end - 1)
    while t > wp.max(end - lane.reach, 0):
        holds_on /= ONE + real(odds[t * CELLS + cell])
        if end - t >= lane.spacing:
            mass = holds_on * real(odds[t * CELLS + cell])
            seen += mass
            if uniform(key, end - t) * seen < mass:
                chosen = wp.vec2i(t, cell)
        else:
            holds_on = real(1.0)  # a factor of all the masses
        cell = _cell_before(lane, tables, row, t, cell)
        t -= 1
    return chosen


@wp.func
def _source(lane: Lane, tables: Tables, row: int, t: int, cell: int, short: bool, bits: wp.uint64) -> wp.vec2i:
    """(cell, 1 if it is short) of the segment that ends where this one starts."""
    levels = lane.levels[t // lane.block]
    heights = Cells(levels - WideCells(levels[cell]))
    prices = crowding_factors(lane, heights)
    weights = slab_densities(lane, heights)
    if short:
        weights = wp.cw_mul(weights, prices)
    if remembers(lane):
        parts = innovation(lane, t, 0)
        _, unit = staying_densities(lane, t, parts, Cells(levels), Terms())
        densities = linear_densities(lane, t, parts, Cells(levels), Cells(float(levels[cell])), unit)
        weights = wp.cw_mul(weights, densities / largest(densities))
    weights /= largest(weights) + _TINY

    from_long = wp.cw_mul(weights, tables.long_ends[row, t])
    from_short = wp.cw_mul(wp.cw_mul(weights, prices), tables.short_ends[row, t])
    if low_uniform(fold(bits, 0)) * (total(from_long) + total(from_short)) < total(from_short):
        return wp.vec2i(pick(from_short, low_uniform(bits)), 1)
    return wp.vec2i(pick(from_long, low_uniform(bits)), 0)


@wp.func
def walk(
    lane: Lane, tables: Tables, row: int, last: Cells, key: wp.uint64, paths: Paths, index: int, path: int
) -> None:
    """`last` has the masses of the last segment's cells."""
    cell = pick(last, low_uniform(key))
    short = bool(False)
    end = int(lane.length)
    count = int(0)
    while True:
        own = fold(key, count)
        found = wp.vec2i()
        if short:
            found = _short_start(lane, tables, row, end, cell, own)
        else:
            found = _long_start(lane, tables, row, end, cell, uniform(own, 0))
        start = found[0]
        if count < paths.starts.shape[2]:
            paths.starts[index, path, count] = start
            paths.levels[index, path, count] = lane.levels[start // lane.block][found[1]]
        if start == 0:
            break

        source = _source(lane, tables, row, start, found[1], short, fold(own, -2))
        cell = _cell_before(lane, tables, row, start, source[0])
        short = source[1] == 1
        end = start
        count += 1
    paths.count[index, path] = count
