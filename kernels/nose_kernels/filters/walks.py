"""A backward walk over the forward pass' tables. It draws one whole path, from its last segment to its first."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.densities import (
    crowding_factors,
    innovation,
    level_of,
    linear_densities,
    open_strip,
    remembers,
    slab_densities,
    write_staying,
)
from nose_kernels.filters.layout import CELLS, STRIPS, Lane, Paths, Tables
from nose_kernels.filters.vectors import WIDTH, Vector, WideVector, mul, numbers, total  # noqa: F401
from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.randomness import fold, low_uniform, uniform

_HEADROOM = 1e12  # lifts a source's weight, whose factors may all be tiny, clear of underflow


@wp.func(inline=True)
def _pick(masses: wp.array[Vector], vectors: int, share: float) -> int:
    """Among the numbers of so many vectors, the one in which their running sum passes this share of their total."""
    left = float(0.0)
    for vector in range(vectors):
        left += share * total(masses[vector])
    chosen = int(0)
    vector = int(0)
    while vector < vectors - 1 and left >= total(masses[vector]):
        left -= total(masses[vector])
        vector += 1
    i = int(vector * WIDTH)
    while i < (vector + 1) * WIDTH and left >= 0.0:
        chosen = wp.where(numbers(masses)[i] > 0.0, i, chosen)
        left -= numbers(masses)[i]
        i += 1
    return chosen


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


@wp.func(inline=True)
def _source(lane: Lane, tables: Tables, row: int, t: int, cell: int, short: bool, bits: wp.uint64) -> wp.vec2i:
    """(cell, 1 if it is short) of the segment that ends where this one starts."""
    block = t // lane.block
    level = level_of(lane, block, cell)
    parts = innovation(lane, t, 0)
    unit = ZERO
    if remembers(lane) and lane.replicates > 1:
        staying = dense(tables.staying[row])
        unit = write_staying(lane, t, parts, open_strip(lane, block, 0), open_strip(lane, block, 1), staying)

    sources = dense(tables.sources[row])
    for strip in range(STRIPS):
        levels = lane.levels[block * STRIPS + strip]
        heights = Vector(levels - WideVector(level))
        prices = crowding_factors(lane, heights)
        weights = slab_densities(lane, heights) * Vector(_HEADROOM)
        if short:
            weights = weights * prices
        if remembers(lane):
            weights = weights * linear_densities(lane, t, parts, Vector(levels), Vector(float(level)), unit)
        sources[strip] = weights * tables.long_ends[row, t * STRIPS + strip]
        sources[STRIPS + strip] = weights * prices * tables.short_ends[row, t * STRIPS + strip]
    chosen = _pick(sources, 2 * STRIPS, low_uniform(bits))
    return wp.vec2i(chosen % CELLS, chosen // CELLS)


@wp.func(inline=True)
def walk(lane: Lane, tables: Tables, row: int, key: wp.uint64, paths: Paths, index: int, path: int) -> None:
    cell = _pick(dense(tables.masses[row]), STRIPS, low_uniform(key))  # the long segments come first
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
            paths.levels[index, path, count] = level_of(lane, start // lane.block, found[1])
        if start == 0:
            break

        source = _source(lane, tables, row, start, found[1], short, fold(own, -2))
        cell = _cell_before(lane, tables, row, start, source[0])
        short = source[1] == 1
        end = start
        count += 1
    paths.count[index, path] = count
