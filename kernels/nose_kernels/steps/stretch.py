"""The weight of a stretch of up to three neighbouring segments: its posterior density over its proposal density.

Every move that redraws levels replaces one stretch by another, and accepts by the ratio of their weights. Levels are
proposed from the Gaussian approximation of the stretch given its two neighbours, with logistic noise for heavier tails.
"""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.elementary import plain_exp, plain_log
from nose_kernels.families import approximate, terms
from nose_kernels.layout import CAUCHY, HALF, LAPLACE, ONE, ZERO
from nose_kernels.randomness import fold, low_uniform
from nose_kernels.steps.layout import Chain

# What to weigh: the chain's levels, or new ones; or a stretch's given ones by their posterior density alone.
HELD = 0
REDRAWN = 1
DENSITY = 2

_LOGISTIC_SCALE = 0.58  # about unit variance
_RIDGE = real(1e-9)  # keeps the proposal proper where a segment says nothing of its level
_PI = math.pi


@wp.struct
class Weight:
    """exp(exponent) * factor. The factor saves logarithms."""

    exponent: real
    factor: real


@wp.struct
class Stretch:
    """In the place of the chain's segments first <= k < following."""

    first: int
    following: int
    parts: int
    bounds: wp.vec4i  # where each part starts; the last is the end, however many parts there are
    levels: wp.vec3d  # of a proposal


@wp.func
def lowest(chain: Chain, start: int) -> int:
    """The first place allowed after the segment boundary `start`."""
    return wp.where(start == 0, chain.edge, start + chain.spacing)


@wp.func
def highest(chain: Chain, end: int) -> int:
    return end - wp.where(end == chain.length, chain.edge, chain.spacing)


@wp.func
def place_prior(chain: Chain, place: int) -> real:
    if chain.has_place_prior:
        return chain.place_prior[place]
    return ZERO


@wp.func
def is_short(chain: Chain, start: int, end: int) -> int:
    """1 for a short segment between two jumps, else 0."""
    return int(end - start < chain.reach and start > 0 and end < chain.length)


@wp.func
def crowding(chain: Chain, height: real) -> real:
    """The log prior of a jump, for each short segment beside it: a price, and a rebate that grows with its height."""
    size = float(height) * chain.crowding[2]
    return real(chain.crowding[1] - chain.crowding[0] - chain.crowding[1] / (1.0 + size * size * size * size))


@wp.func
def _add_jump(weight: wp.ref[Weight], chain: Chain, height: real, stiffness: real, shorts: int) -> None:
    if shorts > 0:
        weight.exponent += real(shorts) * crowding(chain, height)
    weight.exponent -= HALF * stiffness * height * height
    size = chain.slab_precision * float(wp.abs(height))
    if chain.slab == LAPLACE:
        weight.exponent -= real(chain.slab_precision) * wp.abs(height)
        weight.factor *= real(0.5 * chain.slab_precision)
    else:
        cauchy = 1.0 / (1.0 + size * size)
        nonlocal_part = wp.where(chain.slab == CAUCHY, 1.0, 2.0 * size * size * cauchy)
        weight.factor *= real(chain.slab_precision * (1.0 / _PI) * cauchy * nonlocal_part)


@wp.func
def conditional(chain: Chain, stretch: Stretch, part: int) -> wp.vec2d:
    """(pull, variance), by eliminating the approximation from the right. Given the level before it, this part's has
    mean (pull + stiffness * that level) * variance."""
    end = chain.table[stretch.bounds[3]]
    passed_pull = end[2] * chain.levels[wp.min(stretch.following, chain.count)]
    passed_precision = end[2]
    pull = ZERO
    variance = ZERO
    j = stretch.parts
    while j > part:
        j -= 1
        start = chain.table[stretch.bounds[j]]
        part_pull, part_precision = approximate(chain.family, end[0] - start[0], end[1] - start[1])
        pull = part_pull + passed_pull
        variance = ONE / wp.max(part_precision + passed_precision + start[2], _RIDGE)
        passed_pull = start[2] * pull * variance
        passed_precision = start[2] * (ONE - start[2] * variance)
        end = start
    return wp.vec2d(pull, variance)


@wp.func
def weigh(chain: Chain, stretch: wp.ref[Stretch], how: int, key: wp.uint64, weight: wp.ref[Weight]) -> None:
    """Multiply the weight by the stretch's. `how` is HELD, REDRAWN or DENSITY. Uses indices 0 to 2 of the key."""
    previous = chain.levels[wp.max(stretch.first - 1, 0)]
    was_short = is_short(chain, chain.places[wp.max(stretch.first - 1, 0)], stretch.bounds[0])
    levels = stretch.levels
    j = int(0)
    while j < stretch.parts:
        level = levels[j]
        if how == HELD:
            level = chain.levels[stretch.first + j]
        if how != DENSITY:
            given = conditional(chain, stretch, j)
            mean = (given[0] + chain.table[stretch.bounds[j]][2] * previous) * given[1]
            scale = _LOGISTIC_SCALE * wp.sqrt(float(given[1]))  # the same both ways, so its rounding does no harm
            if how == REDRAWN:
                u = low_uniform(fold(key, j))
                level = mean + real(scale * plain_log(u / (1.0 - u)))
                levels[j] = level
                weight.factor *= real(scale / (u * (1.0 - u)))
            else:
                distance = float(wp.abs(level - mean)) / scale
                tail = 1.0 + plain_exp(-wp.min(distance, 30.0))
                weight.exponent += real(distance)
                weight.factor *= real(scale * tail * tail)
        start = chain.table[stretch.bounds[j]]
        end = stretch.bounds[wp.where(j + 1 == stretch.parts, 3, j + 1)]
        sums = chain.table[end] - start
        short = is_short(chain, stretch.bounds[j], end)
        f, g = terms(chain.family, level)
        weight.exponent += sums[0] * f + sums[1] * g
        if stretch.bounds[j] == 0:
            weight.exponent -= HALF * chain.level_precision * level * level
        else:
            _add_jump(weight, chain, level - previous, start[2], was_short + short)
        was_short = short
        previous = level
        j += 1
    stretch.levels = levels
    if stretch.bounds[3] < chain.length:
        stiffness = chain.table[stretch.bounds[3]][2]
        short = is_short(chain, stretch.bounds[3], chain.places[stretch.following + 1])
        _add_jump(weight, chain, chain.levels[stretch.following] - previous, stiffness, was_short + short)


@wp.func
def inverse(weight: Weight) -> Weight:
    return Weight(-weight.exponent, ONE / weight.factor)


@wp.func
def accepts(ratio: Weight, bits: wp.uint64) -> bool:
    """The Metropolis-Hastings test. False on NaN."""
    return real(low_uniform(bits)) < wp.exp(ratio.exponent) * ratio.factor
