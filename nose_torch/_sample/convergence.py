"""The loop to convergence. `verdicts` is the one place that says which series run again, and why."""

import enum
from dataclasses import dataclass

import numpy as np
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


class Verdict(enum.IntEnum):
    DONE = 0
    MORE_SWEEPS = 1
    MORE_SLOTS = 2


@dataclass(frozen=True)
class Outcome(PerSeries):
    draws: Draws
    diagnostics: diagnostics.Diagnostics
    sweeps: Tensor  # (series,)


@dataclass(frozen=True)
class Posterior(Outcome):
    prepared: Prepared
    batch: Batch


def verdicts(run: Run, found: diagnostics.Diagnostics) -> np.ndarray:
    batch = run.batch
    most = run.draws.count.amax(dim=(1, 2))
    figures = torch.stack([most, batch.room, batch.limit, batch.length, found.converged])
    jumps, room, limit, length, converged = fetch(figures, Wait.VERDICTS)
    out_of_slots = (jumps >= room) & (room < limit)
    under_the_cap = run.doublings < run.most_doublings(length)
    needs_sweeps = (converged == 0) & under_the_cap
    return np.where(out_of_slots, Verdict.MORE_SLOTS.value, needs_sweeps * Verdict.MORE_SWEEPS.value)


def converge(run: Run, settings: Settings, worker: Worker) -> Outcome:
    """The series that have to go on do so apart, and their new draws take the place of the old."""
    found = diagnostics.diagnose(run, settings)
    said = verdicts(run, found)
    sweeps = torch.full_like(run.batch.length, run.sweeps)
    outcome = Outcome(run.draws.thinned_to(settings.distinct_draws), found, sweeps)
    for verdict, go_on in ((Verdict.MORE_SWEEPS, type(run).doubled), (Verdict.MORE_SLOTS, type(run).with_more_slots)):
        if (some := said == verdict.value).any():
            later = converge(go_on(run.where(some), settings, worker), settings, worker)
            outcome = outcome.overwritten(some, later)
    return outcome
