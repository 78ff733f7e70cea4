"""Each of the user's chains is one long chain.

A sweep is a whole pass over the series, and its draws are nearly independent where the answer is plain. So a run starts
brief, with fewer sweeps than the user's draws, each of which then stands for a few. It doubles them while in doubt.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from nose_torch._input.settings import FEWEST_DRAWS, Settings
from nose_torch._prepare.batch import INTERCEPT, SIGMA
from nose_torch._sample.curves.profiles import refitted
from nose_torch._sample.curves.tensors import CurveBatch, CurveDraws, CurveState
from nose_torch._sample.diagnostics import PROBES
from nose_torch._sample.run import BRIEF, Run, Worker
from nose_torch._sample.setup import roomier
from nose_torch._sample.tensors import Plan

_ROUND = 3  # sweeps, in which each size of tile has its turn
_REFITS = 2  # of the profiles. Each takes a round.
_DRAWS_PER_SWEEP = 4  # in the first run that is not brief
# A series may double its sweeps so often, and one of over so many points once less for each doubling of its length.
_DOUBLINGS, _LONG = 7, 3000


def _plan(first_sweep: int, doublings: int, settings: Settings, unrecorded: int = 0) -> Plan:
    sweeps = max(math.ceil(settings.draws / _DRAWS_PER_SWEEP * 2**doublings), FEWEST_DRAWS)
    draws = min(sweeps, settings.distinct_draws)
    return Plan(first_sweep, first_sweep + unrecorded, draws, thin=math.ceil(sweeps / draws), scans=1)


@dataclass(frozen=True)
class CurveRun(Run):
    batch: CurveBatch
    draws: CurveDraws
    state: CurveState

    @classmethod
    def _of(
        cls, batch: CurveBatch, state: CurveState, plan: Plan, doublings: int, worker: Worker, weight: float
    ) -> Self:
        state, draws = worker.run_curves(batch, state, plan, weight)
        return cls(batch, draws, plan, plan.sweeps.stop, doublings, state)

    @classmethod
    def started(cls, batch: CurveBatch, state: CurveState, settings: Settings, worker: Worker, weight: float) -> Self:
        """`weight` is for the progress bar."""
        worker.check_memory(batch, settings)
        for first_sweep in range(0, _REFITS * _ROUND, _ROUND):
            plan = Plan(first_sweep, first_sweep + 1, draws=_ROUND - 1, scans=1)
            state, draws = worker.run_curves(batch.replace(draws_paths=False), state, plan, 0.0)
            batch = refitted(batch, draws.moments.values, settings)
        if settings.traits.has_bends:  # its chains may agree on the count long before they tell jumps from bends
            return cls._of(batch, state, _plan(_REFITS * _ROUND, 0, settings, unrecorded=2 * _ROUND), 0, worker, weight)
        return cls._of(batch, state, _plan(_REFITS * _ROUND, BRIEF, settings), BRIEF, worker, weight)

    def traces(self) -> tuple[Tensor, Tensor, Tensor]:
        draws = self.draws
        theta = draws.probes[..., : len(PROBES)].movedim(-1, 1)
        nuisance = torch.stack([draws.nuisance[..., SIGMA].log(), draws.nuisance[..., INTERCEPT]], dim=1)
        moves = (theta[..., 1:] != theta[..., :1]).flatten(1).any(dim=1)
        return torch.cat([draws.count[:, None], theta], dim=1), nuisance, moves

    def doubled(self, settings: Settings, worker: Worker) -> Self:
        """With twice as many sweeps as the last time. The earlier draws are left behind as warm-up."""
        plan = _plan(self.sweeps, self.doublings + 1, settings)
        return self._of(self.batch, self.state, plan, self.doublings + 1, worker, 0.0)

    def most_doublings(self, length: np.ndarray) -> np.ndarray:
        return (_DOUBLINGS - np.ceil(np.log2(length / _LONG))).clip(1, _DOUBLINGS)

    def with_more_slots(self, settings: Settings, worker: Worker) -> Self:
        batch = roomier(self.batch, settings)
        worker.check_memory(batch, settings)
        return self._of(batch, self.state, _plan(self.sweeps, 0, settings, unrecorded=_ROUND), 0, worker, 0.0)
