"""The moves on the step function. They read the lane's table and know no particular model."""

import warp as wp
from warp import float64 as real

from nose_kernels.families import approximate, terms
from nose_kernels.layout import HALF, LINEAR, ONE, TWO, ZERO, Chain
from nose_kernels.randomness import fold, high_below, low_uniform, uniform
from nose_kernels.stretch import (
    Stretch,
    accepts,
    conditionals,
    crowding,
    density,
    is_short,
    propose,
    read_stretch,
    weigh,
)

_PLAIN_HEIGHT = real(2.5)
_CROWDED_LOOKS = real(0.25)
_HOPELESS = real(-23.0)  # below the log of the smallest low_uniform


@wp.func
def _lowest(chain: Chain, start: int) -> int:
    """The first place allowed after the segment boundary `start`."""
    return wp.where(start == 0, chain.edge, start + chain.spacing)


@wp.func
def _highest(chain: Chain, end: int) -> int:
    return end - wp.where(end == chain.length, chain.edge, chain.spacing)


@wp.func
def _place_prior(chain: Chain, place: int) -> real:
    return chain.place_prior[wp.min(place, chain.place_prior.shape[0] - 1)]


@wp.func
def _splice(chain: wp.ref[Chain], first: int, old_parts: int, stretch: Stretch) -> None:
    """Put the stretch in place of segments first .. first + old_parts - 1."""
    growth = stretch.parts - old_parts
    later = chain.count + 1 - first - old_parts
    for step in range(later):
        k = wp.where(growth > 0, chain.count - step, first + old_parts + step)
        chain.places[k + growth] = chain.places[k]
        chain.levels[k + growth] = chain.levels[k]
    for j in range(3):
        if j < stretch.parts:
            chain.places[first + j] = stretch.bounds[j]
            chain.levels[first + j] = stretch.levels[j]
    chain.count += growth
    chain.places[chain.count + 1] = chain.length


@wp.func
def _screens(chain: Chain, bounds: wp.vec4i, size: int, placing: real) -> tuple[real, real]:
    """With what probability to go on with the birth, and with the death, of the changes inside these bounds.

    Most births are where nothing changes and most deaths are of clear changes. A cheap z-score of bounds[1] ..
    bounds[2] against the rest of the stretch, helped or hindered by the prior of the places, drops most of both early.
    It depends on the places alone, so the two probabilities enter the proposal ratio and the posterior stays exact.
    """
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
    squared = wp.max(contrast * contrast / wp.max(spread, real(1e-200)) + TWO * placing, ZERO)
    fourth = wp.min(squared * squared, real(1e6))
    birth = real(0.04) + real(0.015) * fourth
    death = ONE - real(0.0006) * fourth / real(size * size)
    return wp.min(birth, ONE), wp.max(death, real(0.03))


@wp.struct
class Site:
    """Where a birth or death acts. Its first change lies in start <= t < start + width. With size 2 a second one, the
    far side of a bump, lies in the `gaps` places from `far` on, or from the first place that the spacing allows."""

    start: int
    width: int
    size: int
    far: int
    gaps: int


@wp.func
def _birth_or_death(chain: wp.ref[Chain], first: int, site: Site, key: wp.uint64) -> None:
    """A birth picks its places uniformly; a death picks one of the site's changes. `first` is the first change at or
    after the site's start."""
    start = site.start
    width = site.width
    size = site.size
    inside = int(0)
    while first + inside <= chain.count and chain.places[first + inside] < start + width:
        inside += 1
    is_birth = (int(key) & 1) == 0
    if not is_birth and inside == 0:
        return
    bits = fold(key, 3)
    segment = first - 1
    bounds = wp.vec4i()  # of the stretch with the changes in it
    if is_birth:
        place = start + high_below(key, width)
        if place < chain.edge or place >= chain.length or chain.count + size >= chain.log_prior.shape[0]:
            return
        while chain.places[segment + 1] <= place:
            segment += 1
        last = wp.where(size == 1, place, wp.max(place + chain.spacing, site.far) + high_below(bits, site.gaps))
        end = chain.places[segment + 1]
        if place < _lowest(chain, chain.places[segment]) or last > _highest(chain, end):
            return
        bounds = wp.vec4i(chain.places[segment], place, wp.where(size == 1, end, last), end)
        inside += wp.where(size == 2 and last < start + width, 2, 1)
    else:
        segment += high_below(key, inside)
        if segment + size > chain.count:
            return
        places = chain.places
        gap = places[segment + size] - wp.max(places[segment + 1] + chain.spacing, site.far)
        if size == 2 and (gap < 0 or gap >= site.gaps):
            return
        bounds = wp.vec4i(places[segment], places[segment + 1], places[segment + 2], places[segment + size + 1])

    # Most births that would make a short segment are dropped unseen. That chance enters the proposal ratio, too.
    crowded = (
        is_short(chain, bounds[0], bounds[1])
        + is_short(chain, bounds[1], bounds[2])
        + is_short(chain, bounds[2], bounds[3]) * (size - 1)
    )
    looks = wp.where(crowded > 0, _CROWDED_LOOKS, ONE)
    if is_birth and low_uniform(bits) > looks:
        return
    placing = _place_prior(chain, bounds[1]) + wp.where(size == 2, _place_prior(chain, bounds[2]), ZERO)
    birth_screen, death_screen = _screens(chain, bounds, size, placing - real(crowded) * chain.crowding[0])
    birth_screen *= looks
    if low_uniform(bits) > wp.where(is_birth, birth_screen, death_screen):
        return
    old = read_stretch(chain, segment, wp.where(is_birth, 1, size + 1))
    new = Stretch(size + 1, bounds, old.levels, old.left, old.right, old.short_neighbours)
    proposal = (death_screen * real(width * site.gaps)) / (birth_screen * real(inside))
    if not is_birth:
        new.parts = 1
        new.bounds = wp.vec4i(bounds[0], bounds[3], bounds[3], bounds[3])
        proposal = ONE / proposal
        placing = -placing
    new_weight = propose(chain, new, key)
    prior = chain.log_prior[chain.count + new.parts - old.parts] - chain.log_prior[chain.count]
    if accepts(new_weight, weigh(chain, old), prior + placing, proposal, uniform(key, 4)):
        _splice(chain, segment, old.parts, new)


@wp.func
def _tile_site(start: int, width: int, kind: int) -> Site:
    """Mostly a single change; one time in eight each, a narrow or a wide bump."""
    return Site(
        start, width, wp.where(kind < 2, 2, 1), 0, wp.where(kind == 0, width // 2, wp.where(kind == 1, 4 * width, 1))
    )


@wp.func
def _guided_site(place: int, following: int, length: int, kind: int) -> Site:
    """At or near a guide's change; mostly with the next one, because blind births seldom hit both sides of a bump."""
    if kind < 2 or following >= length:
        return Site(place - 3, 7, 1, 0, 1)
    slack = wp.where(kind < 5, 0, wp.where(kind < 7, 1, 3))
    return Site(place - slack, 2 * slack + 1, 2, following - slack, 2 * slack + 1)


@wp.func
def jump_moves(chain: wp.ref[Chain], guide: wp.array[int], key: wp.uint64) -> None:
    """One birth or death in each tile of a randomly placed grid, then one at each change of the guide. Going along the
    series needs no search, and reads the table in order however long it is."""
    width = wp.clamp(chain.length // 20, 4, 96)
    offset = high_below(key, width)
    tiles = (chain.length + offset + width - 1) // width
    first = int(1)
    for move in range(tiles + guide.shape[0]):
        move_key = fold(key, move)
        kind = (int(move_key) >> 1) & 7
        site = _tile_site(move * width - offset, width, kind)
        if move >= tiles:
            k = move - tiles
            if guide[k] >= chain.length:
                return
            following = chain.length
            if k + 1 < guide.shape[0]:
                following = guide[k + 1]
            site = _guided_site(guide[k], following, chain.length, kind)
        while first > 1 and chain.places[first - 1] >= site.start:
            first -= 1
        while first <= chain.count and chain.places[first] < site.start:
            first += 1
        _birth_or_death(chain, first, site, move_key)


@wp.func
def _shift_prior(chain: Chain, k: int, place: int, target: int) -> real:
    """The log prior ratio for moving change k. Either segment beside it may become short, or cease to be."""
    ratio = _place_prior(chain, target) - _place_prior(chain, place)
    left = is_short(chain, chain.places[k - 1], target) - is_short(chain, chain.places[k - 1], place)
    right = is_short(chain, target, chain.places[k + 1]) - is_short(chain, place, chain.places[k + 1])
    if left != 0 or right != 0:
        levels = chain.levels
        ratio += real(left + right) * crowding(chain, levels[k] - levels[k - 1])
        ratio += real(left) * crowding(chain, levels[k - 1] - levels[wp.max(k - 2, 0)])
        ratio += real(right) * crowding(chain, levels[wp.min(k + 1, chain.count)] - levels[k])
    return ratio


@wp.func
def shift_moves(chain: Chain, key: wp.uint64, far: bool) -> None:
    """Move each place between its neighbours, keeping the levels: three steps, the first to anywhere if `far`."""
    right_f, right_g = terms(chain.family, chain.levels[0])
    has_prior = chain.place_prior.shape[0] > 1
    for k in range(1, chain.count + 1):
        left_f = right_f
        left_g = right_g
        f, g = terms(chain.family, chain.levels[k])
        right_f = f
        right_g = g
        height = chain.levels[k] - chain.levels[k - 1]
        gradient = wp.vec3d(left_f - right_f, left_g - right_g, -HALF * height * height)
        lowest = _lowest(chain, chain.places[k - 1])
        highest = _highest(chain, chain.places[k + 1])
        place = chain.places[k]
        roomy_from = chain.places[k - 1] + chain.reach
        roomy_to = chain.places[k + 1] - chain.reach
        # A jump that one point makes plain has nowhere far to go. The levels stay, so they may set the effort.
        plain = chain.family == LINEAR and wp.abs(height) > _PLAIN_HEIGHT and not far
        for attempt in range(wp.where(plain, 2, 0), 3):
            bits = fold(key, 3 * k + attempt)
            target = lowest + high_below(bits, highest - lowest + 1)
            if attempt > 0 or not far:
                reach = wp.where(attempt == 0, 16, wp.where(attempt == 1, 6, 2))
                step = high_below(bits, 2 * reach) - reach
                target = place + wp.where(step < 0, step, step + 1)
            if target >= lowest and target <= highest:
                likelihood = wp.dot(chain.table[target] - chain.table[place], gradient)
                ratio = likelihood
                if has_prior or target < roomy_from or target > roomy_to or place < roomy_from or place > roomy_to:
                    ratio += _shift_prior(chain, k, place, target)
                if ratio >= ZERO or (ratio > _HOPELESS and low_uniform(bits) < wp.exp(ratio)):
                    place = target
        chain.places[k] = place


@wp.func
def level_moves(chain: Chain, key: wp.uint64, walk: bool) -> None:
    """Redraw each level from its approximation, or with `walk` take a random step, which also mixes where the slab
    outweighs the data."""
    for k in range(chain.count + 1):
        level_key = fold(key, k)
        old = read_stretch(chain, k, 1)
        new = old
        accepted = False
        if walk:
            _pull, _stiffness, variance = conditionals(chain, old)
            step = real(6.0) * wp.sqrt(wp.min(variance[0], real(4.0))) * (uniform(level_key, 0) - HALF)
            new.levels = wp.vec3d(old.levels[0] + step)
            accepted = accepts(density(chain, new), density(chain, old), ZERO, ONE, uniform(level_key, 3))
        else:
            new_weight = propose(chain, new, level_key)
            accepted = accepts(new_weight, weigh(chain, old), ZERO, ONE, uniform(level_key, 3))
        if accepted:
            chain.levels[k] = new.levels[0]
