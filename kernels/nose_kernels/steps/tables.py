"""A lane's table of sums, for each family. See `families`."""

import warp as wp
from warp import float64 as real

from nose_kernels import warps
from nose_kernels.layout import LINEAR, ONE, SPREAD, ZERO
from nose_kernels.randomness import fold
from nose_kernels.steps.layout import Chain, Problem
from nose_kernels.steps.noise import Noise, update_noise
from nose_kernels.steps.residuals import Data, draw_offsets, point_before, write_residuals

# The mixing weights hold rho and sigma near their last values, and a short chain has only a sweep to leave its lane's.
_NOISE_TURNS = 3
# The linear family with no replicates is by far the commonest, so its two forms get loops of their own.
_GENERAL, _INDEPENDENT, _CORRELATED = range(3)
_LOOSE_LEVELS = real(0.6)  # a rho from which the levels need a common move to mix


@wp.struct
class Terms:
    """Of one time."""

    later: wp.vec2d  # what it adds to the two sums of all later entries
    entry: wp.vec3d  # and to its own entry


@wp.func(inline=True)
def _linear_terms(data: Data, noise: Noise, now: wp.vec3d, before: wp.vec3d, precision: real) -> Terms:
    """With AR(1) noise an innovation is u - a theta[t] + b theta[t - 1]. Its square gives each of the two levels a
    linear and a quadratic term, and leaves a b (theta[t] - theta[t - 1])^2: the stiffness."""
    u = now[0] - data.intercept * now[2] - noise.rho * (before[0] - data.intercept * before[2])
    b = noise.rho * before[1]
    rest = now[1] - b
    weight = precision * wp.where(before[2] > ZERO, ONE, ONE - noise.rho * noise.rho)
    return Terms(weight * rest * wp.vec2d(u, rest), weight * b * wp.vec3d(-u, -rest, now[1]))


@wp.func(inline=True)
def _spread_terms(data: Data, noise: Noise, t: int) -> Terms:
    now = data.points[t]
    before = point_before(data, t)
    innovation = now[0] - data.intercept * now[2] - noise.rho * (before[0] - data.intercept * before[2])
    square = wp.where(t > 0, ONE, ONE - noise.rho * noise.rho) * innovation * innovation
    return Terms(wp.vec2d(ONE, real(noise.weights[t]) * (square + data.floor)), wp.vec3d())


@wp.func(inline=True)
def _terms(family: int, form: int, data: Data, noise: Noise, inverse_variance: real, t: int) -> Terms:
    if form != _GENERAL:
        point = data.points[t]
        precision = real(noise.weights[t]) * inverse_variance
        if form == _CORRELATED:
            return _linear_terms(data, noise, point, data.points[t - 1], precision)
        return Terms(precision * point[1] * wp.vec2d(point[0] - data.intercept * point[2], point[1]), wp.vec3d())
    if family == SPREAD:
        return _spread_terms(data, noise, t)
    if family != LINEAR:
        now = data.points[t]
        return Terms(now[2] * wp.vec2d(now[0], now[1]), wp.vec3d())
    terms = Terms()
    i = t * data.replicates
    while i < (t + 1) * data.replicates:
        precision = real(noise.weights[i]) * inverse_variance
        one = _linear_terms(data, noise, data.points[i], point_before(data, i), precision)
        terms = Terms(terms.later + one.later, terms.entry + one.entry)
        i += 1
    return terms


@wp.func(inline=True)
def _add_up(chain: Chain, form: int, data: Data, noise: Noise, first: int, end: int, before: wp.vec2d) -> wp.vec2d:
    """Write the entries of these times, from the sums before them. Returns the sums after them."""
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    sums = wp.vec2d(before)
    start = int(first)
    while start < end:
        t = start + warps.place_in_warp()
        terms = Terms()
        if t < end:
            terms = _terms(chain.family, form, data, noise, inverse_variance, t)
        first_before, first_after = warps.running_total(sums[0], terms.later[0])
        second_before, second_after = warps.running_total(sums[1], terms.later[1])
        if t < end:
            chain.table[t] = wp.vec3d(first_before + terms.entry[0], second_before + terms.entry[1], terms.entry[2])
        sums = wp.vec2d(first_after, second_after)
        start += warps.size()
    return sums


@wp.func(inline=True)
def _tabulate(chain: Chain, data: Data, noise: Noise) -> None:
    sums = _add_up(chain, _GENERAL, data, noise, 0, 1, wp.vec2d())
    if chain.family != LINEAR or data.replicates > 1:
        sums = _add_up(chain, _GENERAL, data, noise, 1, chain.length, sums)
    elif noise.rho == ZERO:
        sums = _add_up(chain, _INDEPENDENT, data, noise, 1, chain.length, sums)
    else:
        sums = _add_up(chain, _CORRELATED, data, noise, 1, chain.length, sums)
    chain.table[chain.length] = wp.vec3d(sums[0], sums[1], ZERO)


@wp.func(inline=True)
def refresh(problem: Problem, chain: Chain, data: wp.ref[Data], noise: wp.ref[Noise], key: wp.uint64) -> None:
    """Update all that is not the step function, and rebuild the lane's table."""
    if chain.family == LINEAR or chain.family == SPREAD:
        write_residuals(chain, data, noise)
        for turn in range(_NOISE_TURNS):
            if turn == 0 or noise.tails[noise.tail][0] > ZERO:  # Gaussian noise has no mixing weights
                update_noise(noise, fold(key, -2 - turn), turn == 0, chain.family == LINEAR)
        warps.meet()
        if problem.intercept_precision > ZERO or noise.rho > _LOOSE_LEVELS:
            offsets = draw_offsets(problem, chain, data, noise, fold(key, 4))
            data.intercept += offsets[0]
            warps.meet()
            for k in range(warps.place_in_warp(), chain.count + 1, warps.size()):
                chain.levels[k] = chain.levels[k] + offsets[1]
    _tabulate(chain, data, noise)
