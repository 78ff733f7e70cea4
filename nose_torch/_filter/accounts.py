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

import dataclasses
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.lines import PIECE, Account, RunLines, log_evidence
from nose_torch._filter.views import Seen, View, quick_seasons, seasonal_views, seen, shaped_view
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models import Group
from nose_torch._prepare.observed import by_place
from nose_torch._prepare.prepared import Prepared

# Log prior odds, besides those of the filter's lanes.
_SHORT_LINE_ODDS = -60.0  # over the length: in a short series, one modest step looks much like a slope
_SHORT_WALK_POWER, _LONG_WALK = 1.5, 2000  # a few look like a walk, whose odds grow as this power up to this length
_LOG_ODDS = -20.0
_SEASON_ODDS = -10.0  # besides the cost of its terms
_FEWEST_POINTS = 12  # a shorter series is steps, as it is given
_WHITE_BRIDGE = 1.63  # Kolmogorov's bound, which 1 series of white noise in 100 passes
_FLAT_LEAD = 5.0  # about the most by which steps lead a line on a flat piece


@dataclass(frozen=True)
class Choice:
    """Series that are sampled together. Lines and walks have one model, and differ in where their chains start."""

    view: View
    accounts: np.ndarray  # of the view's members

    @property
    def are_steps(self) -> bool:
        return self.accounts[0] == Account.STEPS


@dataclass(frozen=True)
class _Winners:
    """Each series' best candidate so far."""

    views: list[View]
    number: np.ndarray  # (series,), as are the next two: of its view
    account: np.ndarray
    score: np.ndarray

    @classmethod
    def none(cls, views: list[View]) -> "_Winners":
        """Until they are scored, all are steps in the first view."""
        zeros = np.zeros(len(views[0].members), np.int64)
        return cls(views, zeros, zeros, zeros - np.inf)

    def rescored(self, some: np.ndarray, judge: "_Judge") -> "_Winners":
        """Under all the views."""
        if not some.any():
            return self
        new = judge.winners([view.only(view.members & some) for view in self.views])
        fields = zip((new.number, new.account, new.score), (self.number, self.account, self.score), strict=True)
        return _Winners(self.views, *(np.where(some, *pair) for pair in fields))

    def by_view(self, among: np.ndarray | bool = True) -> list[View]:
        return [view.only((self.number == number) & among) for number, view in enumerate(self.views)]

    def replaced(self, some: np.ndarray, others: "_Winners") -> "_Winners":
        return _Winners(
            self.views + others.views,
            np.where(some, len(self.views) + others.number, self.number),
            np.where(some, others.account, self.account),
            np.where(some, others.score, self.score),
        )

    def choices(self) -> list[Choice]:
        are_steps = self.account == Account.STEPS
        views = self.by_view(are_steps) + self.by_view(~are_steps)
        return [Choice(view, self.account[view.members]) for view in views if view.members.any()]


@dataclass(frozen=True)
class _Judge:
    """Fills in the table for a group's series."""

    raw: Raw
    may_curve: np.ndarray  # (series,)
    settings: Settings
    run: RunLines

    def _evidence(self, raw: Raw, viewed: Seen) -> np.ndarray:
        """(series, account), with the odds of each account."""
        points = viewed.points
        evidence = log_evidence(
            points, rows.take(raw.clock, points.positions), viewed.least_scale, self.run, viewed.seasonal
        )
        length = points.length[:, 0].clamp(min=1).to(evidence.dtype)
        evidence[:, Account.LINE] += _SHORT_LINE_ODDS / length
        evidence[:, Account.WALK] += _SHORT_WALK_POWER * (length / _LONG_WALK).clamp(max=1).log()
        if raw.packed.place_prior is not None:  # the filter has no prior by place, so steps get the most that it gives
            most = rows.largest(rows.take(raw.packed.place_prior, points.positions), points.real)
            evidence[:, Account.STEPS] += most[:, 0].clamp(min=0)
        return np.fmax(fetch(evidence + viewed.log_jacobian, Wait.VERDICTS), -np.inf)

    def _with_gentle_lines(self, raw: Raw, viewed: Seen, evidence: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A line may be too gentle for any piece of a long series to show it. It gets the lead that it has in the means
        of blocks. The more the pieces prefer steps, the more of that lead is taken off."""
        pieces = np.ceil((length - 1) / PIECE)
        steps, line, _ = evidence.T
        in_doubt = (pieces > 1) & (steps > line)
        if not in_doubt.any():
            return evidence
        blocks = Seen(
            viewed.points.in_blocks(PIECE // 4),
            torch.zeros_like(viewed.least_scale),
            viewed.log_jacobian,
            viewed.seasonal,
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
        viewed = seen(raw.points, view, self.settings)
        length = fetch(viewed.points.length[:, 0], Wait.GROUPS)
        scores = self._with_gentle_lines(raw, viewed, self._evidence(raw, viewed), length)

        too_short = length < _FEWEST_POINTS
        scores[too_short | ~self.may_curve[view.members], Account.LINE :] = -np.inf
        if view.logs:
            scores += np.where(too_short, -np.inf, _LOG_ODDS)[:, None]
        if view.season:
            scores += _SEASON_ODDS - fetch(view.season.cost, Wait.GROUPS)
        row[view.members] = scores
        return row

    def winners(self, views: list[View]) -> _Winners:
        table = np.hstack([self.scores(view) for view in views])
        number, account = np.divmod(table.argmax(axis=1), len(Account))
        return _Winners(views, number, account, table.max(axis=1))

    def accounts_without_the_shape(self, view: View) -> np.ndarray:
        """Of its members. A warm-up is vague enough for any curve to glide out of it, so that is left as steps."""
        assert view.shape
        raw = self.raw.where(view.members)
        packed = raw.packed.seen_as(view.logs, view.shape)
        judge = _Judge(Raw(by_place(packed), packed, raw.row), self.may_curve[view.members], self.settings, self.run)
        without = View(view.members[view.members], view.season, view.multiplies and not view.logs)
        account = judge.winners([without]).account
        return np.where(fetch(view.shape.warms_up[:, 0], Wait.VERDICTS), Account.STEPS, account)


def _has_curves(settings: Settings) -> bool:
    """A chromosome has no trend and no season."""
    by_choice = settings.traits.has_curves and settings.noise == "auto" and settings.preset != "copy-number"
    return by_choice or settings.traits.has_bends


def _without_flat_runs(raw: Raw) -> Raw:
    """A flat run is as likely under every account, and would drive the noise's scale to 0."""
    still = noise.flat_runs(raw.points.values.diff(), raw.points.steps_real)
    return raw.replace(points=raw.points.without(pad(still, (1, 0)) | pad(still, (0, 1))))


def _is_white(prepared: Prepared) -> torch.Tensor:
    """(series,): whether its running sum stays within the bounds of white noise. No line or walk can then win, so the
    filter need not run."""
    response, regressor, _ = prepared.data[:, :, 0].unbind(-1)
    pulls = rows.running_sums(response * regressor)
    weights = rows.running_sums(regressor.square())
    bridge = pulls - weights * (pulls[:, -1:] / weights[:, -1:])
    return bridge.abs().amax(dim=1) < _WHITE_BRIDGE * weights[:, -1].sqrt()


def _with_seasons(
    winners: _Winners, seasonal: list[View], found: np.ndarray, doubted: np.ndarray, stale: np.ndarray, judge: _Judge
) -> _Winners:
    """The second round. A season that is `found` has to beat the winner so far where it is `doubted`. That one's score
    is `stale` if it is not of the same points."""
    challengers = judge.winners(seasonal)
    to_beat = np.where(stale, judge.winners(winners.by_view(stale & doubted)).score, winners.score)
    return winners.replaced(found & (~doubted | (challengers.score >= to_beat)), challengers)


def _with_shapes(winners: _Winners, raw: Raw, judge: _Judge) -> _Winners:
    """The third round."""
    for view in winners.by_view():
        shaped = shaped_view(raw, view, winners.account == Account.LINE)
        if shaped.shape and shaped.members.any():
            account = winners.account.copy()
            account[shaped.members] = judge.accounts_without_the_shape(shaped)
            winners = winners.replaced(shaped.members, _Winners([shaped], 0 * account, account, winners.score))
    return winners


def choose(group: Group, run: RunLines) -> list[Choice]:
    """Each of the group's series is in one of the choices."""
    settings = group.settings
    everyone = np.ones(len(group.prepared.row), dtype=bool)
    if not _has_curves(settings) and not settings.period:
        return [Choice(View(everyone), np.full(len(everyone), Account.STEPS))]

    raw = Raw.of(group.packed, group.prepared.row)
    # A curve takes counts as nearly Gaussian, which single trials are not.
    single_trials = fetch(group.prepared.noise_unit[:, 0] <= 1, Wait.GROUPS) & (settings.traits.is_share)
    may_curve = ~single_trials & _has_curves(settings)
    may_have_shapes = _has_curves(settings) and settings.traits.of_the_mean and settings.noise == "auto"
    lowest = fetch(rows.smallest(raw.points.values, raw.points.real)[:, 0], Wait.GROUPS)
    highest = fetch(rows.largest(raw.points.values, raw.points.real)[:, 0], Wait.GROUPS)
    positive = (lowest > 0) & may_curve & may_have_shapes

    # Within a factor of two, logs are all but linear.
    is_level = fetch(_is_white(group.prepared), Wait.GROUPS) & (settings.traits.has_mean_steps)
    is_level &= ~positive | (highest < 2 * lowest)
    judge = _Judge(_without_flat_runs(raw), may_curve, settings, run)
    wild = rows.take(group.prepared.wild, judge.raw.points.positions) != 0
    first_judge = dataclasses.replace(judge, raw=raw.replace(points=judge.raw.points.without(wild)))
    plain = _Winners.none([View(everyone), View(positive, logs=True)])
    is_quick, is_strong = quick_seasons(raw, settings) if settings.period is None else (~everyone, ~everyone)
    winners = plain.rescored(~is_level & ~is_strong, first_judge)

    # A curve may hide a faint season. Steps need theirs to show in the spectrum.
    searched = everyone & bool(settings.period)
    if settings.period is None:
        searched = may_curve & (is_quick | (winners.account != Account.STEPS) | (settings.traits.has_bends))
    seasonal = seasonal_views(raw, searched, positive, settings)
    has_a_season = np.any([view.members for view in seasonal], axis=0) & everyone
    winners = winners.rescored(is_strong & ~has_a_season, first_judge)
    if seasonal:
        # A strong or a given season has no rival, except in single trials, which a curve fits worse than steps do.
        doubted = has_a_season & (single_trials | (~is_strong & (settings.period is None)))
        stale = is_level | fetch(wild.any(dim=1), Wait.GROUPS)
        winners = _with_seasons(winners, seasonal, has_a_season, doubted, stale, judge)
    return (_with_shapes(winners, raw, judge) if may_have_shapes else winners).choices()
