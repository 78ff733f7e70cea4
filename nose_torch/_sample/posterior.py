"""From prepared series to their posteriors. Each is sampled under the one account that the filter chose for it."""

from collections.abc import Iterator

import torch

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.accounts import Choice
from nose_torch._prepare.curves import Raw, prepare_curve
from nose_torch._prepare.models import Group
from nose_torch._prepare.models.counts import rediscounted
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.seasons import Season
from nose_torch._sample.convergence import Posterior, converge
from nose_torch._sample.curves.chains import CurveRun
from nose_torch._sample.curves.setup import set_up_curves
from nose_torch._sample.quiet import QuietRun, seems_quiet
from nose_torch._sample.run import Run, Worker
from nose_torch._sample.setup import step_batch
from nose_torch._sample.short_chains import StepRun
from nose_torch._sample.starts import Starter


def _with_true_dispersion(group: Group, worker: Worker) -> Prepared:
    """Counts are discounted anew, where a typical path leaves more or less dispersion than was first thought."""
    prepared, settings = group.prepared, group.settings
    pilot = Starter(step_batch(prepared, settings), settings, worker).pilot()
    typical = pilot.count.argsort(dim=1, stable=True)[:, pilot.count.shape[1] // 2, None]
    places = pilot.places.take_along_dim(typical[..., None], dim=1)[:, 0]
    bounds = torch.where(rows.indices(places) <= pilot.count.gather(1, typical), places, prepared.length)
    revised, differs = rediscounted(prepared, bounds, group.packed.amounts, settings)
    some = fetch(differs[:, 0], Wait.VERDICTS)
    return prepared.overwritten(some, revised.where(some)) if some.any() else prepared


def _steps(group: Group, worker: Worker, weight: float) -> Iterator[tuple[Prepared, Run]]:
    prepared, settings = group.prepared, group.settings
    if settings.traits.of_counts and settings.noise != "gaussian":
        prepared = _with_true_dispersion(group, worker)

    starter = Starter(step_batch(prepared, settings), settings, worker)
    pilot = starter.pilot()
    first = starter.first_turn(pilot)
    quiet = seems_quiet(pilot, starter.batch)
    for some, started in ((quiet, QuietRun.started), (~quiet, StepRun.started)):
        if some.any():
            run = started(starter.where(some), pilot.where(some), first.where(some), weight * some.mean())
            yield prepared.where(some), run


def _curves(group: Group, choice: Choice, worker: Worker, weight: float) -> Iterator[tuple[Prepared, Run]]:
    settings, view = group.settings, choice.view
    raw = Raw.of(group.packed, group.prepared.row)
    multiplies = view.multiplies and not view.logs
    prepared = prepare_curve(raw, view.season or Season.none(raw.clock), multiplies, settings)
    batch, state = set_up_curves(prepared, choice.accounts, settings, worker.filter_lines)
    yield prepared, CurveRun.started(batch, state, settings, worker, weight)


def sample(group: Group, choice: Choice, worker: Worker) -> Iterator[Posterior]:
    """The group holds just the series of this choice, on its scale. Each is in one of the posteriors."""
    weight = 0.5 * choice.view.members.mean()  # for the progress bar
    are_plain_steps = choice.are_steps and choice.view.season is None and not group.settings.traits.has_bends
    for prepared, run in _steps(group, worker, weight) if are_plain_steps else _curves(group, choice, worker, weight):
        yield Posterior(**vars(converge(run, group.settings, worker)), prepared=prepared, batch=run.batch)
