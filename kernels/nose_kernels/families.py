"""The four likelihood families, each reduced to a table that the moves read.

A segment with sums (A, B) and level theta has log-likelihood A f(theta) + B g(theta), and a jump of height h at a
place with stiffness c adds -c h^2 / 2.

    family   models                   f        g                  A              B
    LINEAR   mean, ar1, regression    theta    -theta^2 / 2       x y / var      x^2 / var
    COUNT    poisson                  theta    -exp(theta)        counts         exposure
    SPREAD   scale                    -theta   -exp(-2 theta)/2   observations   squared innovations
    SHARE    binomial                 theta    -log(1+exp(theta)) successes      trials
"""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import COUNT, HALF, LINEAR, ONE, SHARE, TWO, ZERO, Chain, Problem
from nose_kernels.noise import Noise, update_noise
from nose_kernels.randomness import fold
from nose_kernels.residuals import Data, draw_offsets, write_residuals

_TINY = real(1e-300)
_LOOSE_LEVELS = real(0.6)  # a rho from which the levels need a common move to mix


@wp.func
def terms(family: int, level: real) -> tuple[real, real]:
    """f and g at this level."""
    if family == LINEAR:
        return level, -HALF * level * level
    if family == COUNT:
        return level, -wp.exp(level)
    if family == SHARE:
        return level, -wp.max(level, ZERO) - wp.log(ONE + wp.exp(-wp.abs(level)))
    return -level, -HALF * wp.exp(-TWO * level)


@wp.func
def approximate(family: int, first_sum: real, second_sum: real) -> tuple[real, real]:
    """A Gaussian close to the segment's likelihood, as (precision * mean, precision)."""
    if family == LINEAR:
        return first_sum, second_sum
    if family == COUNT:
        events = first_sum + HALF
        return events * wp.log(events / wp.max(second_sum, _TINY)), events
    if family == SHARE:
        successes = first_sum + HALF
        failures = wp.max(second_sum - first_sum, ZERO) + HALF
        precision = successes * failures / (successes + failures)
        return precision * wp.log(successes / failures), precision
    return first_sum * wp.log(wp.max(second_sum, _TINY) / first_sum), TWO * first_sum


@wp.func
def _tabulate_linear(chain: Chain, data: Data, noise: Noise) -> None:
    """With AR(1) noise an innovation is u - a theta[t] + b theta[t - 1]. Its square gives each of the two levels a
    linear and a quadratic term, and leaves a b (theta[t] - theta[t - 1])^2: the stiffness."""
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    first_sum = ZERO
    second_sum = ZERO
    t = int(0)
    while t < chain.length:
        entry = wp.vec3d(first_sum, second_sum, ZERO)
        for j in range(data.replicates):
            i = t * data.replicates + j
            now = data.points[i]
            precision = real(noise.weights[i]) * inverse_variance
            u = now[0] - data.intercept * now[2]
            b = ZERO
            before = wp.vec3d()
            if t > 0 and now[2] > ZERO:
                before = data.points[i - data.replicates]
            if before[2] > ZERO:
                u -= noise.rho * (before[0] - data.intercept * before[2])
                b = noise.rho * before[1]
            else:
                precision *= ONE - noise.rho * noise.rho
            rest = now[1] - b
            entry += precision * b * wp.vec3d(-u, -rest, now[1])
            first_sum += precision * u * rest
            second_sum += precision * rest * rest
        chain.table[t] = entry
        t += 1
    chain.table[chain.length] = wp.vec3d(first_sum, second_sum, ZERO)


@wp.func
def _tabulate_single_linear(chain: Chain, data: Data, noise: Noise) -> None:
    """The same for one observation per time, where each but the first follows the one just read."""
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    scale = inverse_variance * (ONE - noise.rho * noise.rho)
    first_sum = ZERO
    second_sum = ZERO
    carried = ZERO
    b = ZERO
    t = int(0)
    while t < chain.length:
        now = data.points[t]
        precision = real(noise.weights[t]) * scale
        response = now[0] - data.intercept * now[2]
        u = response - carried
        rest = now[1] - b
        reaching_back = precision * b
        chain.table[t] = wp.vec3d(
            first_sum - reaching_back * u, second_sum - reaching_back * rest, reaching_back * now[1]
        )
        first_sum += precision * rest * u
        second_sum += precision * rest * rest
        scale = inverse_variance
        carried = noise.rho * response
        b = noise.rho * now[1]
        t += 1
    chain.table[chain.length] = wp.vec3d(first_sum, second_sum, ZERO)


@wp.func
def _tabulate_count(chain: Chain, data: Data) -> None:
    entry = wp.vec3d()
    chain.table[0] = entry
    t = int(0)
    while t < chain.length:
        now = data.points[t]
        entry += now[2] * wp.vec3d(now[0], now[1], ZERO)
        chain.table[t + 1] = entry
        t += 1


@wp.func
def _tabulate_spread(chain: Chain, data: Data, noise: Noise) -> None:
    entry = wp.vec3d()
    chain.table[0] = entry
    previous = ZERO
    t = int(0)
    while t < chain.length:
        now = data.points[t]
        residual = now[0] - data.intercept * now[2]
        innovation = residual - noise.rho * previous
        square = innovation * innovation
        if t == 0:
            square *= ONE - noise.rho * noise.rho
        entry += wp.vec3d(ONE, real(noise.weights[t]) * (square + data.floor), ZERO)
        chain.table[t + 1] = entry
        previous = residual
        t += 1


@wp.func
def refresh(
    problem: Problem, chain: Chain, data: wp.ref[Data], noise: wp.ref[Noise], key: wp.uint64, sweep: int, settling: bool
) -> None:
    """Update all that is not the step function, and rebuild the lane's table."""
    if chain.family == COUNT or chain.family == SHARE:
        _tabulate_count(chain, data)
        return
    write_residuals(chain, data, noise)
    update_noise(noise, key, sweep, settling, chain.family == LINEAR)
    if problem.intercept_precision > ZERO or noise.rho > _LOOSE_LEVELS:
        offsets = draw_offsets(problem, chain, data, noise, fold(key, 4))
        data.intercept += offsets[0]
        for k in range(chain.count + 1):
            chain.levels[k] = chain.levels[k] + offsets[1]
    if chain.family == LINEAR and data.replicates == 1:
        _tabulate_single_linear(chain, data, noise)
    elif chain.family == LINEAR:
        _tabulate_linear(chain, data, noise)
    else:
        _tabulate_spread(chain, data, noise)
