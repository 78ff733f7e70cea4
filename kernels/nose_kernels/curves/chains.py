"""The chains of one series that a thread takes side by side, and the step that their model makes at each point."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import (
    BEND,
    DECAY,
    DRIFT,
    ELAPSED,
    JUMP,
    LEVEL,
    LURCH,
    MEMORY,
    NOISE_SD,
    SLOPE,
    SLOW,
    STEEPNESS,
    VALUE,
    WHITE,
    WILD,
    Parameters,
    Point,
    Problem,
    State,
)
from nose_kernels.layout import ONE, ZERO, dense

from .kalman import Belief, Step, Symmetric, Triple
from .vectors import ONES, WIDTH, ZEROS, Vector, add, div, mul, sub  # noqa: F401

_THIRD = real(1 / 3)


@wp.struct
class Chains:
    series: int
    first_lane: int
    length: int
    row: int  # of the scratch
    rows: int
    points: wp.array[Point]
    shocks: wp.array[wp.vec4d]
    kinds: wp.array[wp.uint8]  # the chains' rows, end to end
    width: int  # of such a row


@wp.struct
class Dynamics:
    """The variances, of which the first four add up to 1."""

    white: Vector
    slow: Vector
    level: Vector
    slope: Vector
    decay: Vector
    rho: Vector


@wp.func(inline=True)
def open_chains(problem: Problem, state: State, thread: int, interleaved: bool) -> Chains:
    chains = Chains()
    chains.first_lane = thread * WIDTH
    chains.series = chains.first_lane // problem.chains
    chains.length = problem.length[chains.series]
    chains.rows = wp.where(interleaved, state.filtered.shape[1], 1)
    chains.row = thread % chains.rows
    chains.points = dense(problem.points[chains.series])
    chains.shocks = dense(problem.shocks[chains.series])
    chains.kinds = dense(state.kinds[chains.first_lane])
    chains.width = state.kinds.shape[1]
    return chains


@wp.func(inline=True)
def item(chains: Chains, index: int) -> int:
    """Where these chains have the item of this index, in a table of the scratch."""
    return index * chains.rows + chains.row


@wp.func(inline=True)
def kind_at(chains: Chains, chain: int, t: int) -> int:
    return int(chains.kinds[chain * chains.width + t])


@wp.func(inline=True)
def set_kind(chains: Chains, chain: int, t: int, kind: int) -> None:
    chains.kinds[chain * chains.width + t] = wp.uint8(kind)


@wp.func(inline=True)
def has_a_shock(chains: Chains, t: int) -> bool:
    """In any of the chains."""
    kinds = int(0)
    for chain in range(WIDTH):
        kinds |= kind_at(chains, chain, t)
    return kinds != 0


@wp.func
def with_parameters(dynamics: Dynamics, chain: int, logs: Parameters) -> Dynamics:
    """For one of the chains."""
    white = wp.exp(logs[WHITE])
    slow = wp.exp(logs[SLOW])
    level = wp.exp(logs[LEVEL])
    slope = wp.exp(logs[SLOPE])
    share = ONE / (white + slow + level + slope)
    new = dynamics
    new.white[chain] = share * white
    new.slow[chain] = share * slow
    new.level[chain] = share * level
    new.slope[chain] = share * slope
    new.decay[chain] = wp.exp(logs[DECAY])
    new.rho[chain] = ONE / (ONE + wp.exp(-logs[MEMORY]))
    return new


@wp.func(inline=True)
def dynamics_of(chains: Chains, state: State) -> Dynamics:
    dynamics = Dynamics()
    chain = int(0)
    while chain < WIDTH:
        dynamics = with_parameters(dynamics, chain, state.parameters[chains.first_lane + chain])
        chain += 1
    return dynamics


@wp.func(inline=True)
def first_belief(problem: Problem, chains: Chains, dynamics: Dynamics) -> Belief:
    variances = problem.first_variances[chains.series]
    stationary = dynamics.slow / (ONES - dynamics.rho * dynamics.rho)
    return Belief(Triple(), Symmetric(Vector(variances[0]), Vector(variances[1]), stationary, ZEROS, ZEROS, ZEROS))


@wp.func(inline=True)
def plain_step(chains: Chains, dynamics: Dynamics, t: int) -> Step:
    """As if there were no shock."""
    point = chains.points[t]
    within_the_gap = _THIRD * wp.max(point[ELAPSED] * point[ELAPSED] - ONE, ZERO)
    slope = dynamics.slope * Vector(point[DRIFT]) + dynamics.decay * Vector(point[STEEPNESS])
    level = dynamics.level * Vector(point[DRIFT]) + slope * Vector(within_the_gap)
    white = dynamics.white * Vector(point[NOISE_SD] * point[NOISE_SD])
    fresh = Triple(level, slope, dynamics.slow)
    return Step(Vector(point[VALUE]), Vector(point[ELAPSED]), Vector(point[NOISE_SD]), dynamics.rho, white, fresh)


@wp.func(inline=True)
def loudness_at(chains: Chains, t: int) -> real:
    """By which the variances of a change grow."""
    return wp.max(chains.points[t][NOISE_SD] * chains.points[t][NOISE_SD], ONE)


@wp.func(inline=True)
def lurching(dynamics: Dynamics) -> Vector:
    """The variance of a lurch of size 1, for each unit of DRIFT."""
    return dynamics.level * dynamics.level * dynamics.level


@wp.func(inline=True)
def step_at(chains: Chains, dynamics: Dynamics, t: int) -> Step:
    step = plain_step(chains, dynamics, t)
    if has_a_shock(chains, t):
        jump = Vector()
        bend = Vector()
        wild = Vector()
        lurch = Vector()
        for chain in range(WIDTH):
            shock = chains.shocks[kind_at(chains, chain, t)]
            jump[wp.static(chain)] = shock[JUMP]
            bend[wp.static(chain)] = shock[BEND]
            wild[wp.static(chain)] = shock[WILD]
            lurch[wp.static(chain)] = shock[LURCH]
        loudness = Vector(loudness_at(chains, t))
        step.white = step.white + wild * step.noise_sd * step.noise_sd
        step.fresh.level = (
            step.fresh.level + jump * loudness + lurch * lurching(dynamics) * Vector(chains.points[t][DRIFT])
        )
        step.fresh.slope = step.fresh.slope + bend * loudness
    return step
