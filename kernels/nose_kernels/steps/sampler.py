"""The kernel: each lane goes through a run of sweeps."""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.layout import SPREAD, WARP, Plan, as_kernel, dense, draw_after, scratch_row
from nose_kernels.randomness import fold
from nose_kernels.steps.jumps import NARROW_BUMPS, SINGLES, WIDE_BUMPS, jump_moves
from nose_kernels.steps.layout import Chain, Draws, Problem, State
from nose_kernels.steps.moves import level_moves, shift_moves
from nose_kernels.steps.noise import open_noise
from nose_kernels.steps.residuals import Data
from nose_kernels.steps.tables import refresh

STRUCTS = (Problem, State, Draws)
_MANY_CHANGES = 3  # from which the levels take a large part of a scan, and are redrawn half as often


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
    chain.slab_precision = float(problem.slab_precision[series])
    chain.level_precision = problem.level_precision
    chain.places = dense(state.places[lane])
    chain.levels = dense(state.levels[lane])
    chain.log_prior = dense(problem.log_prior[series])
    chain.most = problem.log_prior.shape[1] - 1
    chain.place_prior = dense(problem.place_prior[series])
    chain.has_place_prior = problem.place_prior.shape[1] > 1
    chain.table = scratch_row(state.table, lane)
    return chain


@wp.func
def _record(draws: Draws, lane: int, draw: int, chain: Chain, nuisance: wp.vec4d) -> None:
    draws.count[lane, draw] = chain.count
    draws.nuisance[lane, draw] = nuisance
    places = draws.places[lane, draw]
    levels = draws.levels[lane, draw]
    levels[0] = chain.levels[0]
    k = int(0)
    while k < chain.count:
        places[k] = chain.places[k + 1]
        levels[k + 1] = chain.levels[k + 1]
        k += 1


@wp.func
def _scan(chain: wp.ref[Chain], scan: int, key: wp.uint64) -> None:
    """Scans take turns: levels and shifts, and now and then bumps; then births and deaths. The levels come first, to
    take a new chain off the filter's grid."""
    if scan % 2 == 0:
        if scan % 16 == 12:
            level_moves(chain, fold(key, 3), True)
        elif scan % 4 == 0 or chain.count < _MANY_CHANGES:
            level_moves(chain, fold(key, 3), False)
        shift_moves(chain, fold(key, 2), scan % 8 == 0)
        if scan % 8 == 2:
            jump_moves(chain, wp.where(scan % 16 == 2, NARROW_BUMPS, WIDE_BUMPS), fold(key, 0))
    else:
        jump_moves(chain, SINGLES, fold(key, 0))


@wp.func
def _passes(problem: Problem, state: State, lane: int, family: int, sweep: int) -> None:
    chain = _open_chain(problem, state, lane, family)
    series = lane // problem.chains
    data = Data(
        dense(problem.data[series]), problem.replicates, state.nuisance[lane][0], problem.variance_floor[series]
    )
    noise = open_noise(problem, state, lane)
    noise.has_floors = chain.family == SPREAD
    key = fold(fold(wp.uint64(state.stream[lane]), sweep), 0)
    refresh(problem, chain, data, noise, key)
    state.nuisance[lane] = wp.vec4d(data.intercept, noise.sigma, noise.rho, real(noise.tail))


@wp.func
def _moves(problem: Problem, state: State, draws: Draws, lane: int, family: int, plan: Plan, sweep: int) -> None:
    for scan in range(problem.scans_per_sweep):
        key = fold(wp.uint64(state.stream[lane]), sweep)
        chain = _open_chain(problem, state, lane, family)
        _scan(chain, sweep * problem.scans_per_sweep + scan, fold(key, scan + 1))
        draw = draw_after(plan, (sweep - plan.recorded_from) * problem.scans_per_sweep + scan + 1)
        if draw >= 0 and draw < draws.count.shape[1]:
            _record(draws, lane, draw, chain, state.nuisance[lane])
        state.count[lane] = chain.count


def _kernel(family: int, part: str) -> Any:
    in_warps = part == "passes"
    threads = WARP if in_warps else 1

    def steps(problem: Problem, state: State, draws: Draws, first_lane: int, plan: Plan) -> None:
        lane = first_lane + wp.tid() // threads
        if wp.static(part == "sweeps"):
            for sweep in range(plan.first_sweep, plan.end_sweep):
                _passes(problem, state, lane, family, sweep)
                _moves(problem, state, draws, lane, family, plan, sweep)
        elif wp.static(part == "passes"):
            _passes(problem, state, lane, family, plan.first_sweep)
        else:
            _moves(problem, state, draws, lane, family, plan, plan.first_sweep)

    return as_kernel(steps, in_warps=in_warps)


def kernels(family: int, for_gpu: bool) -> dict[str, Any]:
    """Each family has its own, so that it pays for no other's code or registers.

    A CPU thread takes a lane through whole sweeps, which keeps its table in the cache. A GPU launches the two parts of
    each sweep in turn: the passes over the points with a warp for each lane, and the moves with a thread.
    """
    return {part: _kernel(family, part) for part in (("passes", "moves") if for_gpu else ("sweeps",))}
