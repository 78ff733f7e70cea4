"""Nuisance updates of the LINEAR and SPREAD families.

Residuals e follow e[t] = rho e[t - 1] + z[t], each replicate by itself. Given its mixing weight w, an innovation z has
precision w g / sigma^2, where g is 1 (LINEAR) or exp(-2 theta) (SPREAD, where sigma stays 1). w is 1 for Gaussian noise
and Gamma for Student noise. A residual with no predecessor has the stationary variance.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import HALF, LINEAR, ONE, TWO, ZERO, Chain, Problem
from nose_kernels.randomness import below, fold, gamma, normal, uniform, whole_gamma

_FLUSH = real(1e150)
_NEGLIGIBLE = real(-40.0)


@wp.struct
class Noise:
    intercept: real
    sigma: real
    rho: real
    tail: int
    floor: real
    variance_shape: real
    variance_scale: real
    replicates: int
    size: int  # time * replicate
    data: wp.array[wp.vec3d]
    work: wp.array[wp.vec3d]  # (e, g, w) of each observation; g is 0 where there is none


@wp.func
def _fill_residuals(chain: Chain, noise: Noise) -> None:
    for k in range(chain.count + 1):
        slope = chain.levels[k]
        precision = ONE
        if chain.family != LINEAR:
            precision = wp.exp(-TWO * slope)
        for i in range(chain.places[k] * noise.replicates, chain.places[k + 1] * noise.replicates):
            now = noise.data[i]
            residual = now[0] - noise.intercept * now[2] - slope * now[1]
            noise.work[i] = wp.vec3d(residual, wp.where(now[2] > ZERO, precision, ZERO), ONE)


@wp.func
def _predecessor(noise: Noise, i: int) -> wp.vec3d:
    if i < noise.replicates:
        return wp.vec3d()
    return noise.work[i - noise.replicates]


@wp.func
def _square(noise: Noise, now: wp.vec3d, before: wp.vec3d) -> real:
    """The squared innovation times g."""
    innovation = now[0] - noise.rho * before[0]
    share = wp.where(before[1] > ZERO, ONE, ONE - noise.rho * noise.rho)
    return now[1] * (share * innovation * innovation + noise.floor)


@wp.func
def _choose_tail(problem: Problem, noise: Noise, key: wp.uint64) -> int:
    """A Metropolis step on the degrees of freedom, with the mixing weights integrated out."""
    options = problem.tails.shape[0]
    other = (noise.tail + 1 + below(key, 0, options - 1)) % options
    old = problem.tails[noise.tail]
    new = problem.tails[other]
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    old_rate = inverse_variance / old[1]
    new_rate = inverse_variance / new[1]
    # Products stand in for sums of logarithms, and are flushed before they overflow.
    old_product = ONE
    new_product = ONE
    old_log = ZERO
    new_log = ZERO
    squares = ZERO
    observed = ZERO
    for i in range(noise.size):
        now = noise.work[i]
        square = _square(noise, now, _predecessor(noise, i))
        squares += square
        observed += wp.where(now[1] > ZERO, ONE, ZERO)
        old_product *= ONE + square * old_rate
        new_product *= ONE + square * new_rate
        if old_product + new_product > _FLUSH:
            old_log += wp.log(old_product)
            new_log += wp.log(new_product)
            old_product = ONE
            new_product = ONE
    gaussian = -HALF * squares * inverse_variance
    old_fit = wp.where(old[0] > ZERO, -HALF * (old[0] + ONE) * (old_log + wp.log(old_product)), gaussian)
    new_fit = wp.where(new[0] > ZERO, -HALF * (new[0] + ONE) * (new_log + wp.log(new_product)), gaussian)
    constants = problem.tail_constants[other] - problem.tail_constants[noise.tail]
    likelihood = new_fit - old_fit + observed * constants
    prior = new[2] - old[2]
    return wp.where(wp.log(uniform(key, 1)) < likelihood + prior, other, noise.tail)


@wp.func
def _draw_weights(tail: wp.vec3d, noise: Noise, key: wp.uint64) -> None:
    shape = (int(tail[0]) + 1) >> 1
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    for i in range(noise.size):
        now = noise.work[i]
        rate = HALF * (tail[1] + _square(noise, now, _predecessor(noise, i)) * inverse_variance)
        noise.work[i] = wp.vec3d(now[0], now[1], whole_gamma(key, i * shape, shape) / rate)


@wp.struct
class Moments:
    """Weighted sums in which the sum of squared innovations is a quadratic in rho."""

    squares: real
    cross: real
    lagged: real  # less the squares of the residuals that have no predecessor
    starts: real
    observed: real


@wp.func
def _moments(noise: Noise) -> Moments:
    sums = Moments()
    for i in range(noise.size):
        now = noise.work[i]
        before = _predecessor(noise, i)
        weight = now[1] * now[2]
        square = weight * now[0] * now[0]
        sums.squares += square
        if now[1] > ZERO:
            sums.observed += ONE
            if before[1] > ZERO:
                sums.cross += weight * now[0] * before[0]
                sums.lagged += weight * before[0] * before[0]
            else:
                sums.lagged -= square
                sums.starts += ONE
    return sums


@wp.func
def _correlation_weight(option: wp.vec3d, sums: Moments, inverse_variance: real) -> real:
    rho = option[0]
    return option[2] + sums.starts * option[1] + inverse_variance * rho * (sums.cross - HALF * rho * sums.lagged)


@wp.func
def _draw_correlation(options: wp.array[wp.vec3d], sums: Moments, sigma: real, key: wp.uint64) -> real:
    """A Gibbs draw from the grid, in one pass: each option replaces the choice with its share of the mass so far."""
    inverse_variance = ONE / (sigma * sigma)
    best = _correlation_weight(options[0], sums, inverse_variance)
    for i in range(1, options.shape[0]):
        best = wp.max(best, _correlation_weight(options[i], sums, inverse_variance))
    total = ZERO
    choice = ZERO
    for i in range(options.shape[0]):
        relative = _correlation_weight(options[i], sums, inverse_variance) - best
        if relative > _NEGLIGIBLE:
            mass = wp.exp(relative)
            total += mass
            if uniform(key, i) * total < mass:
                choice = options[i][0]
    return choice


@wp.func
def _draw_offsets(problem: Problem, chain: Chain, noise: Noise, key: wp.uint64) -> wp.vec2d:
    """A Gibbs draw of what to add to the intercept and to every level.

    Jumps, and so the slab, do not notice a common shift of the levels. Drawn together, the two move freely along the
    ridge that a regressor far from zero makes.
    """
    diagonal = wp.vec2d()
    pull = wp.vec2d()
    cross = ZERO
    for i in range(noise.size):
        now = noise.work[i]
        before = _predecessor(noise, i)
        weight = now[1] * now[2]
        design = wp.vec2d(noise.data[i][2], noise.data[i][1])
        if before[1] > ZERO:
            earlier = noise.data[i - noise.replicates]
            design -= noise.rho * wp.vec2d(earlier[2], earlier[1])
        else:
            weight *= ONE - noise.rho * noise.rho
        diagonal += weight * wp.cw_mul(design, design)
        cross += weight * design[0] * design[1]
        pull += weight * (now[0] - noise.rho * before[0]) * design
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    cross *= inverse_variance
    intercept_precision = diagonal[0] * inverse_variance + problem.intercept_precision
    intercept_pull = pull[0] * inverse_variance - problem.intercept_precision * noise.intercept
    shift = ZERO
    if chain.family == LINEAR:
        precision = diagonal[1] * inverse_variance + chain.level_precision
        level_pull = pull[1] * inverse_variance - chain.level_precision * chain.levels[0]
        if problem.intercept_precision > ZERO:
            # The bound keeps a regressor that is constant to rounding error from cancelling to zero.
            precision = wp.max(precision - cross * cross / intercept_precision, real(1e-12) * precision)
            level_pull -= cross * intercept_pull / intercept_precision
        shift = level_pull / precision + normal(key, 0) / wp.sqrt(precision)
    step = ZERO
    if problem.intercept_precision > ZERO:
        step = (intercept_pull - cross * shift) / intercept_precision + normal(key, 1) / wp.sqrt(intercept_precision)
    return wp.vec2d(step, shift)


@wp.func
def update_noise(
    problem: Problem, chain: Chain, noise: wp.ref[Noise], key: wp.uint64, settling: bool
) -> None:
    """Update the tail, the mixing weights, rho, sigma and the offsets. While `settling`, the tail and rho stay."""
    _fill_residuals(chain, noise)
    if problem.tails.shape[0] > 1 and not settling:
        noise.tail = _choose_tail(problem, noise, fold(key, 0))
    tail = problem.tails[noise.tail]
    if tail[0] > ZERO:
        _draw_weights(tail, noise, fold(key, 1))
    sums = _moments(noise)
    if problem.correlations.shape[0] > 1 and not settling:
        noise.rho = _draw_correlation(problem.correlations, sums, noise.sigma, fold(key, 2))
    if chain.family == LINEAR:
        squares = wp.max(sums.squares + noise.rho * (noise.rho * sums.lagged - TWO * sums.cross), ZERO)
        shape = noise.variance_shape + HALF * sums.observed
        noise.sigma = wp.sqrt((noise.variance_scale + HALF * squares) / gamma(fold(key, 3), shape))
    offsets = _draw_offsets(problem, chain, noise, fold(key, 4))
    noise.intercept += offsets[0]
    for k in range(chain.count + 1):
        chain.levels[k] = chain.levels[k] + offsets[1]
