"""The choice of account: the line filter's evidence, times the prior odds. No random number enters.

Each series is filtered as it is given, and in the other views that it may have: with a season taken out, and on the
log scale. A view's evidence includes its Jacobian, so all are densities of the same values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.lines import PIECE, Account, RunLines, log_evidence
from nose_torch._input.ragged import distinct
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare import noise
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.limits import LONGEST_DISTANCE
from nose_torch._prepare.models import MODELS, Group
from nose_torch._prepare.models.counts import stabilised
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import running_mean
from nose_torch._prepare.seasons import Season, plainest_period

# Log prior odds against steps, and against the scale that the values came on.
_ODDS = {Account.STEPS: 0.0, Account.LINE: 0.0, Account.WALK: -8.0}
_SHORT_LINE_ODDS = -60.0  # over the length, besides: in a short series, one modest step looks much like a slope
_LOG_ODDS = -20.0
_SEASON_ODDS = -10.0  # besides the cost of its terms
_SHORTEST_STEP_CYCLE = 2 * LONGEST_DISTANCE  # a quicker one would be made of short segments
_FLAT_LEAD = 5.0  # about the most by which steps lead a line on a flat piece
_CLEAR_LINE = 10.0
_FEWEST_POINTS = 12  # a shorter series is steps
_LEAST_COUNT_NOISE = 0.7  # of that of plain counts
_COUNT_REACH = 10  # points either side, whose mean stands for a count's rate


@dataclass(frozen=True)
class View:
    """Some of a group's series, looked at in one way."""

    members: np.ndarray  # a mask of the group's series
    season: Season | None = None  # of the members
    multiplies: bool = False  # whether the season is the log of a factor
    logs: bool = False


@dataclass(frozen=True)
class Choice:
    account: Account
    view: View


def _allowed(settings: Settings) -> list[Account]:
    if settings.model == "trend":
        return [Account.LINE, Account.WALK] if settings.noise in ("auto", "correlated") else [Account.LINE]
    # A chromosome has no trend and no season.
    free = MODELS[settings.model].has_curves and settings.noise == "auto" and settings.preset != "copy-number"
    return list(Account) if free else [Account.STEPS]


def _in_flat_runs(points: Points) -> Tensor:
    """A flat run is as likely under every account, and would drive the noise's scale to 0."""
    still = noise.flat_runs(points.values.diff(), points.steps_real)
    return pad(still, (1, 0)) | pad(still, (0, 1))


def _counts_in_view(points: Points, shift: Tensor, factor: Tensor, settings: Settings) -> Points:
    """With an even variance, and without what the season adds on that scale."""
    assert points.exposure is not None
    exposure = points.exposure

    def steady(rates: Tensor) -> Tensor:
        return stabilised(rates.clamp(0, 1 if settings.model == "binomial" else None) * exposure, exposure, settings)

    level = running_mean((points.values - shift) / factor, points.real, _COUNT_REACH)
    values = steady(points.values) - (steady(level * factor + shift) - steady(level))
    return points.replace(values=values, weights=points.weights * exposure)


def _in_view(points: Points, view: View, settings: Settings) -> tuple[Points, Tensor, Tensor]:
    """Also (series, 1): the least SD that their noise may have; and the view's log Jacobian, less its season's cost."""
    zero = points.values.new_zeros(points.length.shape)
    own, cost = (rows.take(view.season.values, points.positions), view.season.cost) if view.season else (zero, zero)
    shift, factor = (zero, own.exp()) if view.multiplies else (own, zero + 1)
    if settings.model in COUNT_MODELS:
        points = _counts_in_view(points, shift, factor, settings)
        least_scale = _LEAST_COUNT_NOISE * rows.median(points.weights, points.real).rsqrt()
        return points.normalised(points.weights), least_scale, -cost
    if view.logs:
        logs = points.values.log()
        return points.replace(values=logs - own), zero, -rows.total(logs[:, 1:], points.steps_real) - cost
    if view.multiplies:
        return points.replace(values=points.values / factor), zero, -rows.total(own[:, 1:], points.steps_real) - cost
    return points.replace(values=points.values - shift), zero, -cost


def _evidence(raw: Raw, view: View, settings: Settings, run: RunLines) -> tuple[np.ndarray, np.ndarray]:
    """(member, account): the log evidence, less the season's cost; and how many points it rests on."""
    raw = raw.where(view.members)
    points, least_scale, log_factor = _in_view(raw.points, view, settings)
    evidence = log_evidence(points, rows.take(raw.clock, points.positions), least_scale, run) + log_factor
    if raw.packed.place_prior is not None:  # the filter has no prior by place, so steps get the most that it could give
        evidence[:, Account.STEPS] += rows.largest(rows.take(raw.packed.place_prior, points.positions), points.real)[
            :, 0
        ].clamp(min=0)
    found = fetch(torch.cat([evidence, points.length.to(evidence.dtype)], dim=1), Wait.VERDICTS)
    return np.fmax(found[:, :-1], -np.inf), found[:, -1]


def _is_a_staircase(points: Points, period: Tensor) -> Tensor:
    """(series,): whether it climbs or falls by more in a whole cycle than it swings within one."""
    index = rows.indices(points.values)

    def moves_over(cycles: float) -> tuple[Tensor, Tensor]:
        later = index + (cycles * period[:, None]).clamp(1, points.values.shape[1]).round().long()
        return rows.take(points.values, later) - points.values, later < points.length

    half, real = moves_over(0.5)
    swing = rows.mean((half - rows.mean(half, real)).square(), real).sqrt()
    return (rows.median(*moves_over(1)).abs() > swing)[:, 0]


def _may_have_a_season(raw: Raw, account: np.ndarray, settings: Settings) -> np.ndarray:
    """A line may hide a faint one. Steps and walks need it to stand out in the spectrum. Steps also need it to be
    quick, and to come back: a slow cycle of steps, or an even staircase, is a season only to a user who says so."""
    periods = plainest_period(raw.moves(settings))
    period = fetch(periods, Wait.GROUPS)
    of_steps = (account == Account.STEPS) & (period < _SHORTEST_STEP_CYCLE)
    if of_steps.any():
        of_steps &= ~fetch(_is_a_staircase(raw.points, periods), Wait.GROUPS)
    return of_steps | (account == Account.LINE) | ((account == Account.WALK) & (period < np.inf))


def _seasonal_views(raw: Raw, searched: np.ndarray, positive: np.ndarray, settings: Settings) -> Iterator[View]:
    for season, multiplies in zip(raw.where(searched).seasons(settings), (False, True), strict=True):
        has = searched.copy()
        has[searched] = fetch(season.cost[:, 0] > 0, Wait.GROUPS)
        if has.any():
            yield View(has, season.where(has[searched]), multiplies)
        if multiplies and (has & positive).any():
            yield View(has & positive, season.where((has & positive)[searched]), multiplies, logs=True)


def _scores(raw: Raw, may_curve: np.ndarray, view: View, settings: Settings, run: RunLines) -> np.ndarray:
    """(series, account): the log posterior odds, but for a constant of each series. -inf outside the view."""
    table, allowed = np.full((len(may_curve), len(Account)), -np.inf), _allowed(settings)
    if not view.members.any():
        return table
    evidence, points = _evidence(raw, view, settings, run)
    if Account.STEPS in allowed:
        evidence[:, Account.LINE] += _SHORT_LINE_ODDS / points.clip(1)
    else:  # a line may be flat
        evidence[:, Account.LINE] = evidence[:, [Account.STEPS, Account.LINE]].max(axis=1)
    scores = evidence + [_ODDS[account] if account in allowed else -np.inf for account in Account]

    too_short = points < _FEWEST_POINTS
    scores[too_short | ~may_curve[view.members], allowed[0] + 1 :] = -np.inf
    if view.logs:
        scores += np.where(too_short, -np.inf, _LOG_ODDS)[:, None]
    table[view.members] = scores + _SEASON_ODDS * (view.season is not None)
    return table


def _best(table: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """From scores (view, series, account): each series' view and account."""
    view, account = np.divmod(np.hstack(list(table)).argmax(axis=1), len(Account))
    return view, account.clip(_allowed(settings)[0])


def _lines_at_a_distance(
    raw: Raw, may_curve: np.ndarray, table: np.ndarray, settings: Settings, run: RunLines
) -> np.ndarray:
    """A mask of the long series whose pieces prefer steps, and whose block means are a line. The line may be too gentle
    for a piece to show it, or the noise may have a grain that tiny jumps imitate. The more the pieces prefer steps, the
    clearer the line has to be, up to a limit."""
    if raw.points.values.shape[1] <= PIECE:
        return np.zeros_like(may_curve)
    pieces = -(-fetch(raw.points.length[:, 0] - 1, Wait.GROUPS) // PIECE)
    steps, line = table.max(axis=0)[:, [Account.STEPS, Account.LINE]].T
    open_ = may_curve & (pieces > 1) & (steps > line)
    if not open_.any():
        return open_
    scores = _scores(raw.replace(points=raw.points.in_blocks(PIECE // 4)), may_curve, View(open_), settings, run)
    scores[open_, Account.LINE] -= (steps[open_] - line[open_] - _FLAT_LEAD * pieces[open_]).clip(0, _CLEAR_LINE)
    return open_ & (scores.argmax(axis=1) == Account.LINE)


def _without_season(raw: Raw, view: View) -> Raw:
    """The view's members, on the scale that they came on."""
    assert view.season is not None
    raw = raw.where(view.members)
    values, season = raw.points.values, rows.take(view.season.values, raw.points.positions)
    return raw.replace(points=raw.points.replace(values=values / season.exp() if view.multiplies else values - season))


def _against_seasons(
    raw: Raw, may_curve: np.ndarray, seasonal: list[View], rivals: list[View], settings: Settings, run: RunLines
) -> tuple[np.ndarray, np.ndarray]:
    """For each series, the seasonal view that beats its rival without a season, or -1; and that view's account."""
    table = np.stack([_scores(raw, may_curve, view, settings, run) for view in seasonal + rivals])
    view, account = _best(table, settings)
    for number, own in enumerate(seasonal):
        members = np.flatnonzero(own.members)
        chosen, scores = (may_curve & (view == number))[members], table[number, None][:, members]
        if chosen.any():
            lines = _lines_at_a_distance(_without_season(raw, own), chosen, scores, settings, run)
            account[members[lines]] = Account.LINE
    has_a_season = np.any([own.members for own in seasonal], axis=0)
    return np.where(has_a_season & (view < len(seasonal)), view, -1), account


def _choices(views: list[View], best_view: np.ndarray, best_account: np.ndarray) -> list[Choice]:
    choices = []
    firsts, which = distinct(best_view, best_account)
    for number, first in enumerate(firsts):
        view, members = views[best_view[first]], which == number
        season = view.season and view.season.where(members[view.members])
        choices.append(Choice(Account(best_account[first]), View(members, season, view.multiplies, view.logs)))
    return choices


def choose(group: Group, run: RunLines) -> list[Choice]:
    """Each of the group's series is in one of the choices."""
    settings, allowed = group.settings, _allowed(group.settings)
    everyone = np.ones(len(group.prepared.row), dtype=bool)
    if allowed == [Account.STEPS] and not settings.period:
        return [Choice(Account.STEPS, View(everyone))]

    raw = Raw.of(group.packed, group.prepared.row)
    # A curve takes counts as nearly Gaussian, which single trials are not.
    may_curve = fetch((group.prepared.noise_unit[:, 0] > 1) | (settings.model != "binomial"), Wait.GROUPS)
    positive = fetch(rows.smallest(raw.points.values, raw.points.real)[:, 0] > 0, Wait.GROUPS)
    positive &= settings.model == "mean" and len(allowed) > 1

    flat = _in_flat_runs(raw.points)
    wild = rows.take(group.prepared.wild, raw.points.positions) != 0
    tame = raw.replace(points=raw.points.without(flat | wild))
    plain = [View(everyone), View(positive, logs=True)]
    table = np.stack([_scores(tame, may_curve, view, settings, run) for view in plain])
    view, account = _best(table, settings)
    account[_lines_at_a_distance(tame, may_curve, table, settings, run)] = Account.LINE

    searched = everyone & bool(settings.period)
    if settings.period is None:
        searched = may_curve & _may_have_a_season(raw, account, settings)
    seasonal = list(_seasonal_views(raw, searched, positive, settings)) if searched.any() else []
    if not seasonal:
        return _choices(plain, view, account)

    # A given season has no rival, except in single trials, which a curve fits worse than steps do. Wild points stay in:
    # a season's peaks may look like them.
    doubted = np.any([own.members for own in seasonal], axis=0) & ((settings.period is None) | ~may_curve)
    rivals = [View(doubted & (view == number), logs=own.logs) for number, own in enumerate(plain)]
    whole = raw.replace(points=raw.points.without(flat))
    season, its_account = _against_seasons(whole, may_curve, seasonal, rivals, settings, run)
    view = np.where(season >= 0, len(plain) + season, view)
    return _choices(plain + seasonal, view, np.where(season >= 0, its_account, account))
