"""The choice of account: a table of candidates and their evidence, in which the best entry wins.

A candidate is an account under a view. No random number enters its score.

                          steps   line   walk
    as given                .       .      .     the first round, without the wild points
    logs                    .       .      .
    that round's winner     .       .      .     the second round, for series that have a season. Wild points are
    a season that adds      .       .      .     back in, since a season's peaks look like them
    one that multiplies     .       .      .
    the same, in logs       .       .      .
    without its shape       .       .      .     the third round, for series whose noise has a shape
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch
from nose_torch._filter.lines import Account, RunLines
from nose_torch._filter.scores import Judge
from nose_torch._filter.views import View, quick_seasons, seasonal_views, shaped_view
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import Group
from nose_torch._prepare.observed import by_place
from nose_torch._prepare.prepared import Prepared

_WHITE_BRIDGE = 1.63  # Kolmogorov's bound, which 1 series of white noise in 100 passes


@dataclass(frozen=True)
class Choice:
    """Series that are sampled together. Lines and walks have one model, and differ in where their chains start."""

    view: View
    accounts: np.ndarray  # of the view's members

    @property
    def are_steps(self) -> bool:
        return self.accounts[0] == Account.STEPS


class _Row:
    """Of the table. Its scores are (series, account), and -inf for a candidate that a series does not have."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.scores = np.full((len(view.members), len(Account)), -np.inf)

    def fill(self, judge: Judge, among: np.ndarray) -> None:
        members = self.view.members & among
        if members.any():
            self.scores[members] = judge.scores(self.view.only(members))


def _winners(table: list[_Row]) -> tuple[np.ndarray, np.ndarray]:
    """(series,) each: the number of its best entry's row, and the account. With no score it is steps as given."""
    return np.divmod(np.hstack([row.scores for row in table]).argmax(axis=1), len(Account))


def _strike_out(table: list[_Row], some: np.ndarray) -> None:
    for row in table:
        row.scores[some] = -np.inf


def _has_curves(settings: Settings) -> bool:
    """A chromosome has no trend and no season."""
    by_choice = settings.traits.has_curves and settings.noise == "auto" and settings.preset != "copy-number"
    return by_choice or settings.traits.has_bends


def _without_flat_runs(raw: Raw) -> Raw:
    """A flat run is as likely under every account, and would drive the noise's scale to 0."""
    still = noise.flat_runs(raw.points.values.diff(), raw.points.steps_real)
    if not any_left(still):
        return raw
    return raw.replace(points=raw.points.without(pad(still, (1, 0)) | pad(still, (0, 1))))


def _is_white(prepared: Prepared) -> Tensor:
    """(series,): whether its running sum stays within the bounds of white noise. No line or walk can then win, so the
    filter need not run."""
    response, regressor, _ = prepared.data[:, :, 0].unbind(-1)
    pulls = rows.running_sums(response * regressor)
    weights = rows.running_sums(regressor.square())
    bridge = pulls - weights * (pulls[:, -1:] / weights[:, -1:])
    return bridge.abs().amax(dim=1) < _WHITE_BRIDGE * weights[:, -1].sqrt()


def _rescore_the_winners(table: list[_Row], judge: Judge, some: np.ndarray) -> None:
    """Only the winning view of each of these series keeps its place in the table."""
    numbers, _ = _winners(table)
    _strike_out(table, some)
    for number, row in enumerate(table):
        row.fill(judge, some & (numbers == number))


def _row_without_the_shape(view: View, judge: Judge) -> _Row:
    """A warm-up is vague enough for any curve to glide out of it, so that is left as steps."""
    assert view.shape
    raw = judge.raw.where(view.members)
    packed = raw.packed.seen_as(view.logs, view.shape)
    judge = Judge(Raw(by_place(packed), packed, raw.row), judge.may_curve[view.members], judge.settings, judge.run)
    scores = judge.scores(View(view.members[view.members], view.season, view.multiplies and not view.logs))
    scores[fetch(view.shape.warms_up[:, 0], Wait.VERDICTS), Account.LINE :] = -np.inf

    row = _Row(view)
    row.scores[view.members] = scores
    return row


def _add_shapes(table: list[_Row], raw: Raw, judge: Judge) -> None:
    """Where the noise has a shape in the winning view, that view without the shape has no rival."""
    numbers, accounts = _winners(table)
    for number, row in enumerate(table.copy()):
        shaped = shaped_view(raw, row.view.only(numbers == number), accounts == Account.LINE)
        if shaped.members.any():
            _strike_out(table, shaped.members)
            table.append(_row_without_the_shape(shaped, judge))


def _choices(table: list[_Row]) -> list[Choice]:
    numbers, accounts = _winners(table)
    choices = []
    for kind in (accounts == Account.STEPS, accounts != Account.STEPS):
        for number, row in enumerate(table):
            if (members := kind & (numbers == number)).any():
                choices.append(Choice(row.view.only(members), accounts[members]))
    return choices


def choose(group: Group, run: RunLines) -> list[Choice]:
    """Each of the group's series is in one of the choices."""
    settings = group.settings
    everyone = np.ones(len(group.prepared.row), dtype=bool)
    if not _has_curves(settings) and not settings.period:
        return _choices([_Row(View(everyone))])

    raw = Raw.of(group.packed, group.prepared.row)
    # A curve takes counts as nearly Gaussian, which single trials are not.
    single_trials = fetch(group.prepared.noise_unit[:, 0] <= 1, Wait.GROUPS) & settings.traits.is_share
    may_curve = ~single_trials & _has_curves(settings)
    may_have_shapes = _has_curves(settings) and settings.traits.of_the_mean and settings.noise == "auto"
    lowest = fetch(rows.smallest(raw.points.values, raw.points.real)[:, 0], Wait.GROUPS)
    highest = fetch(rows.largest(raw.points.values, raw.points.real)[:, 0], Wait.GROUPS)
    positive = (lowest > 0) & may_curve & may_have_shapes
    is_level = fetch(_is_white(group.prepared), Wait.GROUPS) & settings.traits.has_mean_steps
    is_level &= ~positive | (highest < 2 * lowest)  # within a factor of two, logs are all but linear

    judge = Judge(_without_flat_runs(raw), may_curve, settings, run)
    wild = rows.take(group.prepared.wild, judge.raw.points.positions) != 0
    first_judge = dataclasses.replace(judge, raw=raw.replace(points=judge.raw.points.without(wild)))
    table = [_Row(View(everyone)), _Row(View(positive, logs=True))]
    is_quick, is_strong = quick_seasons(raw, settings) if settings.period is None else (~everyone, ~everyone)
    for row in table:
        row.fill(first_judge, ~is_level & ~is_strong)

    searched = everyone & bool(settings.period)
    if settings.period is None:  # a curve may hide a faint season. Steps need theirs to show in the spectrum.
        searched = may_curve & (is_quick | (_winners(table)[1] != Account.STEPS) | settings.traits.has_bends)
    seasonal = [_Row(view) for view in seasonal_views(raw, searched, positive, settings)]
    has_a_season = np.any([row.view.members for row in seasonal], axis=0) & everyone
    for row in table:
        row.fill(first_judge, is_strong & ~has_a_season)

    if seasonal:
        # A strong or a given season has no rival, except in single trials, which a curve fits worse than steps do.
        has_a_rival = has_a_season & (single_trials | (~is_strong & (settings.period is None)))
        _strike_out(table, has_a_season & ~has_a_rival)
        _rescore_the_winners(table, judge, has_a_rival & (is_level | fetch(wild.any(dim=1), Wait.GROUPS)))
        for row in seasonal:
            row.fill(judge, has_a_season)
        table += seasonal

    if may_have_shapes:
        _add_shapes(table, raw, judge)
    return _choices(table)
