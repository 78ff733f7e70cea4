"""The kernel: each thread takes one lane through a run of sweeps."""

import functools
from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.families import refresh
from nose_kernels.layout import Chain, Draws, Plan, Problem, State, draw_after
from nose_kernels.moves import jump_moves, level_moves, shift_moves
from nose_kernels.noise import Noise
from nose_kernels.randomness import fold

STRUCTS = (Problem, State, Draws)


@wp.func
def _open_chain(problem: Problem, state: State, lane: int, family: int) -> Chain:
    series = lane // problem.chains
    chain = Chain()
    chain.family = family
    chain.slab = problem.slab
    chain.length = problem.length[series]
    chain.spacing = problem.spacing[series]
    chain.edge = problem.edge[series]
    chain.reach = problem.reach[series]
    chain.crowding = problem.crowding
    chain.count = state.count[lane]
    chain.slab_precision = problem.slab_precision[series]
    chain.level_precision = problem.level_precision
    chain.places = state.places[lane]
    chain.levels = state.levels[lane]
    chain.log_prior = problem.log_prior[series]
    chain.place_prior = problem.place_prior[series]
    chain.table = state.table[lane]
    return chain


@wp.func
def _open_noise(problem: Problem, state: State, lane: int) -> Noise:
    series = lane // problem.chains
    nuisance = state.nuisance[lane]
    noise = Noise()
    noise.intercept = nuisance[0]
    noise.sigma = nuisance[1]
    noise.rho = nuisance[2]
    noise.tail = int(nuisance[3])
    noise.floor = problem.variance_floor[series]
    noise.variance_shape = problem.variance_shape[series]
    noise.variance_scale = problem.variance_scale[series]
    noise.replicates = problem.replicates
    noise.data = problem.data[series]
    noise.weights = state.weights[lane]
    return noise


@wp.func
def _record(draws: Draws, lane: int, draw: int, chain: Chain, nuisance: wp.vec4d) -> None:
    draws.count[lane, draw] = chain.count
    draws.nuisance[lane, draw] = nuisance
    draws.levels[lane, draw, 0] = chain.levels[0]
    for k in range(chain.count):
        draws.places[lane, draw, k] = chain.places[k + 1]
        draws.levels[lane, draw, k + 1] = chain.levels[k + 1]


@wp.func
def _run_lane(problem: Problem, state: State, draws: Draws, lane: int, family: int, plan: Plan) -> None:
    chain = _open_chain(problem, state, lane, family)
    noise = _open_noise(problem, state, lane)
    guides = problem.guides[lane // problem.chains]
    for sweep in range(plan.first_sweep, plan.end_sweep):
        key = fold(wp.uint64(state.stream[lane]), sweep)
        refresh(problem, chain, noise, fold(key, 0), sweep, sweep < plan.settled_from)
        nuisance = wp.vec4d(noise.intercept, noise.sigma, noise.rho, real(noise.tail))
        for scan in range(problem.scans_per_sweep):
            guide = guides[(sweep * problem.scans_per_sweep + scan) % guides.shape[0]]
            jump_moves(chain, guide, fold(key, 3 * scan + 1))
            # Births and deaths are what mixes slowly, so the other moves sit out some scans.
            if scan % 4 != 3:
                shift_moves(chain, fold(key, 3 * scan + 2), scan % 4 == 0)
            if scan % 2 == 1:
                level_moves(chain, fold(key, 3 * scan + 3), scan == 1)
            draw = draw_after(plan, (sweep - plan.recorded_from) * problem.scans_per_sweep + scan + 1)
            if draw >= 0 and draw < draws.count.shape[1]:
                _record(draws, lane, draw, chain, nuisance)
        state.nuisance[lane] = nuisance
    state.count[lane] = chain.count


@functools.cache
def kernel(family: int) -> Any:
    """Each family has its own, so that it pays for no other's code or registers. It is compiled when first used."""

    def steps(problem: Problem, state: State, draws: Draws, first_lane: int, plan: Plan) -> None:
        _run_lane(problem, state, draws, first_lane + wp.tid(), family, plan)

    return wp.kernel(steps, enable_backward=False, module="unique")
