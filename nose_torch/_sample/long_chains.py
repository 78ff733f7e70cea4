"""Curves: each of the user's chains is one long chain."""

from dataclasses import dataclass
from typing import Self

from torch import Tensor

from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import Batch
from nose_torch._sample.run import Run, Worker
from nose_torch._sample.setup import roomier
from nose_torch._sample.tensors import SCANS, Plan, State

_SETTLING_SWEEPS = 3  # bends start some way off, and rho would take up what they miss before they can move
_FEWEST_WARMUP_SWEEPS = 6


@dataclass(frozen=True)
class CurveRun(Run):
    @classmethod
    def warmed_up(cls, batch: Batch, state: State, settings: Settings, worker: Worker) -> Self:
        worker.check_memory(batch, settings)
        warmup = max(_FEWEST_WARMUP_SWEEPS, settings.draws // (2 * SCANS))
        plan = Plan(0, _SETTLING_SWEEPS, warmup - 1, 1, SCANS)
        return cls(batch, *worker.run(batch, state, plan, 0.0), plan, warmup, doublings=0)

    def by_replica(self, traces: Tensor, once_a_sweep: bool) -> Tensor:
        """The draws of one chain count as independent, so those that only repeat another are left out."""
        repeats = min(SCANS // self.plan.thin, traces.shape[-1] // 4) if once_a_sweep else 1
        return traces[..., None, :: max(repeats, 1)]

    def drawn(self, draws: int, worker: Worker, weight: float = 0.0, thin: int = 1) -> Self:
        plan = Plan(self.sweeps, 0, self.sweeps, draws, thin)
        state, new = worker.run(self.batch, self.state, plan, weight)
        return self.replace(state=state, draws=new.trimmed(), plan=plan, sweeps=plan.sweeps.stop)

    def doubled(self, settings: Settings, worker: Worker) -> Self:
        """Keep every second draw, and thin the new ones to match."""
        later = self.drawn(settings.draws - settings.draws // 2, worker, thin=2 * self.plan.thin)
        draws = self.draws.joined([self.draws.every(2), later.draws], 2)
        return later.replace(draws=draws, doublings=self.doublings + 1)

    def with_more_slots(self, settings: Settings, worker: Worker) -> Self:
        again = self.warmed_up(*roomier(self.batch, self.state, settings), settings, worker)
        return again.drawn(settings.draws, worker)
