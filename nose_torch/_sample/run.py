"""Where a chunk runs, and its chains in progress."""

import abc
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched.launches import Spread
from nose_torch._batched.records import PerSeries
from nose_torch._filter.lines import Filtered, Moves
from nose_torch._filter.tensors import Grid, Lanes, Walks
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._sample.curves.tensors import CurveBatch, CurveDraws, CurveState
from nose_torch._sample.engines import Engine
from nose_torch._sample.memory import BYTES_PER_DRAWN_POINT, OverBudgetError, bytes_needed
from nose_torch._sample.tensors import Draws, Plan, State

BRIEF = -1  # the doublings of a first, brief run. It is kept only if its draws leave no doubt.
_LEEWAY = 1.25  # the estimate is for full slots, and they seldom are


@dataclass(frozen=True)
class Worker:
    """Where and how a chunk runs."""

    engine: Engine
    device: torch.device
    spread: Spread
    tick: Callable[[float], None]  # told the share of the chunk just done; raises to stop the work
    budget: int = sys.maxsize  # bytes

    def check_memory(self, batch: Batch, settings: Settings) -> None:
        """Chunks are planned for the usual number of changes. How many there are shows only now."""
        series, width, replicates, _ = batch.data.shape
        slots = batch.log_prior.shape[1] - 1
        needed = series * bytes_needed(width * replicates, slots, settings, self.engine.name, self.device)
        if isinstance(batch, CurveBatch) and batch.draws_paths:
            needed += series * width * settings.chains * settings.draws * BYTES_PER_DRAWN_POINT
        if series > 1 and needed > _LEEWAY * self.budget:
            raise OverBudgetError

    def check(self) -> None:
        self.tick(0.0)

    def filter_paths(self, batch: StepBatch, grid: Grid, lanes: Lanes, paths: int) -> Walks:
        return self.engine.filter_paths(batch, grid, lanes, paths, self.check, self.spread)

    def filter_lines(self, moves: Moves) -> Filtered:
        return self.engine.filter_lines(moves, self.check, self.spread)

    def run(self, batch: StepBatch, state: State, plan: Plan, weight: float) -> tuple[State, Draws]:
        """`weight` is the share of the chunk's work that the progress bar gives it. The draws are yet to be trimmed."""
        batch = batch.with_streams(batch.shared.streams ^ batch.fingerprint)
        return self.engine.sample(batch, state, plan, lambda share: self.tick(weight * share), self.spread)

    def run_curves(
        self, batch: CurveBatch, state: CurveState, plan: Plan, weight: float
    ) -> tuple[CurveState, CurveDraws]:
        batch = batch.with_streams(batch.shared.streams ^ batch.fingerprint)
        return self.engine.sample_curves(batch, state, plan, lambda share: self.tick(weight * share), self.spread)


@dataclass(frozen=True)
class Run(PerSeries, abc.ABC):
    """Of steps or of curves."""

    batch: Batch
    draws: Draws  # at least as many as the user asked for
    plan: Plan  # the last one
    sweeps: int  # of each chain so far
    doublings: int

    @abc.abstractmethod
    def traces(self) -> tuple[Tensor, Tensor, Tensor]:
        """As `diagnostics.traces_of` gives them."""

    def by_replica(self, traces: Tensor) -> Tensor:
        """From (..., draw) to (..., replica, draw), as `diagnostics.nested_rhat` takes them. A long chain is
        one replica."""
        return traces[..., None, :]

    @abc.abstractmethod
    def doubled(self, settings: Settings, worker: Worker) -> "Run":
        """With new draws, from about twice the work."""

    @abc.abstractmethod
    def most_doublings(self, length: np.ndarray) -> np.ndarray:
        """For series of these lengths."""

    @abc.abstractmethod
    def with_more_slots(self, settings: Settings, worker: Worker) -> "Run":
        """With new draws, from chains that have more room for jumps."""
