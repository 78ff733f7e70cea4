"""The loop to convergence. `verdicts` is the one place that says which series run again, and why."""

import enum
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import Batch
from nose_torch._prepare.prepared import Prepared
from nose_torch._sample import diagnostics
from nose_torch._sample.run import Run, Worker
from nose_torch._sample.tensors import Draws

# A sweep costs in proportion to the length, so short series get a higher cap.
_SHORT, _SHORT_DOUBLINGS, _LONG_DOUBLINGS = 1000, 4, 2


class Verdict(enum.IntEnum):
    DONE = 0
    MORE_SWEEPS = 1
    MORE_SLOTS = 2


@dataclass(frozen=True)
class Posterior(PerSeries):
    prepared: Prepared
    batch: Batch
    draws: Draws
    diagnostics: diagnostics.Diagnostics
    sweeps: Tensor  # (series,)


def verdicts(run: Run, found: diagnostics.Diagnostics) -> Tensor:
    batch = run.batch
    out_of_slots = (run.draws.jump_count.flatten(1).amax(dim=1) >= batch.room) & (batch.room < batch.limit)
    under_the_cap = run.doublings < torch.where(batch.length < _SHORT, _SHORT_DOUBLINGS, _LONG_DOUBLINGS)
    needs_sweeps = ~found.converged & under_the_cap
    return torch.where(out_of_slots, Verdict.MORE_SLOTS.value, needs_sweeps * Verdict.MORE_SWEEPS.value)


def converge(run: Run, settings: Settings, worker: Worker) -> Posterior:
    """The series come back in the order in which they finish."""
    waiting, finished = [run], []
    while waiting:
        run = waiting.pop()
        found = diagnostics.diagnose(run, settings.draws)
        said = fetch(verdicts(run, found), Wait.VERDICTS)
        if (done := said == Verdict.DONE).any():
            sweeps = torch.full_like(run.batch.length, run.sweeps)
            draws = run.draws.thinned_to(settings.draws)
            finished.append(Posterior(run.prepared, run.batch, draws, found, sweeps).where(done))
        if (unsettled := said == Verdict.MORE_SWEEPS).any():
            waiting.append(run.where(unsettled).doubled(settings, worker))
        if (crowded := said == Verdict.MORE_SLOTS).any():
            waiting.append(run.where(crowded).with_more_slots(settings, worker))
    return Posterior.joined(finished)
