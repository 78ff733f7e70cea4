"""One chunk of series, from raw values to fits: prepare, pack, sample until converged, summarise."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._diagnostics import RHAT_LIMIT, Diagnostics, diagnose
from nose_torch._engines import Sampler, Spread
from nose_torch._fit import Fit
from nose_torch._models import MODELS
from nose_torch._models.base import Prepared, Unusable
from nose_torch._pack import pack
from nose_torch._revise import revise
from nose_torch._series import Series
from nose_torch._settings import Settings
from nose_torch._summarise import summarise
from nose_torch._tensors import SCANS_PER_SWEEP, Batch, Draws, Plan, State

_THIN = 2
_SETTLING_SWEEPS = 2
_FEWEST_WARMUP_SWEEPS = 8
_GUIDE_DRAWS = 4
_DOUBLINGS = 3
_CHEAP_WORK = 40_000  # points times sweeps, below which a series also goes on for its count's sake


@dataclass(frozen=True)
class Worker:
    """Where and how a chunk runs."""

    sample: Sampler
    device: torch.device
    spread: Spread
    tick: Callable[[float], None]  # told the share of the chunk just done; raises to stop the work

    def check(self, _share: float = 0.0) -> None:
        self.tick(0.0)


@dataclass(frozen=True)
class _Run:
    """Chains in progress."""

    keys: list[int]  # each series' position in the chunk
    batch: Batch
    state: State
    draws: Draws
    plan: Plan

    def select(self, wanted: np.ndarray) -> "_Run":
        if wanted.all():
            return self
        rows = torch.as_tensor(np.flatnonzero(wanted), device=self.state.count.device)
        keys = [key for key, keep in zip(self.keys, wanted, strict=True) if keep]
        return _Run(keys, self.batch.select(rows), self.state.select(rows), self.draws.select(rows), self.plan)

    def advance(self, worker: Worker, draws: int, thin: int, tick: Callable[[float], None]) -> "_Run":
        """New draws. A few old ones of each chain are the guides, so that each chain tries what the others found."""
        stride, start = self.draws.count.shape[2] // _GUIDE_DRAWS, self.plan.sweeps.stop
        guides = self.draws.places[:, :, stride - 1 :: stride].transpose(1, 2).flatten(1, 2)
        batch, plan = dataclasses.replace(self.batch, guides=guides), Plan(start, 0, start, draws, thin)
        state, drawn = worker.sample(batch, self.state, plan, tick, worker.spread)
        return _Run(self.keys, batch, state, drawn.trimmed(), plan)

    def doubled(self, worker: Worker) -> "_Run":
        """Twice the sweeps for as many draws: keep every second one, and thin the new ones to match."""
        draws = self.draws.count.shape[2]
        later = self.advance(worker, draws - draws // 2, 2 * self.plan.thin, worker.check)
        return dataclasses.replace(later, draws=self.draws.extended(later.draws))


def _host(values: Tensor) -> np.ndarray:
    return values.cpu().numpy()


class _Chunk:
    def __init__(self, spans: list[int], settings: Settings, worker: Worker) -> None:
        self.spans, self.settings, self.worker = spans, settings, worker
        self.fits: dict[int, Fit] = {}

    def fit(self, series: dict[int, Prepared], *, revised: bool = False, roominess: int = 1) -> None:
        """Sample these series, starting again with those that need more slots or a revised model."""
        if not series:
            return
        run, rooms = self._first_run(series, revised, roominess)
        crowded: dict[int, Prepared] = {}
        revisions: dict[int, Prepared] = {}
        for doubling in range(_DOUBLINGS + 1):
            full = _host(run.draws.count.flatten(1).amax(dim=1)) >= [rooms[key] for key in run.keys]
            if doubling == 0 and not revised:
                revisions = self._revisions(series, run)
            live = np.array([key not in revisions for key in run.keys])
            crowded |= {key: series[key] for key in np.compress(live & full, run.keys).tolist()}
            if not (live & ~full).any():
                break
            run = run.select(live & ~full)
            diagnostics = diagnose(run.batch, run.draws)
            more = self._unsettled(run, diagnostics) & (doubling < _DOUBLINGS)
            if not more.all():
                self._finish(
                    series, run.select(~more), diagnostics.select(torch.as_tensor(~more, device=self.worker.device))
                )
            if not more.any():
                break
            run = run.select(more).doubled(self.worker)
        del run
        self.fit(crowded, revised=revised, roominess=4 * roominess)
        self.fit(revisions, revised=True)

    def _first_run(self, series: dict[int, Prepared], revised: bool, roominess: int) -> tuple[_Run, dict[int, float]]:
        """Also the count at which each series has run out of slots; infinite where L itself is the limit."""
        settings, worker = self.settings, self.worker
        batch, state, rooms = pack(list(series.values()), settings, worker.device, roominess=roominess, revised=revised)
        warmup = max(_FEWEST_WARMUP_SWEEPS, _THIN * settings.draws // (4 * SCANS_PER_SWEEP))
        plan = Plan(0, _SETTLING_SWEEPS, warmup - _GUIDE_DRAWS, _GUIDE_DRAWS, thin=SCANS_PER_SWEEP)
        counted = not revised and roominess == 1
        state, draws = worker.sample(
            batch, state, plan, lambda share: worker.tick(0.15 * share * counted), worker.spread
        )
        run = _Run(list(series), batch, state, draws.trimmed(), plan)
        return run.advance(worker, settings.draws, _THIN, lambda share: worker.tick(0.65 * share * counted)), {
            key: room if room < settings.limit_for(one.length) else np.inf
            for (key, one), room in zip(series.items(), rooms, strict=True)
        }

    def _revisions(self, series: dict[int, Prepared], run: _Run) -> dict[int, Prepared]:
        """The typical step function of each series is the latest draw whose count is the median."""
        counts = run.draws.count.flatten(1)
        typical = counts.median(dim=1, keepdim=True).values
        latest = ((counts == typical) * torch.arange(counts.shape[1], device=counts.device)).amax(dim=1)
        places = _host(run.draws.places.flatten(1, 2)[torch.arange(len(counts), device=counts.device), latest])
        revisions = {}
        for key, found, count in zip(run.keys, places.astype(np.int64), _host(typical[:, 0]), strict=True):
            self.worker.check()
            if better := revise(series[key], found[:count], self.spans[key], self.settings, self.worker.check):
                revisions[key] = better
        return revisions

    def _unsettled(self, run: _Run, diagnostics: Diagnostics) -> np.ndarray:
        cheap = run.batch.length.long() * run.plan.sweeps.stop < _CHEAP_WORK
        return _host(~(diagnostics.rhat <= RHAT_LIMIT) | (cheap & (diagnostics.count_rhat > RHAT_LIMIT)))

    def _finish(self, series: dict[int, Prepared], run: _Run, diagnostics: Diagnostics) -> None:
        ready = [(series[key], self.spans[key]) for key in run.keys]
        fits = summarise(
            ready, run.batch, run.draws, diagnostics, run.plan.sweeps.stop, self.settings, self.worker.check
        )
        self.fits.update(zip(run.keys, fits, strict=True))


def fit_chunk(series: Sequence[Series], settings: Settings, worker: Worker) -> list[Fit]:
    chunk = _Chunk([len(one.y) for one in series], settings, worker)
    usable = {}
    for key, one in enumerate(series):
        worker.check()
        try:
            usable[key] = MODELS[settings.model].prepare(one, settings)
        except Unusable as reason:
            chunk.fits[key] = Fit(str(reason))
    chunk.fit(usable)
    return [chunk.fits[key] for key in range(len(series))]
