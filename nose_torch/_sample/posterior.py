"""From prepared series to their posteriors. Steps come first, and the series that they do not fit get a curve."""

import numpy as np
import torch

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import MODELS, Group
from nose_torch._prepare.models.counts import rediscounted
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample import misfit
from nose_torch._sample.accounts import contest
from nose_torch._sample.convergence import Posterior, converge
from nose_torch._sample.long_chains import CurveRun
from nose_torch._sample.misfit import Doubt
from nose_torch._sample.run import Run, Worker, typical_places
from nose_torch._sample.short_chains import StepRun


def _finds_backgrounds(settings: Settings) -> bool:
    """A chromosome has no trend and no season."""
    return MODELS[settings.model].has_curves and settings.noise == "auto" and settings.preset != "copy-number"


def _never_steps(prepared: Prepared, smoothness: misfit.Smoothness | None, settings: Settings) -> np.ndarray:
    if smoothness is None:
        return np.full(len(prepared.row), settings.model == "trend")
    return fetch((smoothness.plainly() & misfit.may_have_a_background(prepared))[:, 0], Wait.VERDICTS)


def _doubts(run: Run, raw: Raw, smoothness: misfit.Smoothness, settings: Settings) -> np.ndarray:
    """For each series, a `misfit.Doubt`."""
    prepared, places = run.prepared, typical_places(run.draws, run.batch.data.shape[1])
    doubts = misfit.doubt_of_steps(prepared, raw, places, settings)
    doubts = torch.where(smoothness.perhaps() | smoothness.glides(), Doubt.PLAIN.value, doubts)
    open_ = misfit.may_have_a_background(prepared) | smoothness.glides()
    if settings.model == "binomial":  # a curve takes counts as nearly Gaussian, which single trials are not
        open_ &= prepared.noise_unit > 1
    if settings.max_changes:  # steps may fit badly because the user allowed too few, and the status will say so
        open_ &= (rows.count(places < NOWHERE) < settings.max_changes) & ~misfit.too_many_jumps(prepared, settings)
    return fetch((doubts * open_)[:, 0], Wait.VERDICTS)


def _with_true_dispersion(run: StepRun, settings: Settings, worker: Worker) -> StepRun:
    """Counts start again where the steps leave more or less dispersion than was first thought."""
    places = typical_places(run.draws, run.batch.data.shape[1])
    revised, differs = rediscounted(run.prepared, bounds_of(places, run.prepared.length), settings)
    again = fetch(differs[:, 0], Wait.VERDICTS)
    if not again.any():
        return run
    kept = [] if again.all() else [run.where(~again)]
    return StepRun.merged([StepRun.started(revised.where(again), settings, worker, 0.0), *kept])


def sample(group: Group, worker: Worker) -> list[Posterior]:
    """In a few parts, each of steps or of curves."""
    prepared, packed, settings = group.prepared, group.packed, group.settings
    curves: list[CurveRun] = []
    tested = _finds_backgrounds(settings) and settings.model != "trend"
    smoothness = misfit.smoothness(prepared, settings) if tested else None
    steps, smooth = None, _never_steps(prepared, smoothness, settings)
    if smooth.any():
        curves += contest(Raw.of(packed, prepared.where(smooth).row), smooth[smooth], None, settings, worker)[1]
    if not smooth.all():
        steps = StepRun.started(prepared.where(~smooth), settings, worker, 0.5)
    if steps and (settings.period or smoothness):
        raw = Raw.of(packed, steps.prepared.row)
        doubts = np.full(len(raw.row), Doubt.PLAIN)  # a given season is always tried
        if smoothness and not settings.period:
            doubts = _doubts(steps, raw, smoothness.where(~smooth), settings)
        if (doubted := doubts > Doubt.NONE).any():
            kept, plain = ~doubted, doubts[doubted] == Doubt.PLAIN
            kept[doubted], won = contest(raw.where(doubted), plain, steps.where(doubted), settings, worker)
            steps, curves = steps.where(kept) if kept.any() else None, curves + won
    if steps and settings.model in COUNT_MODELS and settings.noise != "gaussian":
        steps = _with_true_dispersion(steps, settings, worker)
    runs = [*filter(None, [steps]), *(run.drawn(settings.draws, worker, 0.1) for run in curves)]
    return [part for run in runs for part in converge(run, settings, worker).by_width()]
