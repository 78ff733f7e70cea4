"""The forward pass. Its torch twin, `nose_torch._filter.reference.forward`, derives the recursion."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.blocks import change_grid, keep_grid, tabulate_jumps
from nose_kernels.filters.delays import ending_short, leaving, mass_vectors, next_slot, take_in
from nose_kernels.filters.densities import (
    innovation,
    level_of,
    linear_densities,
    open_strip,
    remembers,
    write_staying,
)
from nose_kernels.filters.layout import CELLS, LONG, RIPE, SHORT, STRIPS, Lane, Problem, Tables
from nose_kernels.filters.vectors import (  # noqa: F401
    ONES,
    WIDTH,
    ZEROS,
    Vector,
    above,
    add,
    div,
    exponentials,
    first_of,
    larger,
    largest,
    mul,
    numbers,
    plain_exp,
    total,
)
from nose_kernels.layout import dense
from nose_kernels.randomness import plain_log

_TINY = 1e-36
_SURE_ODDS = 1e-30  # one over the largest odds


@wp.struct
class Rows:
    """One lane's of `Tables`."""

    long_ends: wp.array[Vector]
    short_ends: wp.array[Vector]
    long_odds: wp.array[Vector]
    short_odds: wp.array[Vector]
    masses: wp.array[Vector]
    lap: wp.array[Vector]
    staying: wp.array[Vector]
    slabs: wp.array[Vector]
    prices: wp.array[Vector]


@wp.struct
class Step:
    """What is known of one time, before its strips are updated."""

    t: int
    block: int
    slot: int  # in the delay line's lap
    parts: wp.vec3d  # see `innovation`
    unit: real  # the log of its densities' unit
    sources: wp.uint32  # the cells that jumps come from
    rate: float  # of jumps, over the sources' share of all that may end
    inverse_mass: float


@wp.func(inline=True)
def _open_rows(tables: Tables, row: int) -> Rows:
    return Rows(
        dense(tables.long_ends[row]),
        dense(tables.short_ends[row]),
        dense(tables.long_odds[row]),
        dense(tables.short_odds[row]),
        dense(tables.masses[row]),
        dense(tables.lap[row]),
        dense(tables.staying[row]),
        dense(tables.slabs[row]),
        dense(tables.prices[row]),
    )


@wp.func(inline=True)
def _start(problem: Problem, lane: Lane, rows: Rows) -> None:
    """From the first point's densities. The first segment may end at once."""
    for i in range(mass_vectors(lane)):
        rows.masses[i] = ZEROS
    for strip in range(STRIPS):
        levels = Vector(lane.levels[strip])
        exponents = larger(Vector(-0.5 * float(problem.level_precision)) * levels * levels, Vector(-30.0))
        first = rows.staying[strip] * lane.widths[strip] * exponentials(exponents)
        rows.masses[LONG + strip] = first
        rows.masses[RIPE + strip] = first
        rows.lap[strip] = ONES


@wp.func(inline=True)
def _write_ends(lane: Lane, rows: Rows, step: Step, strip: int) -> Vector:
    """Returns those of both kinds together."""
    longs = rows.masses[RIPE + strip] + leaving(lane, rows.masses, rows.lap, step.slot, strip)
    shorts = ending_short(lane, rows.masses, rows.lap, step.slot, strip)
    rows.long_ends[step.t * STRIPS + strip] = longs
    rows.short_ends[step.t * STRIPS + strip] = shorts
    return longs + shorts


@wp.func(inline=True)
def _rate_at(problem: Problem, lane: Lane, index: int, t: int) -> float:
    if t < lane.edge or t > lane.length - lane.edge:
        return 0.0
    if problem.place_prior.shape[1] > 1:
        return problem.rate[index] * plain_exp(float(problem.place_prior[index // problem.lanes, t]))
    return problem.rate[index]


@wp.func(inline=True)
def _odds(starting: Vector, staying: Vector) -> Vector:
    return starting / (staying + Vector(_SURE_ODDS) * starting + Vector(_TINY))


@wp.func(inline=True)
def _update(lane: Lane, rows: Rows, step: Step, strip: int, levels: Vector) -> None:
    long_starts = Vector()
    short_starts = Vector()
    used = float(_TINY)
    sources = wp.uint32(step.sources)
    while sources != wp.uint32(0):
        source = first_of(sources)
        sources &= sources - wp.uint32(1)
        from_long = numbers(rows.long_ends)[step.t * CELLS + source]
        from_short = numbers(rows.short_ends)[step.t * CELLS + source]
        prices = rows.prices[source * STRIPS + strip]
        jumps = rows.slabs[source * STRIPS + strip] * (Vector(from_long) + Vector(from_short) * prices)
        if remembers(lane):
            before = Vector(float(level_of(lane, step.block, source)))
            jumps = jumps * linear_densities(lane, step.t, step.parts, before, levels, step.unit)
        long_starts = long_starts + jumps
        short_starts = short_starts + jumps * prices
        used += from_long + from_short

    stay = rows.staying[strip] * Vector(step.inverse_mass)
    factors = Vector(step.rate / used) * stay
    if remembers(lane):
        factors = Vector(step.rate / used * step.inverse_mass)
    long_starts = long_starts * factors
    short_starts = short_starts * factors

    now = step.t * STRIPS + strip
    long_staying = rows.masses[LONG + strip] * stay
    short_staying = rows.masses[SHORT + strip] * stay
    rows.long_odds[now] = _odds(long_starts, long_staying)
    rows.short_odds[now] = _odds(short_starts, short_staying)
    rows.masses[LONG + strip] = long_staying + long_starts
    rows.masses[SHORT + strip] = short_staying + short_starts
    rows.masses[RIPE + strip] = rows.long_ends[now] * stay
    take_in(rows.masses, rows.lap, step.slot, strip, stay, long_starts, short_starts)


@wp.func(inline=True)
def _mass(rows: Rows) -> float:
    return total(rows.masses[LONG] + rows.masses[LONG + 1]) + _TINY


@wp.func(inline=True)
def forward(problem: Problem, lane: Lane, index: int, tables: Tables, row: int) -> real:
    """Fill the row's tables for the lane `index`, and return the log evidence."""
    rows = _open_rows(tables, row)
    low = open_strip(lane, 0, 0)
    high = open_strip(lane, 0, 1)
    tabulate_jumps(lane, tables, row, 0)
    evidence = write_staying(lane, 0, innovation(lane, 0, 0), low, high, rows.staying)
    _start(problem, lane, rows)

    step = Step()
    t = int(1)
    while t < lane.length:
        step.t = t
        if t & (lane.block - 1) == 0:
            step.block = t // lane.block
            if not keep_grid(lane, tables, row, step.block):
                change_grid(lane, tables, row, step.block)
                tabulate_jumps(lane, tables, row, step.block)
                low = open_strip(lane, step.block, 0)
                high = open_strip(lane, step.block, 1)

        low_ends = _write_ends(lane, rows, step, 0)
        high_ends = _write_ends(lane, rows, step, 1)
        faintest = problem.faintest_source * largest(larger(low_ends, high_ends))
        step.sources = above(low_ends, faintest) | (above(high_ends, faintest) << wp.uint32(WIDTH))
        step.rate = _rate_at(problem, lane, index, t) * total(low_ends + high_ends)

        mass = _mass(rows)
        step.inverse_mass = 1.0 / mass
        step.parts = innovation(lane, t, 0)
        step.unit = write_staying(lane, t, step.parts, low, high, rows.staying)
        evidence += step.unit + real(plain_log(mass))

        _update(lane, rows, step, 0, low.levels)
        _update(lane, rows, step, 1, high.levels)
        step.slot = next_slot(lane, rows.masses, rows.lap, step.slot)
        t += 1
    return evidence + real(plain_log(_mass(rows)))
