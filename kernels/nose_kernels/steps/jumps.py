"""Births and deaths of changes. They read the lane's table and know no particular model.

A cheap search goes from site to site until a move passes its screen, and only that move is weighed in full. So the
lanes of a GPU search together and then weigh together.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.families import approximate
from nose_kernels.layout import TWO, ZERO
from nose_kernels.randomness import fold, high_below, low_uniform
from nose_kernels.steps.layout import Chain
from nose_kernels.steps.stretch import (
    HELD,
    REDRAWN,
    Stretch,
    Weight,
    accepts,
    highest,
    inverse,
    is_short,
    lowest,
    place_prior,
    weigh,
)

SINGLES = 0
NARROW_BUMPS = 1
WIDE_BUMPS = 2
_CROWDED_LOOKS = 0.25


@wp.struct
class Site:
    """Where a birth or death acts. Its first change lies in start <= t < start + width. With size 2 a second one, the
    far side of a bump, lies in the `gaps` places from the first that the spacing allows."""

    start: int
    width: int
    size: int
    gaps: int


@wp.struct
class Search:
    sites: int  # how many it has tried
    first: int  # the first change at or after the last one's start


@wp.struct
class Move:
    growth: int  # of the count; 0 for no move
    segment: int  # the first that it replaces
    bounds: wp.vec4i  # of the stretch with the changes in it
    proposal: float  # the ratio of a birth; a death's is one over it


@wp.func
def _placing(chain: Chain, bounds: wp.vec4i, size: int) -> real:
    if size == 2:  # `wp.where` would read both, and after one change the next bound may be past the last place
        return place_prior(chain, bounds[1]) + place_prior(chain, bounds[2])
    return place_prior(chain, bounds[1])


@wp.func
def _screens(chain: Chain, bounds: wp.vec4i, size: int) -> wp.vec2:
    """With what probability to go on with the birth, and with the death, of the changes inside these bounds.

    Most births are where nothing changes and most deaths are of clear changes. A cheap z-score of bounds[1] ..
    bounds[2] against the rest of the stretch, helped or hindered by the prior of the places, drops most of both early.
    It depends on the places alone, so the two probabilities enter the proposal ratio and the posterior stays exact.
    """
    crowded = (
        is_short(chain, bounds[0], bounds[1])
        + is_short(chain, bounds[1], bounds[2])
        + is_short(chain, bounds[2], bounds[3]) * (size - 1)
    )
    start = chain.table[bounds[1]]
    end = chain.table[bounds[2]]
    inner = end - start
    outer = chain.table[bounds[3]] - chain.table[bounds[0]] - inner
    inner_pull, inner_precision = approximate(chain.family, inner[0], inner[1])
    outer_pull, outer_precision = approximate(chain.family, outer[0], outer[1])
    total = inner_precision + outer_precision
    contrast = inner_pull * outer_precision - outer_pull * inner_precision
    stiffness = start[2] + wp.where(size == 2, end[2], ZERO)
    spread = total * (inner_precision * outer_precision + stiffness * total)
    prior = _placing(chain, bounds, size) - real(float(crowded) * chain.crowding[0])
    squared = wp.clamp(float(contrast * contrast / wp.max(spread, real(1e-200)) + TWO * prior), 0.0, 1e3)
    birth = wp.min(0.03 + 0.012 * squared * squared, 1.0) * wp.where(crowded > 0, _CROWDED_LOOKS, 1.0)
    return wp.vec2(birth, wp.max(1.0 - wp.where(size == 1, 6e-4, 1.5e-4) * squared * squared, 0.03))


@wp.func
def _screened(chain: Chain, first: int, site: Site, key: wp.uint64) -> Move:
    """An empty site gets a birth, whose places are uniform. Any other gets a birth, or the death of one of its changes.
    `first` is the first change at or after the site's start."""
    move = Move()
    stop = wp.min(site.start + site.width, chain.length)
    size = site.size
    inside = int(0)
    while chain.places[first + inside] < stop:
        inside += 1
    is_birth = inside == 0 or (int(key) & 1) == 0
    segment = first - 1
    bounds = wp.vec4i()
    if is_birth:
        place = site.start + high_below(key, site.width)
        if place < chain.edge or place >= chain.length or chain.count + size > chain.most:
            return move
        while chain.places[segment + 1] <= place:
            segment += 1
        last = place
        if size == 2:
            last = place + chain.spacing + high_below(fold(key, 3), site.gaps)
        end = chain.places[segment + 1]
        if place < lowest(chain, chain.places[segment]) or last > highest(chain, end):
            return move
        bounds = wp.vec4i(chain.places[segment], place, wp.where(size == 1, end, last), end)
    else:
        segment += high_below(key, inside)
        if segment + size > chain.count:
            return move
        places = chain.places
        gap = places[segment + size] - (places[segment + 1] + chain.spacing)
        if size == 2 and (gap < 0 or gap >= site.gaps):
            return move
        bounds = wp.vec4i(places[segment], places[segment + 1], places[segment + 2], places[segment + size + 1])
    screens = _screens(chain, bounds, size)
    if low_uniform(key) > wp.where(is_birth, screens[0], screens[1]):
        return move
    born = wp.where(size == 2 and bounds[2] < stop, 2, 1)
    inside += wp.where(is_birth, born, 0)
    ways = float(site.width * site.gaps) / float(wp.where(inside == born, 2, 1) * inside)
    return Move(wp.where(is_birth, size, -size), segment, bounds, ways * screens[1] / screens[0])


@wp.func
def _splice(chain: wp.ref[Chain], stretch: Stretch) -> None:
    growth = stretch.first + stretch.parts - stretch.following
    k = wp.where(growth > 0, chain.count, stretch.following)
    while k >= stretch.following and k <= chain.count:
        chain.places[k + growth] = chain.places[k]
        chain.levels[k + growth] = chain.levels[k]
        k -= wp.sign(growth)
    for j in range(stretch.parts):
        chain.places[stretch.first + j] = stretch.bounds[j]
        chain.levels[stretch.first + j] = stretch.levels[j]
    chain.count += growth
    chain.places[chain.count + 1] = chain.length


@wp.func
def _weigh_in_full(chain: wp.ref[Chain], move: Move, key: wp.uint64) -> None:
    """The old stretch and the new one take turns in one loop, which keeps a GPU thread within its registers."""
    parts = 1 - wp.min(move.growth, 0)
    stretch = Stretch(move.segment, move.segment + parts, parts, move.bounds, wp.vec3d())
    prior = real(wp.sign(move.growth)) * _placing(chain, move.bounds, wp.abs(move.growth))
    prior += chain.log_prior[chain.count + move.growth] - chain.log_prior[chain.count]
    ratio = Weight(-prior, real(wp.where(move.growth < 0, move.proposal, 1.0 / move.proposal)))
    how = int(HELD)
    while how <= REDRAWN:
        if how == REDRAWN:
            ratio = inverse(ratio)
            stretch.parts += move.growth
        weigh(chain, stretch, how, key, ratio)
        how += 1
    if accepts(ratio, fold(key, 4)):
        _splice(chain, stretch)


@wp.func
def _tile_site(kind: int, k: int, length: int, key: wp.uint64) -> Site:
    """The key places the grid."""
    width = wp.clamp(length // 12, 8, 96)
    gaps = wp.where(kind == NARROW_BUMPS, width >> 1, wp.where(kind == WIDE_BUMPS, 4 * width, 1))
    return Site(k * width - high_below(key, width), width, wp.where(kind == SINGLES, 1, 2), gaps)


@wp.func
def _next_move(chain: Chain, kind: int, key: wp.uint64, search: wp.ref[Search]) -> Move:
    """The next that passes its screen, or no move at the end of the series."""
    move = Move()
    while move.growth == 0:
        site = _tile_site(kind, search.sites, chain.length, key)
        if site.start >= chain.length:
            return move
        while chain.places[search.first] < site.start:
            search.first += 1
        move = _screened(chain, search.first, site, fold(key, search.sites))
        search.sites += 1
    return move


@wp.func
def jump_moves(chain: wp.ref[Chain], kind: int, key: wp.uint64) -> None:
    """One birth or death in each tile of a grid. Going along the series reads the table in order."""
    search = Search(0, 1)
    while True:
        move = _next_move(chain, kind, key, search)
        if move.growth == 0:
            return
        _weigh_in_full(chain, move, fold(key, search.sites - 1))
