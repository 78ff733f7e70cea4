"""A lane's table of sums, for each family. See `families`."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import COUNT, LINEAR, ONE, SHARE, ZERO
from nose_kernels.randomness import fold
from nose_kernels.steps.layout import Chain, Problem
from nose_kernels.steps.noise import Noise, update_noise
from nose_kernels.steps.residuals import Data, draw_offsets, write_residuals

# The mixing weights hold rho and sigma near their last values, and a short chain has only a sweep to leave its lane's.
_NOISE_TURNS = 3
_LOOSE_LEVELS = real(0.6)  # a rho from which the levels need a common move to mix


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
    problem: Problem, chain: Chain, data: wp.ref[Data], noise: wp.ref[Noise], key: wp.uint64, on_gpu: bool
) -> None:
    """Update all that is not the step function, and rebuild the lane's table."""
    if chain.family == COUNT or chain.family == SHARE:
        _tabulate_count(chain, data)
        return
    write_residuals(chain, data, noise, on_gpu)
    for turn in range(_NOISE_TURNS):
        update_noise(noise, fold(key, -2 - turn), turn == 0, chain.family == LINEAR)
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
