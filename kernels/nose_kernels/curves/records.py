"""What a draw keeps of a tile and of a sweep, and the draw of a whole path of the level."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import BEND, CHANGES, JUMP, VALUE, WILD_POINTS, Draws, Problem, State
from nose_kernels.layout import ZERO, dense
from nose_kernels.randomness import fold, normal, normal_pair

from .chains import Chains, Dynamics, first_belief, has_a_shock, item, kind_at, loudness_at, step_at
from .kalman import (
    Belief,
    Symmetric,
    conditioned,
    factored,
    including,
    plus,
    predicted,
)
from .passes import Fit, Tiling, filtered_of, log_precision, look_back, messages_of, smoothed_of
from .shocks import Counts, Keys, Wholes
from .vectors import WIDTH, Vector, add, exponentials, mul, roots  # noqa: F401


@wp.func(inline=True)
def add_moments(
    problem: Problem, state: State, draws: Draws, chains: Chains, sigma: Vector, start: int, end: int
) -> None:
    sums = dense(draws.moments[chains.first_lane // WIDTH])
    filtered = filtered_of(state)
    smoothed = smoothed_of(state)
    counted = Vector()
    for chain in range(WIDTH):
        counted[wp.static(chain)] = real(chains.first_lane % problem.chains + chain < problem.distinct_chains)
    t = int(start)
    while t < end:
        point = smoothed[item(chains, t - start)]
        innovation = filtered[item(chains, t - start)].innovation
        square = point.level * point.level + sigma * sigma * point.level_variance
        surprise = innovation.error * roots(innovation.precision)
        sums[t] = sums[t] + wp.vec4d(
            wp.dot(counted, point.level),
            wp.dot(counted, square),
            wp.dot(counted, point.slope),
            wp.dot(counted, surprise),
        )
        t += 1


@wp.func(inline=True)
def record_changes(
    problem: Problem, state: State, draws: Draws, chains: Chains, draw: int, so_far: Wholes, start: int, end: int
) -> Wholes:
    """With their heights' means, given the rest. Returns how many each chain has up to the tile's end."""
    smoothed = smoothed_of(state)
    counts = so_far
    t = int(start)
    while t < end:
        if has_a_shock(chains, t):
            gradient = smoothed[item(chains, t - start)].score.gradient
            for chain in range(WIDTH):
                kind = kind_at(chains, chain, t)
                if kind != 0 and problem.families[kind] == CHANGES and counts[chain] < draws.places.shape[2]:
                    shock = loudness_at(chains, t) * chains.shocks[kind]
                    heights = wp.vec2d(shock[JUMP] * gradient.level[chain], shock[BEND] * gradient.slope[chain])
                    draws.places[chains.first_lane + chain, draw, counts[chain]] = t
                    draws.heights[chains.first_lane + chain, draw, counts[chain]] = heights
                    counts[chain] = counts[chain] + 1
        t += 1
    return counts


@wp.func(inline=True)
def record_probes(
    problem: Problem, state: State, draws: Draws, chains: Chains, draw: int, start: int, end: int, keys: Keys
) -> None:
    """Each is a draw of the level by itself."""
    smoothed = smoothed_of(state)
    for probe in range(problem.probes.shape[1]):
        t = problem.probes[chains.series, probe]
        if start <= t and t < end:
            point = smoothed[item(chains, t - start)]
            chain = int(0)
            while chain < WIDTH:
                lane = chains.first_lane + chain
                deviation = state.sigma[lane] * wp.sqrt(wp.max(point.level_variance[chain], ZERO))
                mean = chains.points[t][VALUE] + point.level[chain]
                draws.probes[lane, draw, probe] = mean + deviation * normal_pair(fold(keys[chain], -10 - probe))[0]
                chain += 1


@wp.func(inline=True)
def record_sweep(
    state: State, draws: Draws, chains: Chains, draw: int, changes: Wholes, counts: Counts, fit: Fit
) -> None:
    forecast_sd = exponentials(Vector(real(-0.5) / real(chains.length)) * log_precision(fit))
    for chain in range(WIDTH):
        lane = chains.first_lane + chain
        draws.count[lane, draw] = changes[chain]
        draws.sigma[lane, draw] = state.sigma[lane]
        draws.forecast_sd[lane, draw] = state.sigma[lane] * forecast_sd[chain]
        draws.parameters[lane, draw] = state.parameters[lane]
        draws.wild_share[lane, draw] = real(counts[chain, WILD_POINTS]) / real(chains.length)


@wp.func(inline=True)
def _normals(keys: Keys, index: int) -> Vector:
    found = Vector()
    chain = int(0)
    while chain < WIDTH:
        found[chain] = normal(keys[chain], index)
        chain += 1
    return found


@wp.func(inline=True)
def record_path(
    problem: Problem,
    state: State,
    draws: Draws,
    chains: Chains,
    dynamics: Dynamics,
    sigma: Vector,
    draw: int,
    keys: Keys,
) -> None:
    """Each state in turn, given the one before it and the values from its own on."""
    look_back(state, chains, dynamics, Tiling(1, 1))
    messages = messages_of(state)
    belief = first_belief(problem, chains, dynamics)
    t = int(0)
    while t < chains.length:
        step = step_at(chains, dynamics, t)
        given = conditioned(predicted(belief, step), including(messages[item(chains, t)], step))
        first, second, variances = factored(given.covariance)
        drawn = plus(given.mean, sigma * roots(variances.level) * _normals(keys, 3 * t), first)
        drawn = plus(drawn, sigma * roots(variances.slope) * _normals(keys, 3 * t + 1), second)
        drawn.slow = drawn.slow + sigma * roots(variances.slow) * _normals(keys, 3 * t + 2)
        belief = Belief(drawn, Symmetric())
        for chain in range(WIDTH):
            draws.paths[chains.first_lane + chain, draw, t] = drawn.level[chain]
        t += 1
