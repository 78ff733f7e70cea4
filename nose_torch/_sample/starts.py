"""Where the chains of steps start: at paths of the filter, under noise that has been drawn for them.

The filter draws paths given the noise, and a sweep of the sampler draws the noise given a path. Taking turns at the two
is a Gibbs sampler that needs very few turns, because each path is drawn whole.
"""

import math

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import NOWHERE
from nose_torch._filter import refits
from nose_torch._filter.grid import make_grid
from nose_torch._filter.paths import local_rate, resampled
from nose_torch._filter.tensors import Grid, Lanes, Paths
from nose_torch._input.models import Family
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, TAIL, Batch, StepBatch
from nose_torch._prepare.robust import guessed_correlation
from nose_torch._prepare.segments import bounds_of, sums_of
from nose_torch._sample.run import Worker
from nose_torch._sample.setup import learns_its_slab, streams, with_room_for, with_slots
from nose_torch._sample.tensors import Draws, Plan, State

_WARM_UP_SCANS = 4  # in a sweep. These sweeps are for the noise's sake.
FIRST_TURN = Plan(first_sweep=0, recorded_from=1, draws=1, scans=_WARM_UP_SCANS)
_SECOND_TURN = Plan(first_sweep=2, recorded_from=3, draws=2, thin=_WARM_UP_SCANS, scans=_WARM_UP_SCANS)
WARM_UP_SWEEPS = _SECOND_TURN.sweeps.stop
_WELL_GUESSED = 0.2  # how far the log of sigma may be from the pilot's
_MOST_POOLED = 4  # lanes
_KNOWN_NOISE = 0.05  # the SD of the log of its scale, among their draws
_WALKS_PER_PATH = 1.25  # to resample from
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


def chains_from(batch: Batch, lanes: Lanes, paths: Paths, intercepts: Tensor) -> State:
    """One for each path. The intercepts are (series, lane, path), or (series, 1, 1)."""
    nuisance = lanes.nuisance[:, :, None].expand(*paths.count.shape, -1).clone()
    nuisance[..., INTERCEPT] = intercepts
    bounds = bounds_of(paths.places, batch.length[:, None, None, None])
    state = State(*(values.flatten(1, 2) for values in (paths.count, bounds, paths.levels, nuisance)))
    return with_slots(state, batch)


def _pooled(parents: State, draws: Draws, pool: int) -> tuple[State, np.ndarray]:
    """The same with the mean noise of each `pool` of neighbours, in the series whose noise is known; and a mask of
    those. A jump is weighed against the noise's long-run scale, sigma / (1 - rho), so that is what has to be known."""
    series = len(draws.count)
    noises = draws.nuisance.reshape(series, -1, pool * draws.count.shape[2], 4)
    scales = noises[..., SIGMA] / (1 - noises[..., RHO])
    is_known = scales.log().std(dim=2).amax(dim=1) < _KNOWN_NOISE

    noise = noises.mean(dim=2)
    noise[..., TAIL] = rows.ordered(noises[..., TAIL])[..., noises.shape[2] // 2]
    count = draws.count.reshape(noises.shape[:3]).double().mean(dim=2).round().int()
    pooled = parents.replace(
        nuisance=torch.where(is_known[:, None, None], noise.repeat_interleave(pool, dim=1), parents.nuisance),
        count=torch.where(is_known[:, None], count.repeat_interleave(pool, dim=1), parents.count),
    )
    return pooled, fetch(is_known, Wait.VERDICTS)


class Starter:
    """Its batch gets more room as the paths need it, and its grid follows the intercept."""

    def __init__(self, batch: StepBatch, settings: Settings, worker: Worker, grid: Grid | None = None) -> None:
        self.batch, self.settings, self._worker = batch, settings, worker
        self.grid = grid or make_grid(batch, batch.data.new_zeros((len(batch.data), 1)))

    def run(self, state: State, plan: Plan, weight: float) -> tuple[State, Draws]:
        batch = self.batch.with_streams(streams(self.settings.seed, state.count.shape[1], self.batch.device))
        return self._worker.run(batch, state, plan, weight)

    def _lanes(self, nuisance: Tensor, count: Tensor, seed: int, sweep: int) -> Lanes:
        """With the rate of paths that have about `count` (series, lane) jumps."""
        keys = streams(seed, count.shape[1], count.device, 1 + sweep) ^ self.batch.fingerprint
        return Lanes(nuisance, local_rate(self.batch, count), keys)

    def where(self, wanted: np.ndarray) -> "Starter":
        return Starter(self.batch.where(wanted), self.settings, self._worker, self.grid.where(wanted))

    def _walks(self, lanes: Lanes, number: int, pools: np.ndarray | None) -> Paths:
        """So many for each lane. `pools` (series,) is how many neighbouring lanes are alike, and take one pass."""
        if pools is None:
            return self._worker.filter_paths(self.batch, self.grid, lanes, number)
        parts = []
        for pool in sorted(set(pools.tolist())):
            some = pools == pool
            passes = lanes.where(some).along(slice(None, None, pool))
            part = self.where(some)
            parts.append(self._worker.filter_paths(part.batch, part.grid, passes, pool * number).shared_out(pool))
        if len(parts) == 1:
            return parts[0]
        return Paths.joined(parts).select(torch.as_tensor(pools.argsort(stable=True).argsort(), device=lanes.device))

    def _paths(
        self, lanes: Lanes, number: int, pools: np.ndarray | None = None, is_pilot: bool = False
    ) -> tuple[Paths, Tensor]:
        """So many for each lane, and their intercepts."""
        paths = self._walks(lanes, math.ceil(_WALKS_PER_PATH * number), pools)
        self.batch = batch = with_room_for(self.batch, paths, self.settings)
        self._worker.check_memory(batch, self.settings)
        if is_pilot:  # its noise is that of the moves, which no lack of jumps has widened
            self.batch = batch.replace(over_the_limit=paths.count.amin(dim=(1, 2)) > batch.limit)

        intercept = lanes.nuisance[:, :1, INTERCEPT]
        paths = refits.within_the_limit(batch, resampled(batch, lanes, paths, number), intercept)
        if batch.shared.intercept_precision and batch.shared.family is Family.LINEAR:
            return refits.with_free_intercept(batch, lanes, paths, intercept)
        return paths, intercept[..., None]

    def pilot(self) -> State:
        """A first few paths, under a guess at the noise. They set the slab's scale, and are the guides."""
        batch = self.batch
        nuisance = batch.data.new_zeros((len(batch.data), 1, 4))
        nuisance[..., SIGMA] = 1
        nuisance[..., TAIL] = min(_PILOT_TAIL, len(batch.shared.tails) - 1)
        if self.settings.traits.has_mean_steps and self.settings.noise == "correlated":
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

    def offspring(self, parents: State, number: int, sweep: int, pools: np.ndarray | None = None) -> State:
        """So many new chains for each parent, from a pass of the filter under its noise. A series has one grid, so its
        passes share the intercept that the grid was made for."""
        nuisance = parents.nuisance
        if self.batch.shared.intercept_precision:
            nuisance = nuisance.clone()
            nuisance[..., INTERCEPT] = nuisance[..., INTERCEPT].mean(dim=1, keepdim=True)
            self.grid = make_grid(self.batch, nuisance[:, :1, INTERCEPT])
        lanes = self._lanes(nuisance, parents.count, self.settings.seed, sweep)
        paths, intercepts = self._paths(lanes, number, pools)
        return chains_from(self.batch, lanes, paths, intercepts)

    def first_turn(self, pilot: State) -> State:
        """One chain, with noise that is drawn for the pilot's first path."""
        return self.run(pilot.along(slice(1)), FIRST_TURN, 0.0)[0]

    def _parents(self, pilot: State, first: State, lanes: int) -> State:
        """A path for each lane, under the first turn's noise. Where the pilot guessed that noise, its paths serve."""
        noise = first.nuisance[:, 0]
        is_as_guessed = (noise[:, RHO] == 0) & (noise[:, SIGMA].log().abs() < _WELL_GUESSED)
        again = ~fetch(is_as_guessed, Wait.VERDICTS) | bool(self.batch.shared.intercept_precision)
        parents = pilot.repeated_to(lanes).replace(nuisance=first.nuisance.expand(-1, lanes, -1).contiguous())
        if not again.any():
            return parents
        part = self.where(again)
        parents = parents.overwritten(again, part.offspring(first.where(again), lanes, _SECOND_TURN.first_sweep))
        self.batch = self.batch.overwritten(again, part.batch)
        return parents

    def second_turn(self, pilot: State, first: State, lanes: int, short_chains: int) -> State:
        """The starts of so many short chains for each lane. The lanes draw their noise apart, and share their passes of
        the filter where they then agree."""
        parents = self._parents(pilot, first, lanes)
        parents, draws = self.run(parents, _SECOND_TURN, 0.0)
        pool = math.gcd(lanes, _MOST_POOLED)
        parents, is_pooled = _pooled(parents, draws, pool)
        return self.offspring(parents, short_chains, WARM_UP_SWEEPS, np.where(is_pooled, pool, 1))
