"""Nuisance updates of the LINEAR and SPREAD families.

Residuals e follow e[t] = rho e[t - 1] + z[t], each replicate by itself. Given its mixing weight w, an innovation z has
precision w g / sigma^2, where g is 1 (LINEAR) or exp(-2 theta) (SPREAD, where sigma stays 1). w is 1 for Gaussian noise
and Gamma for Student noise. A residual with no predecessor has the stationary variance.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import HALF, LINEAR, ONE, TWO, ZERO, Chain, Problem
from nose_kernels.randomness import BLOCK, fold, gamma, gamma_block, normal, uniform

_FLUSH = real(1e150)
_NEGLIGIBLE = real(-40.0)
_LOOSE_LEVELS = real(0.6)  # a rho from which the levels need a common move to mix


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
    data: wp.array[wp.vec3d]
    weights: wp.array[real]  # w of each observation


@wp.func
def _level_precision(chain: Chain, level: real) -> real:
    """g."""
    if chain.family == LINEAR:
        return ONE
    return wp.exp(-TWO * level)


@wp.func
def _residual(noise: Noise, now: wp.vec3d, level: real) -> real:
    """0 where nothing was observed."""
    return now[0] - noise.intercept * now[2] - level * now[1]


@wp.func
def _square(noise: Noise, residual: real, previous: real, linked: bool) -> real:
    innovation = residual - noise.rho * previous
    return wp.where(linked, ONE, ONE - noise.rho * noise.rho) * innovation * innovation + noise.floor


@wp.func
def _logs(values: wp.vec3d) -> wp.vec3d:
    return wp.vec3d(wp.log(values[0]), wp.log(values[1]), wp.log(values[2]))


@wp.struct
class Misfits:
    """What the likelihood of each tail needs of the squared innovations. Student tails come first in their table, and
    there are at most three. Products stand in for sums of logarithms, and are flushed before they overflow."""

    rates: wp.vec3d
    products: wp.vec3d
    logs: wp.vec3d
    squares: real
    observed: int


@wp.func
def no_misfits(tails: wp.array[wp.vec3d]) -> Misfits:
    rates = wp.vec3d()
    for option in range(3):
        rates[option] = ONE / tails[wp.min(option, tails.shape[0] - 1)][1]
    return Misfits(rates, wp.vec3d(ONE), wp.vec3d(), ZERO, 0)


@wp.func
def add_misfit(misfits: wp.ref[Misfits], square: real) -> None:
    misfits.squares += square
    misfits.observed += 1
    misfits.products = misfits.products + wp.cw_mul(misfits.products, square * misfits.rates)
    if misfits.products[0] > _FLUSH:
        misfits.logs = misfits.logs + _logs(misfits.products)
        misfits.products = wp.vec3d(ONE)


@wp.func
def pick_tail(tails: wp.array[wp.vec3d], constants: wp.array[real], misfits: Misfits, key: wp.uint64) -> int:
    """A Gibbs draw of the degrees of freedom, with the mixing weights integrated out."""
    logs = misfits.logs + _logs(misfits.products)
    choice = int(0)
    best = real(-1e300)
    for option in range(tails.shape[0]):
        tail = tails[option]
        misfit = wp.where(tail[0] > ZERO, (tail[0] + ONE) * logs[wp.min(option, 2)], misfits.squares)
        likelihood = real(misfits.observed) * constants[option] - HALF * misfit
        score = likelihood + tail[2] - wp.log(-wp.log(uniform(key, option)))  # the Gumbel trick
        if score > best:
            best = score
            choice = option
    return choice


@wp.func
def _draw_tail(problem: Problem, chain: Chain, noise: Noise, key: wp.uint64) -> int:
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    misfits = no_misfits(problem.tails)
    for j in range(noise.replicates):
        previous = ZERO
        linked = bool(False)
        for k in range(chain.count + 1):
            level = chain.levels[k]
            precision = _level_precision(chain, level) * inverse_variance
            for t in range(chain.places[k], chain.places[k + 1]):
                now = noise.data[t * noise.replicates + j]
                residual = _residual(noise, now, level)
                if now[2] > ZERO:
                    add_misfit(misfits, precision * _square(noise, residual, previous, linked))
                previous = residual
                linked = now[2] > ZERO
    return pick_tail(problem.tails, problem.tail_constants, misfits, key)


@wp.func
def draw_gammas(tail: wp.vec3d, weights: wp.array[real], size: int, key: wp.uint64) -> None:
    """The numerators of the mixing weights."""
    for start in range(0, size, BLOCK):
        block = gamma_block(fold(key, start), (int(tail[0]) + 1) >> 1)
        for i in range(wp.min(BLOCK, size - start)):
            weights[start + i] = real(block[i])


@wp.struct
class Moments:
    """Weighted sums in which the sum of squared innovations is a quadratic in rho."""

    squares: real
    cross: real
    lagged: real  # less the squares of the residuals that have no predecessor
    starts: real
    observed: real


@wp.func
def _weigh_and_sum(chain: Chain, noise: Noise, tail: wp.vec3d) -> Moments:
    """Finish the mixing weights' Gibbs draw, and in the same pass sum what rho and sigma need."""
    sums = Moments()
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    for j in range(noise.replicates):
        previous = ZERO
        linked = bool(False)
        for k in range(chain.count + 1):
            level = chain.levels[k]
            precision = _level_precision(chain, level)
            for t in range(chain.places[k], chain.places[k + 1]):
                i = t * noise.replicates + j
                now = noise.data[i]
                residual = _residual(noise, now, level)
                mixing = ONE
                if tail[0] > ZERO:
                    square = precision * inverse_variance * _square(noise, residual, previous, linked)
                    mixing = TWO * noise.weights[i] / (tail[1] + square)
                noise.weights[i] = mixing
                if now[2] > ZERO:
                    weight = precision * mixing
                    sums.squares += weight * residual * residual
                    sums.observed += ONE
                    if linked:
                        sums.cross += weight * residual * previous
                        sums.lagged += weight * previous * previous
                    else:
                        sums.lagged -= weight * residual * residual
                        sums.starts += ONE
                previous = residual
                linked = now[2] > ZERO
    return sums


@wp.func
def _correlation_weight(option: wp.vec3d, sums: Moments, inverse_variance: real) -> real:
    rho = option[0]
    return option[2] + sums.starts * option[1] + inverse_variance * rho * (sums.cross - HALF * rho * sums.lagged)


@wp.func
def draw_correlation(options: wp.array[wp.vec3d], sums: Moments, sigma: real, key: wp.uint64) -> real:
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
    for j in range(noise.replicates):
        previous = ZERO
        before = wp.vec3d()
        for k in range(chain.count + 1):
            level = chain.levels[k]
            precision = _level_precision(chain, level)
            for t in range(chain.places[k], chain.places[k + 1]):
                i = t * noise.replicates + j
                now = noise.data[i]
                residual = _residual(noise, now, level)
                if now[2] > ZERO:
                    share = wp.where(before[2] > ZERO, ONE, ONE - noise.rho * noise.rho)
                    weight = precision * share * noise.weights[i]
                    design = wp.vec2d(now[2] - noise.rho * before[2], now[1] - noise.rho * before[1])
                    diagonal += weight * wp.cw_mul(design, design)
                    cross += weight * design[0] * design[1]
                    pull += weight * (residual - noise.rho * previous) * design
                previous = residual
                before = now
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
    problem: Problem, chain: Chain, noise: wp.ref[Noise], key: wp.uint64, sweep: int, settling: bool
) -> None:
    """Update the tail, the mixing weights, rho, sigma and the offsets. While `settling`, the tail and rho stay."""
    if problem.tails.shape[0] > 1 and not settling and sweep % 2 == 1:
        noise.tail = _draw_tail(problem, chain, noise, fold(key, 0))
    tail = problem.tails[noise.tail]
    if tail[0] > ZERO:
        draw_gammas(tail, noise.weights, chain.length * noise.replicates, fold(key, 1))
    sums = _weigh_and_sum(chain, noise, tail)
    if problem.correlations.shape[0] > 1 and not settling:
        noise.rho = draw_correlation(problem.correlations, sums, noise.sigma, fold(key, 2))
    if chain.family == LINEAR:
        squares = wp.max(sums.squares + noise.rho * (noise.rho * sums.lagged - TWO * sums.cross), ZERO)
        shape = noise.variance_shape + HALF * sums.observed
        noise.sigma = wp.sqrt((noise.variance_scale + HALF * squares) / gamma(fold(key, 3), shape))
    if problem.intercept_precision > ZERO or noise.rho > _LOOSE_LEVELS:
        offsets = _draw_offsets(problem, chain, noise, fold(key, 4))
        noise.intercept += offsets[0]
        for k in range(chain.count + 1):
            chain.levels[k] = chain.levels[k] + offsets[1]
