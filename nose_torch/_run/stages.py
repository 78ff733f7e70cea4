"""One chunk of series, from raw values to fits: prepare, pack, sample until converged, summarise."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._decide.modes import typical_draw
from nose_torch._decide.summarise import Sampled, summarise
from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models import MODELS
from nose_torch._prepare.models.base import Prepared, Unusable
from nose_torch._result.fit import Fit
from nose_torch._sample.diagnostics import RHAT_LIMIT, Diagnostics, diagnose
from nose_torch._sample.engines import Sampler, Spread
from nose_torch._sample.revise import revise
from nose_torch._sample.setup import pack
from nose_torch._sample.tensors import SCANS_PER_SWEEP, Batch, Draws, Plan, State, join

_THIN = 2
_SETTLING_SWEEPS = 1
_FEWEST_WARMUP_SWEEPS = 4
_GUIDE_SWEEPS, _GUIDE_DRAWS = 2, 4
# A series doubles its sweeps until it has converged. A sweep costs in proportion to the length, so short series get
# more: a higher cap, and up to _FEW_SWEEPS they go on regardless, then once more for their count's sake.
_SHORT, _SHORT_DOUBLINGS, _LONG_DOUBLINGS = 1000, 4, 2
_FEW_SWEEPS = 16


@dataclass(frozen=True)
class Worker:
    """Where and how a chunk runs."""

    sample: Sampler
    device: torch.device
    spread: Spread
    tick: Callable[[float], None]  # told the share of the chunk just done; raises to stop the work
    # Held for loops of small numpy calls. Two threads in those at once only fight for the GIL.
    python_turn: AbstractContextManager[object] = dataclasses.field(default_factory=nullcontext)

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


def _too_early(run: _Run) -> np.ndarray:
    return (_host(run.batch.length) < _SHORT) & (run.plan.sweeps.stop < _FEW_SWEEPS)


def _unsettled(run: _Run, diagnostics: Diagnostics, doublings: int) -> np.ndarray:
    short, sweeps = _host(run.batch.length) < _SHORT, run.plan.sweeps.stop
    unsettled = ~(_host(diagnostics.rhat) <= RHAT_LIMIT)
    unsettled |= short & (sweeps < 2 * _FEW_SWEEPS) & (_host(diagnostics.count_rhat) > RHAT_LIMIT)
    return unsettled & (doublings < np.where(short, _SHORT_DOUBLINGS, _LONG_DOUBLINGS))


class _Chunk:
    """Collects the fits of a chunk's series, which finish at different times."""

    def __init__(self, spans: list[int], settings: Settings, worker: Worker) -> None:
        self.spans, self.settings, self.worker = spans, settings, worker
        self.fits: dict[int, Fit] = {}

    def fit(self, series: dict[int, Prepared], *, revised: bool = False, roominess: int = 1) -> None:
        """Sample these series, starting again with those that need more slots or a revised model."""
        if not series:
            return
        run, full_at = self._first_run(series, revised, roominess)
        revisions = {} if revised else self._revisions(series, run)
        crowded: dict[int, Prepared] = {}
        finished: list[tuple[_Run, Diagnostics]] = []
        going = np.array([key not in revisions for key in run.keys])
        for doublings in itertools.count():
            full = going & (_host(run.draws.count.flatten(1).amax(dim=1)) >= [full_at[key] for key in run.keys])
            crowded |= {key: series[key] for key in np.compress(full, run.keys).tolist()}
            more = _too_early(run)
            if not more.all():
                diagnostics = diagnose(run.batch, run.draws)
                more |= _unsettled(run, diagnostics, doublings)
                if (done := going & ~full & ~more).any():
                    rows = torch.as_tensor(done, device=self.worker.device)
                    finished.append((run.select(done), diagnostics.select(rows)))
            if not (going & ~full & more).any():
                break
            run = run.select(going & ~full & more).doubled(self.worker)
            going = np.ones(len(run.keys), dtype=bool)
        if finished:
            self._summarise(series, finished)
        del run, finished
        self.fit(crowded, revised=revised, roominess=4 * roominess)
        self.fit(revisions, revised=True)

    def _first_run(self, series: dict[int, Prepared], revised: bool, roominess: int) -> tuple[_Run, dict[int, float]]:
        """Also the count at which each series has run out of slots; infinite where L itself is the limit."""
        settings, worker = self.settings, self.worker
        with worker.python_turn:
            batch, state, rooms = pack(
                list(series.values()), settings, worker.device, roominess=roominess, revised=revised
            )
        warmup = max(_FEWEST_WARMUP_SWEEPS, _THIN * settings.draws // (4 * SCANS_PER_SWEEP))
        guide_thin = _GUIDE_SWEEPS * SCANS_PER_SWEEP // _GUIDE_DRAWS
        plan = Plan(0, _SETTLING_SWEEPS, warmup - _GUIDE_SWEEPS, _GUIDE_DRAWS, guide_thin)

        def progress(weight: float) -> Callable[[float], None]:
            """Only a chunk's first run moves the bar; how much more will follow is not known."""
            return worker.check if revised or roominess > 1 else lambda share: worker.tick(weight * share)

        state, draws = worker.sample(batch, state, plan, progress(0.15), worker.spread)
        run = _Run(list(series), batch, state, draws.trimmed(), plan)
        full_at = {
            key: room if room < settings.limit_for(one.length) else np.inf
            for (key, one), room in zip(series.items(), rooms, strict=True)
        }
        return run.advance(worker, settings.draws, _THIN, progress(0.45)), full_at

    def _revisions(self, series: dict[int, Prepared], run: _Run) -> dict[int, Prepared]:
        counts, places = map(_host, typical_draw(run.draws, run.batch.data.shape[1]))
        revisions = {}
        with self.worker.python_turn:
            for key, found, count in zip(run.keys, places, counts, strict=True):
                self.worker.check()
                if better := revise(series[key], found[:count], self.spans[key], self.settings, self.worker.check):
                    revisions[key] = better
        return revisions

    def _summarise(self, series: dict[int, Prepared], finished: list[tuple[_Run, Diagnostics]]) -> None:
        runs, diagnostics = zip(*finished, strict=True)
        keys = [key for run in runs for key in run.keys]
        fits = summarise(
            [Sampled(series[key], self.spans[key], run.plan.sweeps.stop) for run in runs for key in run.keys],
            join([run.draws for run in runs], dim=0),
            Diagnostics(*map(torch.cat, zip(*(vars(part).values() for part in diagnostics), strict=True))),
            self.settings,
            self.worker.check,
        )
        self.fits.update(zip(keys, fits, strict=True))


def fit_chunk(series: Sequence[Series], settings: Settings, worker: Worker) -> list[Fit]:
    chunk = _Chunk([len(one.y) for one in series], settings, worker)
    usable = {}
    with worker.python_turn:
        for key, one in enumerate(series):
            worker.check()
            try:
                usable[key] = MODELS[settings.model].prepare(one, settings)
            except Unusable as reason:
                chunk.fits[key] = Fit(str(reason))
    chunk.fit(usable)
    return [chunk.fits[key] for key in range(len(series))]
