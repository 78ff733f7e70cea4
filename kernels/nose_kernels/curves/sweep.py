"""A sweep: a pass back, a pass forward that redraws the shocks tile by tile, and then the variances."""

import warp as wp

from nose_kernels.curves.layout import Draws, Problem, State
from nose_kernels.layout import Plan, draw_after
from nose_kernels.randomness import fold

from .chains import Chains, Dynamics, dynamics_of, first_belief, item, open_chains
from .kalman import score_of
from .passes import Fit, filter_tile, look_back, messages_of, no_fit, smooth_tile, tiling_of
from .records import add_moments, record_changes, record_path, record_probes, record_sweep
from .shocks import Counts, Keys, Wholes, count_shocks, draw_offers, lift, put_back, weigh
from .variances import move_variances
from .vectors import ONES, WIDTH, Vector, div, mul  # noqa: F401

_OF_VARIANCES, _OF_THE_PATH = -1, -2  # what is folded into a sweep's keys, besides each tile's number


@wp.func(inline=True)
def _folded(keys: Keys, index: int) -> Keys:
    found = Keys()
    for chain in range(WIDTH):
        found[wp.static(chain)] = fold(keys[chain], index)
    return found


@wp.func(inline=True)
def _redraw_shocks(
    problem: Problem,
    state: State,
    draws: Draws,
    chains: Chains,
    dynamics: Dynamics,
    sigma: Vector,
    counts: wp.ref[Counts],
    sweep: int,
    draw: int,
    sweep_keys: Keys,
) -> Fit:
    """Each tile lies between the belief that the earlier ones leave and the stored message of the later ones. A tile
    that gets a shock goes round a second time, with it. `draw` is the one to record, or -1."""
    tiling = tiling_of(sweep)
    look_back(state, chains, dynamics, tiling)
    messages = messages_of(state)
    belief = first_belief(problem, chains, dynamics)
    fit = no_fit()
    changes = Wholes()
    tile = int(0)
    start = int(0)
    while start < chains.length:
        end = wp.min(tiling.first_end + tile * tiling.size, chains.length)
        keys = _folded(sweep_keys, tile)
        lifted = lift(problem, chains, counts, start, end, keys)
        belief_before = belief
        fit_before = fit
        turn = int(0)
        while turn < 2:
            after, longer = filter_tile(state, chains, dynamics, start, end, belief_before, fit_before)
            belief = after
            fit = longer
            if turn == 0 or draw >= 0:
                smooth_tile(state, chains, dynamics, start, end, score_of(messages[item(chains, tile)], belief))
            if turn == 0:
                offers = draw_offers(problem, lifted, keys)
                precision = ONES / (sigma * sigma)
                none = weigh(problem, state, chains, dynamics, precision, counts, lifted, offers, start, end)
                if not put_back(problem, state, chains, counts, lifted, offers, none, start, end, keys):
                    break
            turn += 1

        if draw >= 0:
            add_moments(problem, state, draws, chains, sigma, start, end)
            changes = record_changes(problem, state, draws, chains, draw, changes, start, end)
            record_probes(problem, state, draws, chains, draw, start, end, keys)
        start = end
        tile += 1
    if draw >= 0:
        record_sweep(state, draws, chains, draw, changes, counts, fit)
    return fit


@wp.func(inline=True)
def run_sweeps(problem: Problem, state: State, draws: Draws, thread: int, plan: Plan, interleaved: bool) -> None:
    chains = open_chains(problem, state, thread, interleaved)
    counts = count_shocks(problem, chains)
    for sweep in range(plan.first_sweep, plan.end_sweep):
        keys = Keys()
        sigma = Vector()
        for chain in range(WIDTH):
            keys[wp.static(chain)] = fold(wp.uint64(state.stream[chains.first_lane + chain]), sweep)
            sigma[wp.static(chain)] = state.sigma[chains.first_lane + chain]
        dynamics = dynamics_of(chains, state)
        draw = draw_after(plan, sweep - plan.recorded_from + 1)

        fit = _redraw_shocks(problem, state, draws, chains, dynamics, sigma, counts, sweep, draw, keys)
        if draw >= 0 and draws.paths.shape[2] > 0:
            record_path(problem, state, draws, chains, dynamics, sigma, draw, _folded(keys, _OF_THE_PATH))
        move_variances(problem, state, chains, dynamics, fit, sweep, _folded(keys, _OF_VARIANCES))
