"""The kernel: each thread takes one lane through a run of sweeps."""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.curves.heights import draw_lines
from nose_kernels.curves.layout import KINDS, Curve, Draws, Problem, State
from nose_kernels.curves.leaps import leap_moves
from nose_kernels.curves.messages import look_back, tabulate
from nose_kernels.curves.moves import atom_moves, window_moves
from nose_kernels.curves.noise import to_precisions, write_residuals
from nose_kernels.layout import ZERO, Plan, as_kernel, dense, draw_after, scratch
from nose_kernels.noise import open_noise, update_noise
from nose_kernels.randomness import fold

STRUCTS = (Problem, State, Draws)


@wp.func
def _open_curve(problem: Problem, state: State, lane: int, interleaved: bool) -> Curve:
    series = lane // problem.chains
    curve = Curve()
    curve.length = problem.length[series]
    curve.spacing = problem.spacing[series]
    curve.reach = problem.reach[series]
    curve.price = problem.price
    curve.first_placed = problem.first_placed
    curve.place_prior = dense(problem.place_prior[series])
    curve.gap = problem.gap[series]
    curve.edge = problem.edge[series]
    curve.tile_bits = problem.tile_bits
    curve.count = state.count[lane]
    curve.rho = state.nuisance[lane][2]
    curve.level_precision = problem.level_precision
    curve.slope_precision = problem.slope_precision[series]
    curve.bend_share = problem.bend_share
    curve.both_share = problem.both_share
    curve.data = dense(problem.data[series])
    curve.clock = dense(problem.clock[series])
    curve.precisions = scratch(state.precisions, lane, interleaved)
    curve.places = dense(state.places[lane])
    curve.kinds = dense(state.kinds[lane])
    curve.lines = dense(state.lines[lane])
    curve.log_prior = dense(problem.log_prior[series])
    curve.bend_prior = dense(problem.bend_prior[series])
    curve.variances = dense(problem.variances[series])
    curve.table = scratch(state.table, lane, interleaved)
    curve.tiles = scratch(state.tiles, lane, interleaved)
    curve.later = scratch(state.later, lane, interleaved)
    curve.slots = state.places.shape[1] - 2
    curve.classes = problem.variances.shape[1] - 1
    curve.most_jumps = problem.log_prior.shape[1] - 1
    curve.most_bends = problem.bend_prior.shape[1] - 1
    curve.last_placed = problem.place_prior.shape[1] - 1
    for k in range(1, curve.count + 1):
        curve.jumps += int(curve.kinds[k] >= KINDS)
    return curve


@wp.func
def _record(draws: Draws, lane: int, draw: int, curve: Curve, nuisance: wp.vec4d) -> None:
    draws.count[lane, draw] = curve.count
    draws.nuisance[lane, draw] = nuisance
    draws.lines[lane, draw, 0] = curve.lines[0]
    for k in range(curve.count):
        draws.places[lane, draw, k] = curve.places[k + 1]
        draws.kinds[lane, draw, k] = curve.kinds[k + 1]
        draws.lines[lane, draw, k + 1] = curve.lines[k + 1]


@wp.func
def _passes(problem: Problem, state: State, lane: int, plan: Plan, sweep: int, interleaved: bool) -> None:
    """Sweep 0 has no curve yet, so it takes the noise as it starts."""
    curve = _open_curve(problem, state, lane, interleaved)
    key = fold(wp.uint64(state.stream[lane]), sweep)
    noise = open_noise(problem, state, lane, interleaved)
    if sweep > 0:
        write_residuals(curve, noise)
        settled = sweep >= plan.settled_from
        update_noise(noise, fold(key, 0), settled and sweep % 2 == 1, settled, True)
    state.nuisance[lane] = wp.vec4d(ZERO, noise.sigma, noise.rho, real(noise.tail))
    curve.rho = noise.rho
    to_precisions(curve, noise, sweep > 0)
    tabulate(curve)
    tail = problem.tails[noise.tail]
    if sweep > 0 and tail[0] > ZERO:
        leap_moves(problem, lane // problem.chains, curve, tail, noise.sigma, fold(key, -2))
    state.count[lane] = curve.count


@wp.func
def _moves(problem: Problem, state: State, draws: Draws, lane: int, plan: Plan, sweep: int, interleaved: bool) -> None:
    curve = _open_curve(problem, state, lane, interleaved)
    key = fold(wp.uint64(state.stream[lane]), sweep)
    look_back(curve)
    for scan in range(problem.scans_per_sweep):
        if scan % 2 == 1:
            atom_moves(curve, fold(key, 2 * scan + 1))
        else:
            window_moves(curve, fold(key, 2 * scan + 1))
        look_back(curve)
        draw = draw_after(plan, (sweep - plan.recorded_from) * problem.scans_per_sweep + scan + 1)
        recorded = draw >= 0 and draw < draws.count.shape[1]
        if recorded or scan == problem.scans_per_sweep - 1:
            draw_lines(curve, fold(key, 2 * scan + 2))
        if recorded:
            _record(draws, lane, draw, curve, state.nuisance[lane])
    state.count[lane] = curve.count


def kernels(for_gpu: bool) -> dict[str, Any]:
    """A thread takes a lane through whole sweeps on a GPU too. The moves take all the registers that a thread may have,
    so two parts would put no more lanes in flight, and a few curves that double their sweeps would take hundreds of
    launches."""

    def curves(problem: Problem, state: State, draws: Draws, first_lane: int, plan: Plan) -> None:
        lane = first_lane + wp.tid()
        for sweep in range(plan.first_sweep, plan.end_sweep):
            _passes(problem, state, lane, plan, sweep, for_gpu)
            _moves(problem, state, draws, lane, plan, sweep, for_gpu)

    return {"sweeps": as_kernel(curves)}
