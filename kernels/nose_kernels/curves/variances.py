"""Metropolis moves of the dynamics' parameters, with sigma integrated out; and then the draw of sigma."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import LEVEL, PARAMETERS, SLOW, Parameters, Problem, State
from nose_kernels.layout import HALF, TWO, ZERO
from nose_kernels.randomness import fold, gamma, uniform

from .chains import Chains, Dynamics, with_parameters
from .passes import Fit, log_precision, whole_fit
from .shocks import Keys
from .vectors import HALVES, WIDTH, Vector, add, logs, mul, sub  # noqa: F401

Proposals = wp.types.matrix((WIDTH, PARAMETERS), real)


@wp.func(inline=True)
def _shape(problem: Problem, chains: Chains) -> real:
    """Of sigma squared's inverse Gamma posterior."""
    return problem.variance_shape[chains.series] + HALF * real(chains.length)


@wp.func(inline=True)
def _scale(problem: Problem, chains: Chains, fit: Fit) -> Vector:
    return Vector(problem.variance_scale[chains.series]) + HALVES * fit.squares


@wp.func(inline=True)
def _log_posterior(problem: Problem, chains: Chains, dynamics: Dynamics, fit: Fit) -> Vector:
    of_sigma = Vector(_shape(problem, chains)) * logs(_scale(problem, chains, fit))
    log_likelihood = HALVES * log_precision(fit) - of_sigma
    of_the_level = Vector(problem.level_tilt) * logs(dynamics.level)
    of_the_slope = Vector(problem.slope_tilt) * logs(dynamics.slope * dynamics.decay)
    return log_likelihood - of_the_level - of_the_slope


@wp.func
def _shift(log_strides: wp.vec2d, key: wp.uint64) -> real:
    size = wp.exp(wp.lerp(log_strides[0], log_strides[1], uniform(key, 0)))
    return wp.where(uniform(key, 1) < HALF, size, -size)


@wp.func
def _reflected(value: real, low: real, high: real) -> real:
    """Into the range, which keeps a symmetric proposal symmetric."""
    period = TWO * (high - low)
    if period <= ZERO:
        return low
    offset = value - low - period * wp.floor((value - low) / period)
    return low + wp.min(offset, period - offset)


@wp.func
def _rescaled(value: real, low: real, high: real, new_low: real, new_high: real) -> real:
    return new_low + (value - low) * (new_high - new_low) / (high - low)


@wp.func
def _proposed(problem: Problem, chains: Chains, old: Parameters, which: int, key: wp.uint64) -> Parameters:
    """One parameter shifts. Or the slow noise and the level's drift swap their places within their bounds: each can
    pass for the other, and a mixture of the two may fit worse than either."""
    low = problem.bounds[chains.series, 0]
    high = problem.bounds[chains.series, 1]
    new = Parameters(old)
    if which < PARAMETERS:
        shift = _shift(problem.strides[chains.series], key)
        new[which] = _reflected(old[which] + shift, low[which], high[which])
    elif high[SLOW] > low[SLOW]:
        new[SLOW] = _rescaled(old[LEVEL], low[LEVEL], high[LEVEL], low[SLOW], high[SLOW])
        new[LEVEL] = _rescaled(old[SLOW], low[SLOW], high[SLOW], low[LEVEL], high[LEVEL])
    return new


@wp.func(inline=True)
def move_variances(
    problem: Problem, state: State, chains: Chains, start: Dynamics, fit: Fit, sweep: int, keys: Keys
) -> None:
    """The kinds of move take turns. `fit` is that of the dynamics at the start."""
    dynamics = start
    posterior = _log_posterior(problem, chains, dynamics, fit)
    scale = _scale(problem, chains, fit)
    for move in range(problem.moves):
        which = (sweep * problem.moves + move) % (PARAMETERS + 1)
        proposals = Proposals()
        proposed = dynamics
        chain = int(0)
        while chain < WIDTH:
            old = state.parameters[chains.first_lane + chain]
            proposals[chain] = _proposed(problem, chains, old, which, fold(keys[chain], 2 * move))
            proposed = with_parameters(proposed, chain, proposals[chain])
            chain += 1

        new_fit = whole_fit(problem, chains, proposed)
        new_posterior = _log_posterior(problem, chains, proposed, new_fit)
        new_scale = _scale(problem, chains, new_fit)
        chain = int(0)
        while chain < WIDTH:
            if wp.log(uniform(keys[chain], 2 * move + 1)) < new_posterior[chain] - posterior[chain]:
                state.parameters[chains.first_lane + chain] = proposals[chain]
                dynamics = with_parameters(dynamics, chain, proposals[chain])
                posterior[chain] = new_posterior[chain]
                scale[chain] = new_scale[chain]
            chain += 1

    chain = int(0)
    while chain < WIDTH:
        precision = gamma(fold(keys[chain], -1), _shape(problem, chains)) / scale[chain]
        state.sigma[chains.first_lane + chain] = wp.sqrt(real(1.0) / precision)
        chain += 1
