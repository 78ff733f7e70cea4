"""From prepared series to their posteriors. Each is sampled under the one account that the filter chose for it."""

from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.accounts import Choice
from nose_torch._filter.lines import Account
from nose_torch._input.settings import COUNT_MODELS
from nose_torch._prepare.curves import Raw, prepare_curve
from nose_torch._prepare.models import Group
from nose_torch._prepare.models.counts import rediscounted
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.convergence import Posterior, converge
from nose_torch._sample.curve_setup import set_up_curves
from nose_torch._sample.long_chains import CurveRun
from nose_torch._sample.run import Worker, typical_places
from nose_torch._sample.short_chains import StepRun


def _with_true_dispersion(run: StepRun, group: Group, worker: Worker) -> StepRun:
    """Counts start again where the steps leave more or less dispersion than was first thought."""
    settings = group.settings
    places = typical_places(run.draws, run.batch.data.shape[1])
    revised, differs = rediscounted(
        run.prepared, bounds_of(places, run.prepared.length), group.packed.amounts, settings
    )
    again = fetch(differs[:, 0], Wait.VERDICTS)
    if not again.any():
        return run
    kept = [] if again.all() else [run.where(~again)]
    return StepRun.merged([StepRun.started(revised.where(again), settings, worker, 0.0), *kept])


def _steps(group: Group, worker: Worker, weight: float) -> StepRun:
    run = StepRun.started(group.prepared, group.settings, worker, weight)
    if group.settings.model in COUNT_MODELS and group.settings.noise != "gaussian":
        return _with_true_dispersion(run, group, worker)
    return run


def _curves(group: Group, choice: Choice, worker: Worker, weight: float) -> CurveRun:
    settings, view = group.settings, choice.view
    raw = Raw.of(group.packed, group.prepared.row)
    season, multiplies = view.season or raw.no_season(), view.multiplies and not view.logs
    prepared = prepare_curve(raw, season, multiplies, choice.account is Account.LINE, settings)
    run = CurveRun.warmed_up(*set_up_curves(prepared, choice.account, settings, worker.filter_lines), settings, worker)
    return run.drawn(settings.draws, worker, weight)


def sample(group: Group, choice: Choice, worker: Worker) -> Posterior:
    """The group holds just the series of this choice, on its scale."""
    weight = 0.5 * choice.view.members.mean()  # for the progress bar
    if choice.account is Account.STEPS and choice.view.season is None:
        run = _steps(group, worker, weight)
        return converge(run, group.settings, worker)
    return converge(_curves(group, choice, worker, weight), group.settings, worker)
