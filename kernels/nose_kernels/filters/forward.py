"""The forward pass. Its torch twin, `nose_torch._filter.reference.forward`, derives the recursion."""

import warp as wp
from warp import float64 as real

from nose_kernels.elementary import plain_exp
from nose_kernels.filters.layout import Problem
from nose_kernels.layout import ONE, ZERO
from nose_kernels.sizes import SPAN

from .blocks import change_grid
from .cells import cells_above, first_of, read_together, sum_of_cells, top_of_cells
from .delays import (
    LAP_FACTOR,
    LONG,
    RIPE,
    SHORT,
    ending_short,
    leaving,
    next_slot,
    slot_at,
    state_items,
    take_in,
    wait,
)
from .densities import innovation, linear_densities, remembers, staying_densities
from .lane import Lane, item_at
from .rows import Rows
from .vectors import ONES, ZEROS, Vector, add, div, exponentials, larger, mul, smaller  # noqa: F401

_TINY = 1e-36
_LARGEST_ODDS = 1e30
# Between these, a float64 can take any float32 as a further factor.
_LEAST_PRODUCT, _MOST_PRODUCT = real(1e-250), real(1e250)


@wp.struct
class Step:
    """What is known of one time, before the state is updated."""

    t: int
    item: int  # of the tables
    slot: int  # in the delay line's lap
    parts: wp.vec3d  # see `innovation`
    unit: real  # the log of its densities' unit
    sources: wp.uint32  # the cells that jumps come from
    rate: float  # of jumps, times the mass of all that may end
    inverse_mass: float


@wp.func(inline=True)
def _start(problem: Problem, lane: Lane, rows: Rows) -> real:
    """Take in the first point, and return the log of its densities' unit. The first segment may end at once."""
    staying, unit = staying_densities(lane, rows, 0, innovation(lane, 0, 0))
    for item in range(state_items(lane)):
        rows.state[item] = ZEROS
    levels = rows.levels[0]
    exponents = larger(Vector(-0.5 * float(problem.level_precision)) * levels * levels, Vector(-30.0))
    first = staying * lane.widths[0] * exponentials(exponents)
    rows.state[LONG] = first
    rows.state[RIPE] = first
    rows.state[LAP_FACTOR] = ONES
    rows.span_odds[0] = ZEROS
    return unit


@wp.func(inline=True)
def _write_ends(problem: Problem, lane: Lane, rows: Rows, step: Step) -> tuple[wp.uint32, float]:
    """Returns the cells that jumps come from, and the mass of all that may end."""
    longs = rows.state[RIPE] + leaving(lane, rows.state, step.slot)
    shorts = ending_short(lane, rows.state, step.slot)
    rows.long_ends[step.item] = longs
    rows.short_ends[step.item] = shorts
    both = longs + shorts
    return cells_above(both, problem.faintest_source * top_of_cells(both)), sum_of_cells(both)


@wp.func(inline=True)
def _rate_at(problem: Problem, lane: Lane, index: int, t: int) -> float:
    if t < lane.edge or t > lane.length - lane.edge:
        return 0.0
    if problem.place_prior.shape[1] > 1:
        return problem.rate[index] * plain_exp(float(problem.place_prior[index // problem.lanes, t]))
    return problem.rate[index]


@wp.func(inline=True)
def _starts(lane: Lane, rows: Rows, step: Step, stay: Vector) -> tuple[Vector, Vector]:
    """The masses of the long and of the short segments that start at the point."""
    levels = rows.levels[0]
    longs = Vector()
    shorts = Vector()
    used = float(_TINY)
    sources = wp.uint32(step.sources)
    while sources != wp.uint32(0):
        source = first_of(sources)
        sources &= sources - wp.uint32(1)
        from_long = read_together(rows.long_ends, step.item, source)
        from_short = read_together(rows.short_ends, step.item, source)
        prices = rows.prices[source]
        jumps = rows.slabs[source] * (Vector(from_long) + Vector(from_short) * prices)
        if remembers(lane):
            before = Vector(read_together(rows.levels, 0, source))
            jumps = jumps * linear_densities(lane, step.t, step.parts, before, levels, step.unit)
        longs = longs + jumps
        shorts = shorts + jumps * prices
        used += from_long + from_short

    factors = Vector(step.rate / used) * stay
    if remembers(lane):
        factors = Vector(step.rate / used * step.inverse_mass)
    return longs * factors, shorts * factors


@wp.func(inline=True)
def _odds(starting: Vector, staying: Vector) -> Vector:
    return starting / (staying + Vector(_TINY) + Vector(1.0 / _LARGEST_ODDS) * starting)


@wp.func(inline=True)
def _add_to_span(rows: Rows, step: Step, odds: Vector) -> None:
    """One plus a span's odds is the product of one plus its points'. Without the ones, float32 keeps small odds."""
    place = step.item // SPAN
    if step.item & (SPAN - 1) == 0:
        rows.span_odds[place] = ZEROS
    so_far = rows.span_odds[place]
    rows.span_odds[place] = smaller(so_far + odds + so_far * odds, Vector(_LARGEST_ODDS))


@wp.func(inline=True)
def _update(lane: Lane, rows: Rows, step: Step, stay: Vector) -> None:
    rows.state[RIPE] = rows.long_ends[step.item] * stay
    wait(rows.state, step.slot, stay)

    long_starts, short_starts = _starts(lane, rows, step, stay)
    long_staying = rows.state[LONG] * stay
    short_staying = rows.state[SHORT] * stay
    rows.state[LONG] = long_staying + long_starts
    rows.state[SHORT] = short_staying + short_starts
    take_in(rows.state, long_starts, short_starts)

    long_odds = _odds(long_starts, long_staying)
    rows.long_odds[step.item] = long_odds
    rows.short_odds[step.item] = _odds(short_starts, short_staying)
    _add_to_span(rows, step, long_odds)


@wp.func(inline=True)
def total_mass(rows: Rows) -> float:
    return sum_of_cells(rows.state[LONG]) + _TINY


@wp.func(inline=True)
def filter_block(problem: Problem, lane: Lane, rows: Rows, index: int, block: int) -> real:
    """Take the state of the lane `index` through a block that is tabulated, and fill the tables of its times. Returns
    the log of all that the masses were divided by."""
    evidence = real(ZERO)
    if block == 0:
        evidence = _start(problem, lane, rows)
    else:
        change_grid(lane, rows, block)

    t = wp.max(block * lane.block, 1)
    end = wp.min((block + 1) * lane.block, lane.length)
    product = real(ONE)  # of the masses that are not yet in the evidence
    step = Step()
    step.slot = slot_at(lane, t)
    while t < end:
        step.t = t
        step.item = item_at(lane, t)
        sources, ending = _write_ends(problem, lane, rows, step)
        step.sources = sources
        step.rate = _rate_at(problem, lane, index, t) * ending

        step.parts = innovation(lane, t, 0)
        staying, unit = staying_densities(lane, rows, t, step.parts)
        step.unit = unit
        mass = total_mass(rows)
        step.inverse_mass = 1.0 / mass
        _update(lane, rows, step, staying * Vector(step.inverse_mass))
        step.slot = next_slot(lane, rows.state, step.slot)

        evidence += step.unit
        product *= real(mass)
        if product < _LEAST_PRODUCT or product > _MOST_PRODUCT:
            evidence += wp.log(product)
            product = ONE
        t += 1
    return evidence + wp.log(product)
