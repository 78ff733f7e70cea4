"""Where the chains of steps start: at paths of the filter, under noise that has been drawn for them.

The filter draws paths given the noise, and a sweep of the sampler draws the noise given a path. Taking turns at the two
is a Gibbs sampler that needs very few turns, because each path is drawn whole.
"""

import math

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._filter import refits
from nose_torch._filter.grid import make_grid
from nose_torch._filter.paths import in_order, lanes_for, resampled
from nose_torch._filter.tensors import Grid, Lanes, Paths
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, TAIL, Batch, StepBatch
from nose_torch._prepare.prepared import Family
from nose_torch._prepare.robust import guessed_correlation
from nose_torch._prepare.segments import bounds_of, sums_of
from nose_torch._sample.run import Worker
from nose_torch._sample.setup import learns_its_slab, streams, with_room_for, with_slots
from nose_torch._sample.tensors import Draws, Plan, State

_SWEEPS_PER_TURN = 2
_WARM_UP_SCANS = 4  # in a sweep. These sweeps are for the noise's sake.
WARM_UP_SWEEPS = 2 * _SWEEPS_PER_TURN
_WALKS_PER_PATH = 1.5  # to resample from
_GUIDES = 8
_LEAST_GUESS = 0.8  # of rho. The turns climb to a lower one by themselves, and a guess that is too high hides steps.
_PILOT_SEED = 0  # the slab's scale is a part of the prior, so the user's seed must not move it
_PILOT_SEGMENT = 200  # points: sets the first rate of jumps
_PILOT_TAIL = 1  # Student, where there is a choice: outliers must not pass for jumps before the noise is known


def guides_of(state: State) -> Tensor:
    """The changes of a few of these chains. See `StepBatch.guides`."""
    places = rows.evenly(state.places, _GUIDES, dim=1)[..., 1:-1]
    return torch.where(rows.indices(places) < rows.evenly(state.count, _GUIDES, dim=1)[..., None], places, NOWHERE)


def _first_correlation(batch: StepBatch) -> Tensor:
    """(series, 1), on the prior's grid."""
    moves = batch.data[:, :, 0, 0].diff()
    rho = guessed_correlation(moves, rows.indices(moves) < batch.length[:, None] - 1)
    options = batch.shared.correlations[:, 0]
    return options[(options - torch.where(rho > _LEAST_GUESS, rho, 0)).abs().argmin(dim=1, keepdim=True)]


@twinned
def chains_from(batch: Batch, lanes: Lanes, paths: Paths, intercepts: Tensor) -> State:
    """One for each path. The intercepts are (series, lane, path), or (series, 1, 1)."""
    nuisance = lanes.nuisance[:, :, None].repeat(1, 1, paths.count.shape[2], 1)
    nuisance[..., INTERCEPT] = intercepts
    bounds = bounds_of(paths.places, batch.length[:, None, None, None])
    state = State(*(values.flatten(1, 2) for values in (paths.count, bounds, paths.levels, nuisance)))
    return with_slots(state, batch)


class Starter:
    """Its batch gets more room as the paths need it, and its grid follows the intercept."""

    def __init__(self, batch: StepBatch, settings: Settings, worker: Worker, grid: Grid | None = None) -> None:
        self.batch, self.settings, self._worker = batch, settings, worker
        self.grid = grid or make_grid(batch, batch.data.new_zeros((len(batch.data), 1)))

    def run(self, state: State, plan: Plan, weight: float) -> tuple[State, Draws]:
        batch = self.batch.with_streams(streams(self.settings.seed, state.count.shape[1], self.batch.device))
        return self._worker.run(batch, state, plan, weight)

    def _lanes(self, nuisance: Tensor, count: Tensor, seed: int, sweep: int) -> Lanes:
        return lanes_for(self.batch, nuisance, count, streams(seed, count.shape[1], count.device), sweep)

    def _paths(self, lanes: Lanes, number: int, is_pilot: bool = False) -> tuple[Paths, Tensor]:
        """So many for each lane, and their intercepts."""
        walks = self._worker.filter_paths(self.batch, self.grid, lanes, math.ceil(_WALKS_PER_PATH * number))
        paths = in_order(walks.starts, walks.levels)
        self.batch = batch = with_room_for(self.batch, paths, self.settings)
        self._worker.check_memory(batch, self.settings)
        if is_pilot:  # its noise is that of the moves, which no lack of jumps has widened
            self.batch = batch.replace(over_the_limit=paths.count.amin(dim=(1, 2)) > batch.limit)

        intercept = lanes.nuisance[:, :1, INTERCEPT]
        paths = refits.within_the_limit(batch, resampled(batch, lanes, paths, number), intercept)
        if batch.shared.intercept_precision and batch.shared.family is Family.LINEAR:
            return refits.with_free_intercept(batch, lanes, paths, intercept)
        return paths, intercept[..., None]

    def _pilot(self) -> State:
        """A first few paths, under a guess at the noise. They set the slab's scale, and are the guides."""
        batch = self.batch
        nuisance = batch.data.new_zeros((len(batch.data), 1, 4))
        nuisance[..., SIGMA] = 1
        nuisance[..., TAIL] = min(_PILOT_TAIL, len(batch.shared.tails) - 1)
        if self.settings.model == "mean" and self.settings.noise == "correlated":
            # No account of a walk is on offer here, and as independent noise a walk would start as a staircase.
            nuisance[..., RHO] = _first_correlation(batch)
            nuisance[..., SIGMA] = (1 + nuisance[..., RHO]).sqrt()
        lanes = self._lanes(nuisance, batch.length[:, None] // _PILOT_SEGMENT, _PILOT_SEED, 0)
        paths, intercepts = self._paths(lanes, _GUIDES, is_pilot=True)

        self.batch = self.batch.replace(guides=paths.places[:, 0])
        if learns_its_slab(self.settings):
            scale = refits.slab_scale(sums_of(batch, intercepts.mean(dim=2)), paths)
            self.batch = self.batch.replace(slab_precision=scale.reciprocal())
        return chains_from(self.batch, lanes, paths, intercepts)

    def offspring(self, parents: State, number: int, sweep: int) -> State:
        """So many new chains for each parent, from a pass of the filter under its noise. A series has one grid, so its
        passes share the intercept that the grid was made for."""
        nuisance = parents.nuisance
        if self.batch.shared.intercept_precision:
            nuisance = nuisance.clone()
            nuisance[..., INTERCEPT] = nuisance[..., INTERCEPT].mean(dim=1, keepdim=True)
            self.grid = make_grid(self.batch, nuisance[:, :1, INTERCEPT])
        lanes = self._lanes(nuisance, parents.count, self.settings.seed, sweep)
        paths, intercepts = self._paths(lanes, number)
        return chains_from(self.batch, lanes, paths, intercepts)

    def warmed_up(self, lanes: int, short_chains: int) -> State:
        """The starts of so many short chains for each lane. The first turn serves all the lanes, and the second is
        each one's own."""
        state = self._pilot().along(slice(1))
        for turn, number in enumerate((lanes, short_chains)):
            first, end = turn * _SWEEPS_PER_TURN, (turn + 1) * _SWEEPS_PER_TURN
            state = self.run(state, Plan(first, end - 1, 1, scans=_WARM_UP_SCANS), 0.0)[0]
            state = self.offspring(state, number, end)
        return state
