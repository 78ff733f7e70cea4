"""The moves on the step function. They read the lane's table and know no particular model."""

import warp as wp
from warp import float64 as real

from nose_kernels.families import terms
from nose_kernels.layout import HALF, ONE, ZERO, Chain
from nose_kernels.randomness import below, fold, uniform
from nose_kernels.stretch import Stretch, accepts, conditionals, density, propose, read_stretch, weigh

_HOPELESS = real(-40.0)


@wp.func
def _lowest(chain: Chain, start: int) -> int:
    """The first place allowed after the segment boundary `start`."""
    return wp.where(start == 0, chain.edge, start + chain.spacing)


@wp.func
def _highest(chain: Chain, end: int) -> int:
    return end - wp.where(end == chain.length, chain.edge, chain.spacing)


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
def _birth_or_death(
    chain: wp.ref[Chain], first: int, start: int, width: int, size: int, gaps: int, key: wp.uint64
) -> None:
    """Add or remove `size` neighbouring changes (one, or the two sides of a bump), the first of them in the tile
    start <= t < start + width. `first` is the first change at or after `start`.

    A birth picks one of `width` places and one of `gaps` bump widths; a death picks one of the tile's changes.
    """
    inside = int(0)
    while first + inside <= chain.count and chain.places[first + inside] < start + width:
        inside += 1
    is_birth = below(key, 3, 2) == 0
    segment = first - 1
    old_parts = 1
    bounds = wp.vec4i()
    proposal = ONE
    if is_birth:
        place = start + below(key, 4, width)
        if place < chain.edge or place >= chain.length or chain.count + size >= chain.log_prior.shape[0]:
            return
        while chain.places[segment + 1] <= place:
            segment += 1
        last = wp.where(size == 1, place, place + chain.spacing + below(key, 5, gaps))
        end = chain.places[segment + 1]
        if place < _lowest(chain, chain.places[segment]) or last > _highest(chain, end):
            return
        bounds = wp.vec4i(chain.places[segment], place, wp.where(size == 1, end, last), end)
        proposal = real(width * gaps) / real(inside + 1 + wp.where(size == 2 and last < start + width, 1, 0))
    else:
        if inside == 0:
            return
        segment += below(key, 4, inside)
        if segment + size > chain.count:
            return
        if chain.places[segment + size] - chain.places[segment + 1] >= chain.spacing + gaps:
            return
        old_parts = size + 1
        bounds = wp.vec4i(chain.places[segment + old_parts])
        bounds[0] = chain.places[segment]
        proposal = real(inside) / real(width * gaps)

    old = read_stretch(chain, segment, old_parts)
    new = Stretch(size + 2 - old_parts, bounds, old.levels, old.left, old.right)
    new_weight = propose(chain, new, key)
    prior = chain.log_prior[chain.count + new.parts - old_parts] - chain.log_prior[chain.count]
    if accepts(new_weight, weigh(chain, old), prior, proposal, uniform(key, 6)):
        _splice(chain, segment, old_parts, new)


@wp.func
def jump_moves(chain: wp.ref[Chain], key: wp.uint64) -> None:
    """One birth or death in each tile of a randomly placed grid. Going left to right needs no search, and reads the
    table in order however long the series is."""
    width = wp.clamp(chain.length // 16, 4, 32)
    offset = below(key, 0, width)
    first = int(1)
    for tile in range((chain.length + offset + width - 1) // width):
        start = tile * width - offset
        while first <= chain.count and chain.places[first] < start:
            first += 1
        tile_key = fold(key, tile + 1)
        kind = below(tile_key, 7, 8)
        size = wp.where(kind < 2, 2, 1)
        gaps = wp.where(kind == 0, width // 2, wp.where(kind == 1, 4 * width, 1))
        _birth_or_death(chain, first, start, width, size, gaps, tile_key)


@wp.func
def shift_moves(chain: Chain, key: wp.uint64) -> None:
    """Move each place between its neighbours, keeping the levels: two short steps, a longer one, and one to anywhere."""
    right_f, right_g = terms(chain.family, chain.levels[0])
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
        change_key = fold(key, k)
        for attempt in range(4):
            target = lowest + below(change_key, attempt, highest - lowest + 1)
            if attempt > 0:
                reach = wp.where(attempt == 1, 12, wp.where(attempt == 2, 4, 2))
                step = below(change_key, attempt, 2 * reach) - reach
                target = place + wp.where(step < 0, step, step + 1)
            if target >= lowest and target <= highest:
                likelihood = wp.dot(chain.table[target] - chain.table[place], gradient)
                if likelihood >= ZERO or (
                    likelihood > _HOPELESS and uniform(change_key, 4 + attempt) < wp.exp(likelihood)
                ):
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
