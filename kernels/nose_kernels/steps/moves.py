"""The moves that keep the count. They read the lane's table and know no particular model."""

import warp as wp
from warp import float64 as real

from nose_kernels.elementary import plain_log
from nose_kernels.families import terms
from nose_kernels.layout import HALF, LINEAR, ONE, ZERO
from nose_kernels.randomness import fold, high_below, low_uniform
from nose_kernels.steps.layout import Chain
from nose_kernels.steps.stretch import (
    DENSITY,
    HELD,
    REDRAWN,
    Stretch,
    Weight,
    accepts,
    conditional,
    crowding,
    highest,
    inverse,
    is_short,
    lowest,
    place_prior,
    weigh,
)

_PLAIN_HEIGHT = real(2.5)


@wp.func
def _shift_prior(chain: Chain, k: int, place: int, target: int) -> real:
    """The log prior ratio for moving change k. Either segment beside it may become short, or cease to be."""
    ratio = place_prior(chain, target) - place_prior(chain, place)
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
    k = int(1)
    while k < chain.count + 1:
        left_f = right_f
        left_g = right_g
        f, g = terms(chain.family, chain.levels[k])
        right_f = f
        right_g = g
        height = chain.levels[k] - chain.levels[k - 1]
        gradient = wp.vec3d(left_f - right_f, left_g - right_g, -HALF * height * height)
        first = lowest(chain, chain.places[k - 1])
        last = highest(chain, chain.places[k + 1])
        place = chain.places[k]
        roomy_from = chain.places[k - 1] + chain.reach
        roomy_to = chain.places[k + 1] - chain.reach
        # A jump that one point makes plain has nowhere far to go. The levels stay, so they may set the effort.
        plain = chain.family == LINEAR and wp.abs(height) > _PLAIN_HEIGHT and not far
        attempt = wp.where(plain, 2, 0)
        while attempt < 3:
            bits = fold(key, 3 * k + attempt)
            target = first + high_below(bits, last - first + 1)
            if attempt > 0 or not far:
                reach = wp.where(attempt == 0, 16, wp.where(attempt == 1, 6, 2))
                step = high_below(bits, 2 * reach) - reach
                target = place + wp.where(step < 0, step, step + 1)
            target = wp.where(target >= first and target <= last, target, place)
            ratio = wp.dot(chain.table[target] - chain.table[place], gradient)
            if chain.has_place_prior or wp.min(target, place) < roomy_from or wp.max(target, place) > roomy_to:
                ratio += _shift_prior(chain, k, place, target)
            # By the sign bit, because a compiler would make a branch of `where`, and it cannot be predicted.
            place += (target - place) & (wp.cast(plain_log(low_uniform(bits)) - float(ratio), wp.int32) >> 31)
            attempt += 1
        chain.places[k] = place
        k += 1


@wp.func
def level_moves(chain: Chain, key: wp.uint64, walk: bool) -> None:
    """Redraw each level from its approximation, or with `walk` take a random step, which also mixes where the slab
    outweighs the data."""
    k = int(0)
    while k < chain.count + 1:
        level_key = fold(key, k)
        end = chain.places[k + 1]
        stretch = Stretch(k, k + 1, 1, wp.vec4i(chain.places[k], end, end, end), wp.vec3d(chain.levels[k]))
        ratio = Weight(ZERO, ONE)
        weigh(chain, stretch, wp.where(walk, DENSITY, HELD), level_key, ratio)
        ratio = inverse(ratio)
        if walk:
            spread = wp.sqrt(wp.min(float(conditional(chain, stretch, 0)[1]), 4.0))
            stretch.levels = wp.vec3d(stretch.levels[0] + real(6.0 * spread * (low_uniform(level_key) - 0.5)))
        weigh(chain, stretch, wp.where(walk, DENSITY, REDRAWN), level_key, ratio)
        if accepts(ratio, fold(level_key, 3)):
            chain.levels[k] = stretch.levels[0]
        k += 1
