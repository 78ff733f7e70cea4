"""One chunk of series, from raw values to fits: prepare, pack, sample until converged, summarise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from nose_torch._diagnostics import diagnose
from nose_torch._engines import Sampler
from nose_torch._fit import Fit
from nose_torch._models import MODELS
from nose_torch._models.base import Prepared, Unusable
from nose_torch._pack import pack
from nose_torch._revise import revise
from nose_torch._series import Series
from nose_torch._settings import Settings
from nose_torch._summarise import RHAT_LIMIT, Sampled, summarise, supported
from nose_torch._tensors import SCANS_PER_SWEEP, Plan

_SETTLING_SWEEPS = 2
_FEWEST_WARMUP_SWEEPS = 8
_THIN = 2
_DOUBLINGS = 3
_ENOUGH_ESS = 0.05  # of the draws


@dataclass(frozen=True)
class Worker:
    """Where and how a chunk runs."""

    sample: Sampler
    device: torch.device
    dtype: torch.dtype
    threads: int
    tick: Callable[[float], None]  # told the share of the chunk just done; raises to stop the work

    def check(self, _share: float = 0.0) -> None:
        self.tick(0.0)


def fit_chunk(series: Sequence[Series], settings: Settings, worker: Worker) -> list[Fit]:
    fits: dict[int, Fit] = {}
    usable: dict[int, Prepared] = {}
    for key, one in enumerate(series):
        worker.check()
        try:
            usable[key] = MODELS[settings.model].prepare(one, settings)
        except Unusable as reason:
            fits[key] = Fit(str(reason))
    lengths = [len(one.y) for one in series]
    fits |= _fit_prepared(usable, lengths, settings, worker, first=True)
    return [fits[key] for key in range(len(series))]


def _fit_prepared(
    usable: dict[int, Prepared], lengths: list[int], settings: Settings, worker: Worker, first: bool, roominess: int = 1
) -> dict[int, Fit]:
    if not usable:
        return {}
    keys = np.array(list(usable))
    batch, state, rooms = pack(list(usable.values()), settings, worker.device, worker.dtype, roominess)
    warmup = max(_FEWEST_WARMUP_SWEEPS, _THIN * settings.draws // (4 * SCANS_PER_SWEEP))
    plan = Plan(0, _SETTLING_SWEEPS, warmup, settings.draws, _THIN)
    state, draws = worker.sample(batch, state, plan, worker.tick if first else worker.check, worker.threads)
    draws = draws.trimmed()

    revised: dict[int, Prepared] = {}
    if first and settings.noise != "gaussian":
        for key, (places, _) in zip(usable, supported(batch, draws, settings), strict=True):
            worker.check()
            if (better := revise(usable[key], places, lengths[key], settings)) is not None:
                revised[key] = better
    # A series whose chains filled their slots starts again with more, unless L itself is the limit.
    room = np.array([r if r < settings.limit_for(one.length) else np.inf for r, one in zip(rooms, usable.values())])
    crowded: dict[int, Prepared] = {}
    fits: dict[int, Fit] = {}
    pending = np.array([key not in revised for key in usable])
    for doubling in range(_DOUBLINGS + 1):
        full = pending & (draws.count.flatten(1).amax(dim=1).cpu().numpy() >= room)
        crowded |= {key: usable[key] for key in keys[full].tolist()}
        rhat, ess = diagnose(batch, draws)
        converged = ((rhat <= RHAT_LIMIT) & (ess >= _ENOUGH_ESS * draws.count[0].numel())).cpu().numpy()
        done = pending & ~full & (converged | (doubling == _DOUBLINGS))
        if done.any():
            rows, ready = torch.as_tensor(np.flatnonzero(done), device=worker.device), keys[done].tolist()
            sampled = Sampled(
                [usable[key] for key in ready],
                [lengths[key] for key in ready],
                batch.select(rows),
                draws.select(rows),
                rhat[rows],
                ess[rows],
                plan.sweeps.stop,
            )
            fits |= zip(ready, summarise(sampled, settings, worker.check), strict=True)
        more = np.flatnonzero(pending & ~full & ~done)
        if len(more) == 0:
            break
        # Twice the sweeps for the same number of draws: keep every second one, and thin the new ones to match.
        rows, keys, room, pending = torch.as_tensor(more, device=worker.device), keys[more], room[more], pending[more]
        batch, start = batch.select(rows), plan.sweeps.stop
        plan = Plan(start, 0, start, settings.draws - settings.draws // 2, thin=2 * plan.thin)
        state, later = worker.sample(batch, state.select(rows), plan, worker.check, worker.threads)
        draws = draws.select(rows).extended(later.trimmed())
    del batch, state, draws
    fits |= _fit_prepared(crowded, lengths, settings, worker, first=False, roominess=4 * roominess)
    return fits | _fit_prepared(revised, lengths, settings, worker, first=False)
