"""The choice of account: a table of candidates and their evidence, in which the best entry wins.

A candidate is an account under a view. Its score is the line filter's log evidence, plus its log prior odds. No random
number enters.

                          steps   line   walk
    as given                .       .      .     the first round, without the wild points
    logs                    .       .      .
    that round's winner     .       .      .     the second round, for series that have a season. Wild points are
    a season that adds      .       .      .     back in, since a season's peaks look like them
    one that multiplies     .       .      .
    the same, in logs       .       .      .
    without its shape       .       .      .     the third round, for series whose noise has a shape
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.lines import PIECE, Account, RunLines, log_evidence
from nose_torch._filter.views import Seen, View, may_have_a_season, seasonal_views, seen, shaped_view
from nose_torch._input.ragged import distinct
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import MODELS, Group
from nose_torch._prepare.observed import by_place

# Log prior odds, besides those of the filter's lanes.
_SHORT_LINE_ODDS = -60.0  # over the length: in a short series, one modest step looks much like a slope
_SHORT_WALK_POWER, _LONG_WALK = 1.5, 2000  # a few look like a walk, whose odds grow as this power up to this length
_LOG_ODDS = -20.0
_SEASON_ODDS = -10.0  # besides the cost of its terms
_FEWEST_POINTS = 12  # a shorter series is steps, as it is given
_FLAT_LEAD = 5.0  # about the most by which steps lead a line on a flat piece


@dataclass(frozen=True)
class Choice:
    account: Account
    view: View


@dataclass(frozen=True)
class _Judge:
    """Fills in the table for a group's series."""

    raw: Raw
    may_curve: np.ndarray  # (series,)
    settings: Settings
    run: RunLines

    def _evidence(self, raw: Raw, own: Seen) -> np.ndarray:
        """(series, account), with the odds of each account."""
        points = own.points
        evidence = log_evidence(points, rows.take(raw.clock, points.positions), own.least_scale, self.run, own.seasonal)
        length = points.length[:, 0].clamp(min=1).to(evidence.dtype)
        evidence[:, Account.LINE] += _SHORT_LINE_ODDS / length
        evidence[:, Account.WALK] += _SHORT_WALK_POWER * (length / _LONG_WALK).clamp(max=1).log()
        if raw.packed.place_prior is not None:  # the filter has no prior by place, so steps get the most that it gives
            most = rows.largest(rows.take(raw.packed.place_prior, points.positions), points.real)
            evidence[:, Account.STEPS] += most[:, 0].clamp(min=0)
        return np.fmax(fetch(evidence + own.log_jacobian, Wait.VERDICTS), -np.inf)

    def _with_gentle_lines(self, raw: Raw, own: Seen, evidence: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A line may be too gentle for any piece of a long series to show it. It gets the lead that it has in the means
        of blocks. The more the pieces prefer steps, the more of that lead is taken off."""
        pieces = np.ceil((length - 1) / PIECE)
        steps, line, _ = evidence.T
        in_doubt = (pieces > 1) & (steps > line)
        if not in_doubt.any():
            return evidence
        blocks = Seen(
            own.points.in_blocks(PIECE // 4), torch.zeros_like(own.least_scale), own.log_jacobian, own.seasonal
        )
        in_blocks = self._evidence(raw, blocks)
        lead = in_blocks[:, Account.LINE] - in_blocks[:, [Account.STEPS, Account.WALK]].max(axis=1)
        lead -= (steps - line - _FLAT_LEAD * pieces).clip(min=0)
        evidence[:, Account.LINE] = np.where(in_doubt & (lead > 0), steps + lead.clip(max=1), line)
        return evidence

    def scores(self, view: View) -> np.ndarray:
        """(series, account): a row of the table. It is -inf for a candidate that a series does not have."""
        row = np.full((len(view.members), len(Account)), -np.inf)
        if not view.members.any():
            return row
        raw = self.raw.where(view.members)
        own = seen(raw.points, view, self.settings)
        length = fetch(own.points.length[:, 0], Wait.GROUPS)
        scores = self._with_gentle_lines(raw, own, self._evidence(raw, own), length)

        too_short = length < _FEWEST_POINTS
        scores[too_short | ~self.may_curve[view.members], Account.LINE :] = -np.inf
        if view.logs:
            scores += np.where(too_short, -np.inf, _LOG_ODDS)[:, None]
        if view.season:
            scores += _SEASON_ODDS - fetch(view.season.cost, Wait.GROUPS)
        row[view.members] = scores
        return row

    def winners(self, views: list[View]) -> tuple[np.ndarray, np.ndarray]:
        """Each series' best candidate: the number of its view, and its account."""
        table = np.hstack([self.scores(view) for view in views])
        return np.divmod(table.argmax(axis=1), len(Account))

    def accounts_without_the_shape(self, view: View) -> np.ndarray:
        """Of its members. A warm-up is vague enough for any curve to glide out of it, so that is left as steps."""
        assert view.shape
        raw = self.raw.where(view.members)
        packed = raw.packed.seen_as(view.logs, view.shape)
        judge = _Judge(Raw(by_place(packed), packed, raw.row), self.may_curve[view.members], self.settings, self.run)
        account = judge.winners([View(view.members[view.members], view.season, view.multiplies and not view.logs)])[1]
        return np.where(fetch(view.shape.warms_up[:, 0], Wait.VERDICTS), Account.STEPS, account)


def _has_curves(settings: Settings) -> bool:
    """A chromosome has no trend and no season."""
    by_choice = MODELS[settings.model].has_curves and settings.noise == "auto" and settings.preset != "copy-number"
    return by_choice or settings.model == "trend"


def _without_flat_runs(raw: Raw, wild: torch.Tensor | bool = False) -> Raw:
    """A flat run is as likely under every account, and would drive the noise's scale to 0."""
    still = noise.flat_runs(raw.points.values.diff(), raw.points.steps_real)
    return raw.replace(points=raw.points.without(pad(still, (1, 0)) | pad(still, (0, 1)) | wild))


def _choices(views: list[View], view: np.ndarray, account: np.ndarray) -> list[Choice]:
    firsts, which = distinct(view, account)
    return [
        Choice(Account(account[first]), views[view[first]].only(which == number)) for number, first in enumerate(firsts)
    ]


def choose(group: Group, run: RunLines) -> list[Choice]:
    """Each of the group's series is in one of the choices."""
    settings = group.settings
    everyone = np.ones(len(group.prepared.row), dtype=bool)
    if not _has_curves(settings) and not settings.period:
        return [Choice(Account.STEPS, View(everyone))]

    raw = Raw.of(group.packed, group.prepared.row)
    # A curve takes counts as nearly Gaussian, which single trials are not.
    single_trials = fetch(group.prepared.noise_unit[:, 0] <= 1, Wait.GROUPS) & (settings.model == "binomial")
    may_curve = ~single_trials & _has_curves(settings)
    positive = fetch(rows.smallest(raw.points.values, raw.points.real)[:, 0] > 0, Wait.GROUPS)
    may_have_shapes = _has_curves(settings) and settings.model in ("mean", "trend") and settings.noise == "auto"
    positive &= may_curve & may_have_shapes

    wild = rows.take(group.prepared.wild, raw.points.positions) != 0
    plain = [View(everyone), View(positive, logs=True)]
    view, account = _Judge(_without_flat_runs(raw, wild), may_curve, settings, run).winners(plain)

    searched = everyone & bool(settings.period)
    if settings.period is None:
        searched = may_curve & may_have_a_season(
            raw, (account == Account.STEPS) & (settings.model != "trend"), settings
        )
    views = plain + (seasonal := seasonal_views(raw, searched, positive, settings))
    judge = _Judge(_without_flat_runs(raw), may_curve, settings, run)
    if seasonal:
        # A given season has no rival, except in single trials, which a curve fits worse than steps do.
        has_a_season = np.any([own.members for own in seasonal], axis=0)
        doubted = has_a_season & (single_trials | (settings.period is None))
        rivals = [own.only(doubted & (view == number)) for number, own in enumerate(plain)]
        final_view, final_account = judge.winners(seasonal + rivals)
        is_seasonal = has_a_season & (final_view < len(seasonal))
        view, account = (
            np.where(is_seasonal, len(plain) + final_view, view),
            np.where(is_seasonal, final_account, account),
        )

    for number, own in enumerate(plain + seasonal if may_have_shapes else ()):
        shaped = shaped_view(raw, own.only(view == number), account == Account.LINE, settings)
        if shaped.shape and shaped.members.any():
            view[shaped.members] = len(views)
            views.append(shaped)
            account[shaped.members] = judge.accounts_without_the_shape(shaped)
    return _choices(views, view, account)
