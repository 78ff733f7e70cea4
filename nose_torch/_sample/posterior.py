"""From prepared series to their posteriors. Each is sampled under the one account that the filter chose for it."""

from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.accounts import Choice
from nose_torch._filter.lines import Account
from nose_torch._input.settings import COUNT_MODELS
from nose_torch._prepare.curves import Raw, prepare_curve
from nose_torch._prepare.models import Group
from nose_torch._prepare.models.counts import rediscounted
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.convergence import Posterior, converge
from nose_torch._sample.curves.chains import CurveRun
from nose_torch._sample.curves.setup import set_up_curves
from nose_torch._sample.run import Run, Worker, typical_places
from nose_torch._sample.short_chains import StepRun


def _with_true_dispersion(run: StepRun, group: Group, worker: Worker) -> tuple[Prepared, StepRun]:
    """Counts start again where the steps leave more or less dispersion than was first thought."""
    prepared, settings = group.prepared, group.settings
    places = typical_places(run.draws, run.batch.data.shape[1])
    revised, differs = rediscounted(prepared, bounds_of(places, prepared.length), group.packed.amounts, settings)
    again = fetch(differs[:, 0], Wait.VERDICTS)
    if not again.any():
        return prepared, run
    revised = revised.where(again)
    new = StepRun.started(revised, settings, worker, 0.0)
    if again.all():
        return revised, new
    return Prepared.joined([revised, prepared.where(~again)]), StepRun.merged([new, run.where(~again)])


def _steps(group: Group, worker: Worker, weight: float) -> tuple[Prepared, Run]:
    run = StepRun.started(group.prepared, group.settings, worker, weight)
    if group.settings.model in COUNT_MODELS and group.settings.noise != "gaussian":
        return _with_true_dispersion(run, group, worker)
    return group.prepared, run


def _curves(group: Group, choice: Choice, worker: Worker, weight: float) -> tuple[Prepared, Run]:
    settings, view = group.settings, choice.view
    raw = Raw.of(group.packed, group.prepared.row)
    season, multiplies = view.season or raw.no_season(), view.multiplies and not view.logs
    prepared = prepare_curve(raw, season, multiplies, settings)
    batch, state = set_up_curves(prepared, choice.account, settings, worker.filter_lines)
    return prepared, CurveRun.started(batch, state, settings, worker, weight)


def sample(group: Group, choice: Choice, worker: Worker) -> Posterior:
    """The group holds just the series of this choice, on its scale."""
    weight = 0.5 * choice.view.members.mean()  # for the progress bar
    if choice.account is Account.STEPS and choice.view.season is None and group.settings.model != "trend":
        prepared, run = _steps(group, worker, weight)
    else:
        prepared, run = _curves(group, choice, worker, weight)
    return Posterior(
        **vars(converge(run, group.settings, worker)), prepared=prepared, batch=run.batch, account=choice.account
    )
