"""A series in which the pilot pass finds no change gets no further pass of the filter.

Each of the user's chains is then one brief chain, whose births and deaths say how probable a change is. Where they find
one after all, the series goes on as any other.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from torch import Tensor

from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.tensors import Grid
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.diagnostics import traces_of
from nose_torch._sample.run import BRIEF, Run, Worker
from nose_torch._sample.short_chains import StepRun
from nose_torch._sample.starts import FIRST_TURN, Starter
from nose_torch._sample.tensors import Plan, State


def seems_quiet(pilot: State, batch: StepBatch) -> np.ndarray:
    """A mask of the series. An intercept moves only once a sweep, so it needs more chains than these."""
    return fetch(pilot.count.amax(dim=1) == 0, Wait.VERDICTS) & (not batch.shared.intercept_precision)


@dataclass(frozen=True)
class QuietRun(Run):
    batch: StepBatch
    pilot: State
    first: State  # the first turn's chain
    grid: Grid

    @classmethod
    def started(cls, starter: Starter, pilot: State, first: State, weight: float) -> Self:
        settings = starter.settings
        plan = Plan(FIRST_TURN.sweeps.stop, FIRST_TURN.sweeps.stop, settings.distinct_draws)
        draws = starter.run(first.repeated_to(settings.chains), plan, weight)[1].trimmed()
        return cls(starter.batch, draws, plan, plan.sweeps.stop, BRIEF, pilot, first, starter.grid)

    def traces(self) -> tuple[Tensor, Tensor, Tensor]:
        return traces_of(self.draws, self.batch, self.plan.draws)

    def doubled(self, settings: Settings, worker: Worker) -> Run:
        return StepRun.started(Starter(self.batch, settings, worker, self.grid), self.pilot, self.first, 0.0)

    with_more_slots = doubled

    def most_doublings(self, length: np.ndarray) -> np.ndarray:
        return np.zeros_like(length)
