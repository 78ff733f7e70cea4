"""The weight of a stretch of up to three neighbouring segments: its posterior density over its proposal density.

Every move that redraws levels replaces one stretch by another, and accepts by the ratio of their weights. Levels are
proposed from the Gaussian approximation of the stretch given its two neighbours, with logistic noise for heavier tails.
"""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.families import approximate, terms
from nose_kernels.layout import CAUCHY, HALF, LAPLACE, ONE, TWO, ZERO, Chain
from nose_kernels.randomness import uniform

_LOGISTIC_SCALE = real(0.58)  # about unit variance
_RIDGE = real(1e-9)  # keeps the proposal proper where a segment says nothing of its level
_PI = real(math.pi)


@wp.struct
class Weight:
    """exp(exponent) * above / under. The factors stay outside the exponent to save logarithms and divisions."""

    exponent: real
    above: real
    under: real


@wp.struct
class Stretch:
    parts: int
    bounds: wp.vec4i
    levels: wp.vec3d
    left: real  # the neighbouring levels; unused at the ends of the series
    right: real
    short_neighbours: wp.vec2i


@wp.func
def is_short(chain: Chain, start: int, end: int) -> int:
    """1 for a short segment between two jumps, else 0."""
    return int(end - start < chain.reach and start > 0 and end < chain.length)


@wp.func
def crowding(chain: Chain, height: real) -> real:
    """The log prior of a jump, for each short segment beside it: a price, and a rebate that grows with its height."""
    size = height * chain.crowding[2]
    fourth = size * size * size * size
    return chain.crowding[1] * fourth / (ONE + fourth) - chain.crowding[0]


@wp.func
def read_stretch(chain: Chain, first: int, parts: int) -> Stretch:
    """The chain's segments first .. first + parts - 1."""
    stretch = Stretch()
    stretch.parts = parts
    bounds = wp.vec4i(chain.places[first + parts])
    levels = wp.vec3d()
    for j in range(3):
        if j < parts:
            bounds[j] = chain.places[first + j]
            levels[j] = chain.levels[first + j]
    stretch.bounds = bounds
    stretch.levels = levels
    stretch.left = chain.levels[wp.max(first - 1, 0)]
    stretch.right = chain.levels[wp.min(first + parts, chain.count)]
    stretch.short_neighbours = wp.vec2i(
        is_short(chain, chain.places[wp.max(first - 1, 0)], bounds[0]),
        is_short(chain, bounds[3], chain.places[wp.min(first + parts, chain.count) + 1]),
    )
    return stretch


@wp.func
def _add_jump(weight: wp.ref[Weight], chain: Chain, height: real, stiffness: real, shorts: int) -> None:
    if shorts > 0:
        weight.exponent += real(shorts) * crowding(chain, height)
    weight.exponent -= HALF * stiffness * height * height
    size = chain.slab_precision * wp.abs(height)
    tail = ONE + size * size
    if chain.slab == LAPLACE:
        weight.exponent -= size
        weight.above *= HALF * chain.slab_precision
    elif chain.slab == CAUCHY:
        weight.above *= chain.slab_precision
        weight.under *= _PI * tail
    else:
        weight.above *= TWO * chain.slab_precision * size * size
        weight.under *= _PI * tail * tail


@wp.func
def density(chain: Chain, stretch: Stretch) -> Weight:
    """The terms of the posterior that involve the stretch's levels."""
    weight = Weight(ZERO, ONE, ONE)
    previous = stretch.left
    start = chain.table[stretch.bounds[0]]
    was_short = stretch.short_neighbours[0]
    for j in range(3):
        if j < stretch.parts:
            level = stretch.levels[j]
            end = chain.table[stretch.bounds[j + 1]]
            short = is_short(chain, stretch.bounds[j], stretch.bounds[j + 1])
            f, g = terms(chain.family, level)
            weight.exponent += (end[0] - start[0]) * f + (end[1] - start[1]) * g
            if stretch.bounds[j] == 0:
                weight.exponent -= HALF * chain.level_precision * level * level
            else:
                _add_jump(weight, chain, level - previous, start[2], was_short + short)
            was_short = short
            previous = level
            start = end
    if stretch.bounds[3] < chain.length:
        _add_jump(weight, chain, stretch.right - previous, start[2], was_short + stretch.short_neighbours[1])
    return weight


@wp.func
def conditionals(chain: Chain, stretch: Stretch) -> tuple[wp.vec3d, wp.vec3d, wp.vec3d]:
    """Eliminate the approximation from the right. Given the level before it, level j then has mean
    (pull[j] + stiffness[j] * that level) * variance[j]. Returns pull, stiffness and variance."""
    pull = wp.vec3d()
    stiffness = wp.vec3d()
    variance = wp.vec3d()
    end = chain.table[stretch.bounds[3]]
    passed_pull = end[2] * stretch.right
    passed_precision = end[2]
    for j in range(2, -1, -1):
        if j < stretch.parts:
            start = chain.table[stretch.bounds[j]]
            own_pull, own_precision = approximate(chain.family, end[0] - start[0], end[1] - start[1])
            pull[j] = own_pull + passed_pull
            stiffness[j] = start[2]
            variance[j] = ONE / wp.max(own_precision + passed_precision + start[2], _RIDGE)
            passed_pull = start[2] * pull[j] * variance[j]
            passed_precision = start[2] * (ONE - start[2] * variance[j])
            end = start
    return pull, stiffness, variance


@wp.func
def propose(chain: Chain, stretch: wp.ref[Stretch], key: wp.uint64) -> Weight:
    """Draw the stretch's levels and return its weight. Uses indices 0 to 2 of the key."""
    pull, stiffness, variance = conditionals(chain, stretch)
    levels = wp.vec3d()
    previous = stretch.left
    above = ONE
    under = ONE
    for j in range(3):
        if j < stretch.parts:
            u = uniform(key, j)
            scale = _LOGISTIC_SCALE * wp.sqrt(variance[j])
            previous = (pull[j] + stiffness[j] * previous) * variance[j] + scale * wp.log(u / (ONE - u))
            levels[j] = previous
            above *= scale
            under *= u * (ONE - u)
    stretch.levels = levels
    weight = density(chain, stretch)
    return Weight(weight.exponent, weight.above * above, weight.under * under)


@wp.func
def weigh(chain: Chain, stretch: Stretch) -> Weight:
    """The weight of a stretch with the levels that it has."""
    pull, stiffness, variance = conditionals(chain, stretch)
    weight = density(chain, stretch)
    previous = stretch.left
    for j in range(3):
        if j < stretch.parts:
            scale = _LOGISTIC_SCALE * wp.sqrt(variance[j])
            distance = wp.abs(stretch.levels[j] - (pull[j] + stiffness[j] * previous) * variance[j]) / scale
            tail = ONE + wp.exp(-distance)
            weight.exponent += distance
            weight.above *= scale * tail * tail
            previous = stretch.levels[j]
    return weight


@wp.func
def accepts(new: Weight, old: Weight, log_prior: real, proposal: real, u: real) -> bool:
    """The Metropolis-Hastings test, given the ratios of the priors and proposals of the places. False on NaN."""
    return (
        u * old.above * new.under < wp.exp(new.exponent - old.exponent + log_prior) * proposal * new.above * old.under
    )
