"""The forward pass. Its torch twin, `nose_torch._filter.reference.forward`, derives the recursion."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.cells import CELLS, Cells, cells_above, first_cell, largest, numbers, plain_exp, total
from nose_kernels.filters.densities import (
    crowding_factors,
    innovation,
    linear_densities,
    remembers,
    slab_densities,
    staying_densities,
    terms_of,
)
from nose_kernels.filters.layout import Lane, Problem, Tables
from nose_kernels.layout import dense
from nose_kernels.randomness import plain_log

_TINY = 1e-36
_SURE_ODDS = 1e-30  # one over the largest odds
_FAR = 1e30


@wp.struct
class Masses:
    """Given the points so far, of the segments that hold the latest one."""

    of_long: Cells
    of_short: Cells  # of any age, though only the young ones can end
    ripe: Cells  # the long ones that have left the delay line


@wp.func
def _tabulate_jumps(lane: Lane, tables: Tables, row: int, block: int) -> None:
    levels = lane.levels[block]
    for source in range(CELLS):
        heights = Cells(levels - type(levels)(levels[source]))
        tables.slabs[row, source] = wp.cw_mul(slab_densities(lane, heights), lane.widths[block])
        tables.prices[row, source] = crowding_factors(lane, heights)


@wp.func
def _inherited(values: Cells, parents: wp.array[int], factors: Cells) -> Cells:
    inherited = Cells()
    for cell in range(CELLS):
        inherited[cell] = values[parents[cell]] * factors[cell]
    return inherited


@wp.func
def _change_grid(lane: Lane, tables: Tables, row: int, block: int, masses: wp.ref[Masses]) -> None:
    """Each new cell gets the mass of the old ones by their overlap, and continues the one that gives it most."""
    old = Cells(lane.levels[block - 1])
    old_widths = lane.widths[block - 1]
    new = Cells(lane.levels[block])
    parents = dense(tables.parents[row, block])
    factors = Cells()
    for cell in range(CELLS):
        low = wp.where(cell == 0, -_FAR, 0.5 * (new[wp.max(cell - 1, 0)] + new[cell]))
        high = wp.where(cell == CELLS - 1, _FAR, 0.5 * (new[cell] + new[wp.min(cell + 1, CELLS - 1)]))
        given = Cells()
        parent = int(0)
        for source in range(CELLS):
            below_low = wp.clamp((low - old[source]) / old_widths[source], -0.5, 0.5)
            below_high = wp.clamp((high - old[source]) / old_widths[source], -0.5, 0.5)
            given[source] = masses.of_long[source] * (below_high - below_low)
            parent = wp.where(given[source] > given[parent], source, parent)
        parents[cell] = parent
        factors[cell] = total(given) / (masses.of_long[parent] + _TINY)

    masses.of_long = _inherited(masses.of_long, parents, factors)
    masses.of_short = _inherited(masses.of_short, parents, factors)
    masses.ripe = _inherited(masses.ripe, parents, factors)
    for slot in range(lane.delay):
        tables.long_waiting[row, slot] = _inherited(tables.long_waiting[row, slot], parents, factors)
        tables.short_waiting[row, slot] = _inherited(tables.short_waiting[row, slot], parents, factors)


@wp.func
def _odds(starting: Cells, staying: Cells) -> Cells:
    return wp.cw_div(starting, staying + _SURE_ODDS * starting + Cells(_TINY))


@wp.func
def _rate_at(problem: Problem, lane: Lane, index: int, t: int) -> float:
    if t < lane.edge or t > lane.length - lane.edge:
        return 0.0
    if problem.place_prior.shape[1] > 1:
        return problem.rate[index] * plain_exp(float(problem.place_prior[index // problem.lanes, t]))
    return problem.rate[index]


@wp.func
def forward(problem: Problem, lane: Lane, index: int, tables: Tables, row: int) -> tuple[Cells, real]:
    """Fill the row's tables for the lane `index`. Returns the masses of the last segment, and the log evidence."""
    long_waiting = dense(tables.long_waiting[row])
    short_waiting = dense(tables.short_waiting[row])
    all_long_ends = dense(tables.long_ends[row])
    all_short_ends = dense(tables.short_ends[row])
    slabs = dense(tables.slabs[row])
    prices = dense(tables.prices[row])
    for slot in range(lane.delay):
        long_waiting[slot] = Cells()
        short_waiting[slot] = Cells()

    levels = Cells(lane.levels[0])
    given = terms_of(lane.family, lane.levels[0])
    _tabulate_jumps(lane, tables, row, 0)
    first, evidence = staying_densities(lane, 0, innovation(lane, 0, 0), levels, given)
    for cell in range(CELLS):
        exponent = wp.min(0.5 * float(problem.level_precision) * levels[cell] * levels[cell], 30.0)
        first[cell] = first[cell] * lane.widths[0][cell] * plain_exp(-exponent)
    masses = Masses(first, Cells(), first)

    short_ends = Cells()
    oldest = int(0)  # the slot of the segments that have waited `delay` points
    t = int(1)
    while t < lane.length:
        if t & (lane.block - 1) == 0:
            block = t // lane.block
            _change_grid(lane, tables, row, block, masses)
            _tabulate_jumps(lane, tables, row, block)
            levels = Cells(lane.levels[block])
            given = terms_of(lane.family, lane.levels[block])

        long_ends = masses.ripe + long_waiting[oldest]
        short_ends = Cells()
        age = int(lane.reach - 1)
        slot = int(oldest)
        while age >= lane.spacing:
            slot = wp.where(slot + 1 == lane.delay, 0, slot + 1)
            short_ends += short_waiting[slot]
            age -= 1
        all_long_ends[t] = long_ends
        all_short_ends[t] = short_ends

        mass = total(masses.of_long) + _TINY
        parts = innovation(lane, t, 0)
        densities, unit = staying_densities(lane, t, parts, levels, given)
        evidence += unit + real(plain_log(mass))

        ends = long_ends + short_ends
        sources = cells_above(ends, problem.faintest_source * largest(ends))
        long_starts = Cells()
        short_starts = Cells()
        used = float(_TINY)
        while sources != wp.uint32(0):
            source = first_cell(sources)
            sources &= sources - wp.uint32(1)
            from_long = numbers(all_long_ends)[t * CELLS + source]
            from_short = numbers(all_short_ends)[t * CELLS + source]
            used += from_long + from_short
            jumps = wp.cw_mul(slabs[source], Cells(from_long) + from_short * prices[source])
            if remembers(lane):
                jumps = wp.cw_mul(jumps, linear_densities(lane, t, parts, Cells(levels[source]), levels, unit))
            long_starts += jumps
            short_starts += wp.cw_mul(jumps, prices[source])

        factors = Cells(_rate_at(problem, lane, index, t) * (total(ends) / used) / mass)
        if not remembers(lane):
            factors = wp.cw_mul(factors, densities)
        long_starts = wp.cw_mul(long_starts, factors)
        short_starts = wp.cw_mul(short_starts, factors)

        stay = densities * (1.0 / mass)
        long_staying = wp.cw_mul(masses.of_long, stay)
        short_staying = wp.cw_mul(masses.of_short, stay)
        dense(tables.long_odds[row])[t] = _odds(long_starts, long_staying)
        dense(tables.short_odds[row])[t] = _odds(short_starts, short_staying)
        masses = Masses(long_staying + long_starts, short_staying + short_starts, wp.cw_mul(long_ends, stay))

        slot = int(0)
        while slot < lane.delay:
            long_waiting[slot] = wp.cw_mul(long_waiting[slot], stay)
            short_waiting[slot] = wp.cw_mul(short_waiting[slot], stay)
            slot += 1
        long_waiting[oldest] = long_starts
        short_waiting[oldest] = short_starts
        oldest = wp.where(oldest + 1 == lane.delay, 0, oldest + 1)
        t += 1
    return masses.of_long, evidence + real(plain_log(total(masses.of_long) + _TINY))
