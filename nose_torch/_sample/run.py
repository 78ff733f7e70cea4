"""Chains in progress, and the ways to take them further."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import Prepared
from nose_torch._sample.engines import Sampler, Spread
from nose_torch._sample.memory import OverBudgetError, bytes_needed
from nose_torch._sample.tensors import SCANS_PER_SWEEP, Batch, Draws, Plan, State, StepBatch

_THIN = 2
_LEEWAY = 1.25  # the estimate is for full slots, and they seldom are
_TYPICAL_AMONG = 16  # draws of each chain
_SETTLING_SWEEPS = 1
_SETTLING_SWEEPS_OF_CURVES = 3  # bends start some way off, and rho would take up what they miss before they can move
_FEWEST_WARMUP_SWEEPS = 4
_GUIDE_SWEEPS, _GUIDE_DRAWS = 2, 4


@dataclass(frozen=True)
class Worker:
    """Where and how a chunk runs."""

    sample: Sampler
    device: torch.device
    spread: Spread
    tick: Callable[[float], None]  # told the share of the chunk just done; raises to stop the work
    engine: str = "fused"
    budget: float = math.inf  # bytes

    @property
    def slow(self) -> bool:
        """Whether a sweep mixes less, so that steps need a longer warm-up and a higher cap."""
        return self.engine == "torch"

    def check_memory(self, batch: Batch, settings: Settings) -> None:
        """Chunks are planned for the usual number of changes. How many there are shows only now."""
        series, width, replicates, _ = batch.data.shape
        needed = series * bytes_needed(width * replicates, batch.log_prior.shape[1] - 1, settings, self.engine)
        if series > 1 and needed > _LEEWAY * self.budget:
            raise OverBudgetError

    def check(self) -> None:
        self.tick(0.0)

    def run(self, batch: Batch, state: State, plan: Plan, weight: float) -> tuple[State, Draws]:
        """`weight` is the share of the chunk's work that the progress bar gives it."""
        state, draws = self.sample(batch, state, plan, lambda share: self.tick(weight * share), self.spread)
        return state, draws.trimmed()


@dataclass(frozen=True)
class Run(PerSeries):
    prepared: Prepared
    batch: Batch
    state: State
    draws: Draws
    plan: Plan  # the last one
    doublings: int = 0

    @classmethod
    def warmed_up(
        cls, prepared: Prepared, batch: Batch, state: State, settings: Settings, worker: Worker, weight: float = 0.0
    ) -> "Run":
        """With a few draws from the end of the warm-up."""
        worker.check_memory(batch, settings)
        warmup = max(_FEWEST_WARMUP_SWEEPS, _THIN * settings.draws // (4 * SCANS_PER_SWEEP))
        warmup *= 1 if isinstance(batch, StepBatch) and not worker.slow else 2
        thin = _GUIDE_SWEEPS * SCANS_PER_SWEEP // _GUIDE_DRAWS
        settling = _SETTLING_SWEEPS if isinstance(batch, StepBatch) else _SETTLING_SWEEPS_OF_CURVES
        plan = Plan(0, settling, warmup - _GUIDE_SWEEPS, _GUIDE_DRAWS, thin)
        return cls(prepared, batch, *worker.run(batch, state, plan, weight), plan)

    @property
    def sweeps(self) -> int:
        return self.plan.sweeps.stop

    def drawn(self, draws: int, worker: Worker, weight: float = 0.0, thin: int = _THIN) -> "Run":
        """New draws. For steps, a few old ones of each chain are the guides, so each tries what the others found."""
        batch, plan = self.batch, Plan(self.sweeps, 0, self.sweeps, draws, thin)
        if isinstance(batch, StepBatch):
            guides = self.draws.every(self.draws.count.shape[2] // _GUIDE_DRAWS).places
            batch = batch.replace(guides=guides.transpose(1, 2).flatten(1, 2))
        state, new = worker.run(batch, self.state, plan, weight)
        return self.replace(batch=batch, state=state, draws=new, plan=plan)

    def doubled(self, worker: Worker) -> "Run":
        """Twice the sweeps for as many draws: keep every second one, and thin the new ones to match."""
        draws = self.draws.count.shape[2]
        later = self.drawn(draws - draws // 2, worker, thin=2 * self.plan.thin)
        return later.replace(
            draws=self.draws.joined([self.draws.every(2), later.draws], 2), doublings=self.doublings + 1
        )


def typical_places(draws: Draws, width: int) -> Tensor:
    """(series, change): among the draws with the median count, the one whose places are commonest."""
    draws = draws.every(max(draws.count.shape[2] // _TYPICAL_AMONG, 1))
    counts, places = draws.count.flatten(1), draws.places.flatten(1, 2).long()
    median = rows.ordered(counts)[:, (counts.shape[1] - 1) // 2, None]
    commonness = rows.take(rows.tally(places.flatten(1), width), places.flatten(1)).view_as(places)
    # Whole numbers, so that the choice does not hang on rounding.
    scores = torch.where(places < NOWHERE, (64 * commonness.clamp(min=1).float().log2()).long() + 1, 0).sum(dim=-1)
    best = torch.where(counts == median, scores, -1).argmax(dim=1)
    return places[torch.arange(len(places), device=places.device), best]
