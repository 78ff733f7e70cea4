"""The forward pass. Its torch twin, `nose_torch._filter.reference.forward`, derives the recursion."""

import warp as wp
from warp import float64 as real

from nose_kernels.elementary import plain_exp
from nose_kernels.filters.layout import Problem
from nose_kernels.filters.sizes import SPAN
from nose_kernels.layout import ONE, ZERO

from .blocks import change_grid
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
from .densities import innovation, linear_densities, remembers, write_staying
from .lane import STRIPS, Lane, item_at
from .rows import Rows, read
from .vectors import (  # noqa: F401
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
    smaller,
    total,
)

_TINY = 1e-36
_LARGEST_ODDS = 1e30
# Between these, a float64 can take any float32 as a further factor.
_LEAST_PRODUCT, _MOST_PRODUCT = real(1e-250), real(1e250)


@wp.struct
class Step:
    """What is known of one time, before its strips are updated."""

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
    unit = write_staying(lane, rows, 0, innovation(lane, 0, 0))
    i = int(0)
    while i < state_items(lane) * STRIPS:
        rows.state[i] = ZEROS
        i += 1
    strip = int(0)
    while strip < STRIPS:
        levels = rows.levels[strip]
        exponents = larger(Vector(-0.5 * float(problem.level_precision)) * levels * levels, Vector(-30.0))
        first = rows.staying[strip] * lane.widths[strip] * exponentials(exponents)
        rows.state[LONG + strip] = first
        rows.state[RIPE + strip] = first
        rows.state[LAP_FACTOR + strip] = ONES
        rows.span_odds[strip] = ZEROS
        strip += 1
    return unit


@wp.func(inline=True)
def _write_ends(problem: Problem, lane: Lane, rows: Rows, step: Step) -> tuple[wp.uint32, float]:
    """Returns the cells that jumps come from, and the mass of all that may end."""
    sums = Vector()
    most = Vector()
    strip = int(0)
    while strip < STRIPS:
        longs = rows.state[RIPE + strip] + leaving(lane, rows.state, step.slot, strip)
        shorts = ending_short(lane, rows.state, step.slot, strip)
        rows.long_ends[step.item * STRIPS + strip] = longs
        rows.short_ends[step.item * STRIPS + strip] = shorts
        both = longs + shorts
        rows.spare[strip] = both
        if strip == 0:
            sums = both
            most = both
        else:
            sums = sums + both
            most = larger(most, both)
        strip += 1

    faintest = problem.faintest_source * largest(most)
    sources = wp.uint32(0)
    strip = int(0)
    while strip < STRIPS:
        sources |= above(rows.spare[strip], faintest) << wp.uint32(strip * WIDTH)
        strip += 1
    return sources, total(sums)


@wp.func(inline=True)
def _rate_at(problem: Problem, lane: Lane, index: int, t: int) -> float:
    if t < lane.edge or t > lane.length - lane.edge:
        return 0.0
    if problem.place_prior.shape[1] > 1:
        return problem.rate[index] * plain_exp(float(problem.place_prior[index // problem.lanes, t]))
    return problem.rate[index]


@wp.func(inline=True)
def _starts(lane: Lane, rows: Rows, step: Step, strip: int, stay: Vector) -> tuple[Vector, Vector]:
    """The masses of the long and of the short segments that start at the point."""
    levels = rows.levels[strip]
    longs = Vector()
    shorts = Vector()
    used = float(_TINY)
    sources = wp.uint32(step.sources)
    while sources != wp.uint32(0):
        source = first_of(sources)
        sources &= sources - wp.uint32(1)
        from_long = read(rows.long_ends, step.item, source)
        from_short = read(rows.short_ends, step.item, source)
        prices = rows.prices[source * STRIPS + strip]
        jumps = rows.slabs[source * STRIPS + strip] * (Vector(from_long) + Vector(from_short) * prices)
        if remembers(lane):
            before = Vector(read(rows.levels, 0, source))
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
def _add_to_span(rows: Rows, step: Step, strip: int, odds: Vector) -> None:
    """One plus a span's odds is the product of one plus its points'. Without the ones, float32 keeps small odds."""
    place = (step.item // SPAN) * STRIPS + strip
    if step.item & (SPAN - 1) == 0:
        rows.span_odds[place] = ZEROS
    so_far = rows.span_odds[place]
    rows.span_odds[place] = smaller(so_far + odds + so_far * odds, Vector(_LARGEST_ODDS))


@wp.func(inline=True)
def _update(lane: Lane, rows: Rows, step: Step, strip: int) -> None:
    now = step.item * STRIPS + strip
    stay = rows.staying[strip] * Vector(step.inverse_mass)
    rows.state[RIPE + strip] = rows.long_ends[now] * stay
    wait(rows.state, step.slot, strip, stay)

    long_starts, short_starts = _starts(lane, rows, step, strip, stay)
    long_staying = rows.state[LONG + strip] * stay
    short_staying = rows.state[SHORT + strip] * stay
    rows.state[LONG + strip] = long_staying + long_starts
    rows.state[SHORT + strip] = short_staying + short_starts
    take_in(rows.state, strip, long_starts, short_starts)

    long_odds = _odds(long_starts, long_staying)
    rows.long_odds[now] = long_odds
    rows.short_odds[now] = _odds(short_starts, short_staying)
    _add_to_span(rows, step, strip, long_odds)


@wp.func(inline=True)
def total_mass(rows: Rows) -> float:
    masses = rows.state[LONG]
    strip = int(1)
    while strip < STRIPS:
        masses = masses + rows.state[LONG + strip]
        strip += 1
    return total(masses) + _TINY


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
        step.unit = write_staying(lane, rows, t, step.parts)
        mass = total_mass(rows)
        step.inverse_mass = 1.0 / mass
        strip = int(0)
        while strip < STRIPS:
            _update(lane, rows, step, strip)
            strip += 1
        step.slot = next_slot(lane, rows.state, step.slot)

        evidence += step.unit
        product *= real(mass)
        if product < _LEAST_PRODUCT or product > _MOST_PRODUCT:
            evidence += wp.log(product)
            product = ONE
        t += 1
    return evidence + wp.log(product)
