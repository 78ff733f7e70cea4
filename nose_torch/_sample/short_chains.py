"""Steps: many short chains, each of which starts from a path of the filter.

Each of the user's chains has lanes of the filter to itself, and each lane starts a few short chains. A chain's draws
are those of its short chains, one after the other. The state's second axis is (lane of a chain, chain, short chain).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from torch import Tensor

from nose_torch._filter.tensors import Grid
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.diagnostics import traces_of
from nose_torch._sample.run import Run, Worker
from nose_torch._sample.setup import roomier, with_slots
from nose_torch._sample.starts import WARM_UP_SWEEPS, Starter, guides_of
from nose_torch._sample.tensors import SCANS, Draws, Plan, State

SHORT_CHAINS = 8  # of a lane
_DOUBLINGS_OF_LANES = 2  # later ones only make the short chains longer
# A sweep costs in proportion to the length, so short series get a higher cap.
_SHORT, _SHORT_DOUBLINGS, _LONG_DOUBLINGS = 1000, 4, 2


def _by_chain(draws: Draws, chains: int) -> Draws:
    """From the draws of each short chain, as an engine gives them."""

    def grouped(values: Tensor) -> Tensor:
        return values.unflatten(1, (-1, chains, SHORT_CHAINS)).transpose(1, 2).flatten(2, 4)

    return Draws(*map(grouped, vars(draws.trimmed()).values()))


def _plan(first_sweep: int, short_chains: int, doublings: int, settings: Settings) -> Plan:
    """Each of a chain's short chains makes its share of the draws, rounded up to an even number."""
    draws = 2 * math.ceil(settings.distinct_draws / (2 * short_chains))
    scans_per_draw = round(settings.draws / settings.distinct_draws)
    thin = max(2**doublings * scans_per_draw * settings.distinct_draws // (draws * short_chains), 1)
    return Plan(first_sweep, first_sweep, draws, thin=max(thin, SCANS // draws))


@dataclass(frozen=True)
class StepRun(Run):
    batch: StepBatch
    state: State
    grid: Grid

    @classmethod
    def started(cls, starter: Starter, pilot: State, first: State, weight: float) -> Self:
        """From the pilot's paths and the first turn's chain. More draws get both more short chains and longer ones."""
        settings = starter.settings
        lanes = max(round(math.sqrt(settings.draws) / SHORT_CHAINS), 1)
        state = starter.second_turn(pilot, first, lanes * settings.chains, SHORT_CHAINS)
        plan = _plan(WARM_UP_SWEEPS, lanes * SHORT_CHAINS, 0, settings)
        state, draws = starter.run(state, plan, weight)
        sweeps = plan.first_sweep + lanes * SHORT_CHAINS * len(plan.sweeps)
        return cls(starter.batch, _by_chain(draws, settings.chains), plan, sweeps, 0, state, starter.grid)

    def traces(self) -> tuple[Tensor, Tensor, Tensor]:
        return traces_of(self.draws, self.batch, self.plan.draws)

    def by_replica(self, traces: Tensor) -> Tensor:
        """The short chains of a lane share its noise. So the lanes are the replicas, where a chain has several."""
        by_lane = traces.unflatten(-1, (-1, SHORT_CHAINS, self.plan.draws))
        return by_lane[..., 0, :, :] if by_lane.shape[-3] == 1 else by_lane.mT.flatten(-2)

    def _drawn(self, starter: Starter, state: State, short_chains: int, doublings: int) -> Self:
        """With new draws alone, from these of each chain's `short_chains`."""
        chains = starter.settings.chains
        plan = _plan(self.plan.sweeps.stop, short_chains, doublings, starter.settings)
        state, draws = starter.run(state, plan, 0.0)
        sweeps = self.sweeps + state.count.shape[1] // chains * len(plan.sweeps)
        return type(self)(starter.batch, _by_chain(draws, chains), plan, sweeps, doublings, state, starter.grid)

    def _joined_by(self, later: Self) -> Self:
        """With the short chains of a run on the same series, and as many draws of each as those have."""
        earlier = self.draws.thinned_to(later.draws.count.shape[2])
        state = State.joined([with_slots(self.state, later.batch), later.state], dim=1)
        return later.replace(state=state, draws=Draws.joined([earlier, later.draws], dim=2))

    def doubled(self, settings: Settings, worker: Worker) -> Self:
        """Too few starts are the usual trouble, so at first each lane starts another from the noise that it has
        reached. Later, all the short chains go on, and their earlier draws are left behind as warm-up."""
        starter = Starter(self.batch.replace(guides=guides_of(self.state)), settings, worker, self.grid)
        doublings = self.doublings + 1
        short_chains = self.state.count.shape[1] // settings.chains
        if doublings > _DOUBLINGS_OF_LANES:
            return self._drawn(starter, self.state, short_chains, doublings)
        parents = self.state.along(slice(None, None, SHORT_CHAINS))
        new = starter.offspring(parents, SHORT_CHAINS, self.plan.sweeps.stop)
        return self._joined_by(self._drawn(starter, new, 2 * short_chains, doublings))

    def most_doublings(self, length: np.ndarray) -> np.ndarray:
        return np.where(length < _SHORT, _SHORT_DOUBLINGS, _LONG_DOUBLINGS)

    def with_more_slots(self, settings: Settings, worker: Worker) -> Self:
        batch = roomier(self.batch, settings)
        state = with_slots(self.state, batch)
        worker.check_memory(batch, settings)
        return self._drawn(
            Starter(batch, settings, worker, self.grid), state, state.count.shape[1] // settings.chains, self.doublings
        )
