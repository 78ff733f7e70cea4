"""From prepared series to their posteriors. Steps come first, and the series that they do not fit get a curve."""

import numpy as np

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import MODELS, Group
from nose_torch._prepare.models.counts import rediscounted
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.starts import bounds_of
from nose_torch._sample import misfit
from nose_torch._sample.accounts import contest
from nose_torch._sample.convergence import Posterior, converge
from nose_torch._sample.run import Run, Worker, typical_places
from nose_torch._sample.setup import set_up_steps, with_slots


def _steps(prepared: Prepared, settings: Settings, worker: Worker, weight: float) -> Run:
    """`weight` is for the progress bar."""
    run = Run.warmed_up(prepared, *set_up_steps(prepared, settings), settings, worker, weight / 3)
    return run.drawn(settings.draws, worker, 2 * weight / 3)


def _finds_backgrounds(settings: Settings) -> bool:
    """A chromosome has no trend and no season."""
    return MODELS[settings.model].has_curves and settings.noise == "auto" and settings.preset != "copy-number"


def _never_steps(prepared: Prepared, settings: Settings) -> np.ndarray:
    if settings.model == "trend" or not _finds_backgrounds(settings):
        return np.full(len(prepared.row), settings.model == "trend")
    smooth = misfit.may_have_a_background(prepared) & misfit.is_smooth(prepared, settings)
    return fetch(smooth[:, 0], Wait.VERDICTS)


def _doubted(run: Run, raw: Raw, settings: Settings) -> np.ndarray:
    if settings.period or not _finds_backgrounds(settings):
        return np.full(len(raw.row), bool(settings.period))
    prepared, places = run.prepared, typical_places(run.draws, run.batch.data.shape[1])
    doubted = misfit.may_have_a_background(prepared) & misfit.steps_fit_badly(prepared, raw, places, settings)
    if settings.model == "binomial":  # a curve takes counts as nearly Gaussian, which single trials are not
        doubted &= prepared.noise_unit > 1
    if settings.max_changes:  # steps may fit badly because the user allowed too few, and the status will say so
        doubted &= (rows.count(places < NOWHERE) < settings.max_changes) & ~misfit.too_many_jumps(prepared, settings)
    return fetch(doubted[:, 0], Wait.VERDICTS)


def _with_true_dispersion(run: Run, settings: Settings, worker: Worker) -> Run:
    """Counts start again where the steps leave more or less dispersion than was first thought."""
    places = typical_places(run.draws, run.batch.data.shape[1])
    revised, differs = rediscounted(run.prepared, bounds_of(places, run.prepared.length), settings)
    again = fetch(differs[:, 0], Wait.VERDICTS)
    if not again.any():
        return run
    return _joined([_steps(revised.where(again), settings, worker, 0.0), *[run.where(~again)] * (not again.all())])


def _joined(runs: list[Run]) -> Run:
    run = Run.joined(runs)
    return run.replace(state=with_slots(run.state, run.batch))


def sample(group: Group, worker: Worker) -> list[Posterior]:
    """In a few parts, each of steps or of curves."""
    prepared, packed, settings = group.prepared, group.packed, group.settings
    curves: list[Run] = []
    steps, smooth = None, _never_steps(prepared, settings)
    if smooth.any():
        curves += contest(Raw.of(packed, prepared.where(smooth).row), None, settings, worker)[1]
    if not smooth.all():
        steps = _steps(prepared.where(~smooth), settings, worker, 0.5)
    if steps and (settings.period or _finds_backgrounds(settings)):
        raw = Raw.of(packed, steps.prepared.row)
        if (doubted := _doubted(steps, raw, settings)).any():
            kept = ~doubted
            kept[doubted], won = contest(raw.where(doubted), steps.where(doubted), settings, worker)
            steps, curves = steps.where(kept) if kept.any() else None, curves + won
    if steps and settings.model in COUNT_MODELS and settings.noise != "gaussian":
        steps = _with_true_dispersion(steps, settings, worker)
    runs = [*filter(None, [steps]), *(_joined([run]).drawn(settings.draws, worker, 0.1) for run in curves)]
    return [part for run in runs for part in converge(run, settings, worker).by_width()]
