"""The kernel: each thread takes one lane through a run of sweeps."""

import warp as wp

from nose_kernels.curves.heights import draw_lines
from nose_kernels.curves.layout import KINDS, Curve, Draws, Problem, State
from nose_kernels.curves.leaps import leap_moves
from nose_kernels.curves.messages import tabulate
from nose_kernels.curves.moves import atom_moves, window_moves
from nose_kernels.curves.noise import to_precisions, update_noise
from nose_kernels.layout import Plan, draw_after
from nose_kernels.randomness import fold

wp.set_module_options({"enable_backward": False})
STRUCTS = (Problem, State, Draws)


@wp.func
def _open_curve(problem: Problem, state: State, lane: int) -> Curve:
    series = lane // problem.chains
    curve = Curve()
    curve.length = problem.length[series]
    curve.spacing = problem.spacing[series]
    curve.reach = problem.reach[series]
    curve.price = problem.price
    curve.first_placed = problem.first_placed
    curve.place_prior = problem.place_prior[series]
    curve.gap = problem.gap[series]
    curve.edge = problem.edge[series]
    curve.tile_bits = problem.tile_bits
    curve.count = state.count[lane]
    curve.rho = state.nuisance[lane][2]
    curve.level_precision = problem.level_precision
    curve.slope_precision = problem.slope_precision[series]
    curve.bend_share = problem.bend_share
    curve.both_share = problem.both_share
    curve.data = problem.data[series]
    curve.clock = problem.clock[series]
    curve.weights = state.weights[lane]
    curve.places = state.places[lane]
    curve.kinds = state.kinds[lane]
    curve.lines = state.lines[lane]
    curve.log_prior = problem.log_prior[series]
    curve.bend_prior = problem.bend_prior[series]
    curve.variances = problem.variances[series]
    curve.table = state.table[lane]
    curve.tiles = state.tiles[lane]
    curve.later = state.later[lane]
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


@wp.kernel
def curves(problem: Problem, state: State, draws: Draws, first_lane: int, plan: Plan) -> None:
    """Sweep 0 has no curve yet, so it takes the noise as it starts."""
    lane = first_lane + wp.tid()
    curve = _open_curve(problem, state, lane)
    nuisance = state.nuisance[lane]
    for sweep in range(plan.first_sweep, plan.end_sweep):
        key = fold(wp.uint64(state.stream[lane]), sweep)
        if sweep > 0:
            nuisance = update_noise(
                problem, lane // problem.chains, curve, nuisance, fold(key, 0), sweep, sweep < plan.settled_from
            )
        to_precisions(curve, nuisance[1], sweep > 0)
        tabulate(curve)
        tail = problem.tails[int(nuisance[3])]
        if sweep > 0 and tail[0] > wp.float64(0.0):
            leap_moves(problem, lane // problem.chains, curve, tail, nuisance[1], fold(key, -2))
        for scan in range(problem.scans_per_sweep):
            if scan % 4 == 3:
                atom_moves(curve, fold(key, 2 * scan + 1))
            else:
                window_moves(curve, fold(key, 2 * scan + 1))
            draw = draw_after(plan, (sweep - plan.recorded_from) * problem.scans_per_sweep + scan + 1)
            recorded = draw >= 0 and draw < draws.count.shape[1]
            if recorded or scan == problem.scans_per_sweep - 1:
                draw_lines(curve, fold(key, 2 * scan + 2))
            if recorded:
                _record(draws, lane, draw, curve, nuisance)
    state.nuisance[lane] = nuisance
    state.count[lane] = curve.count
