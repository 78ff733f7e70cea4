"""The ways to look at a series: as it is given, on the log scale, and with a season or the noise's shape taken out.

A view's evidence includes its Jacobian, so all are densities of the same values.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.shapes import find_shape
from nose_torch._filter.shapes.scales import may_have_a_shape
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import COUNT_REACH, Raw, finest_noise
from nose_torch._prepare.limits import LONGEST_DISTANCE
from nose_torch._prepare.models.counts import stabilised
from nose_torch._prepare.observed import observed
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import running_mean
from nose_torch._prepare.seasons import Season, plainest_period
from nose_torch._prepare.shape import Shape

_SHORTEST_STEP_CYCLE = 2 * LONGEST_DISTANCE  # a quicker one would be made of short segments
_STRONG_LINE = 0.5  # its height over the length, where its variance is that of the noise
_FEWEST_FOR_A_FLOOR = 256  # points. In a shorter series the spectrum's floor is so vague that noise can seem strong.
_LEAST_COUNT_NOISE = 0.7  # of that of plain counts


@dataclass(frozen=True)
class View:
    """Some of a group's series, looked at in one way."""

    members: np.ndarray  # a mask of the group's series
    season: Season | None = None  # of the members
    multiplies: bool = False  # whether the season is the log of a factor
    logs: bool = False
    shape: Shape | None = None  # of the members' noise, on that scale

    def only(self, members: np.ndarray) -> "View":
        """For some of its members."""
        some = members[self.members]
        season, shape = self.season and self.season.where(some), self.shape and self.shape.where(some)
        return View(members, season, self.multiplies, self.logs, shape)

    def season_at(self, points: Points) -> Tensor:
        """(series, point), or (series, 1) of 0 without a season."""
        if self.season is None:
            return points.values.new_zeros(points.length.shape)
        return rows.take(self.season.values, points.positions)


@dataclass(frozen=True)
class Seen:
    """A view's members, as the line filter takes them."""

    points: Points
    least_scale: Tensor  # (series, 1), as is the next: the least SD that the noise may have
    log_jacobian: Tensor
    seasonal: bool


def _counts_in_view(points: Points, view: View, settings: Settings) -> Points:
    """With an even variance, and without what the season adds on that scale."""
    assert points.exposure is not None
    exposure = points.exposure
    season = view.season_at(points)
    shift, factor = (0, season.exp()) if view.multiplies else (season, 1)

    def steady(rates: Tensor) -> Tensor:
        return stabilised(rates.clamp(0, 1 if settings.traits.is_share else None) * exposure, exposure, settings)

    level = running_mean((points.values - shift) / factor, points.real, COUNT_REACH)
    values = steady(points.values) - (steady(level * factor + shift) - steady(level))
    return points.replace(values=values, weights=points.weights * exposure)


def _values_in_view(points: Points, view: View) -> tuple[Points, Tensor]:
    """And the log of the Jacobian."""
    if view.season is None and not view.logs:
        return points, points.values.new_zeros(points.length.shape)
    season = view.season_at(points)
    if view.logs:
        logs = points.values.log()
        return points.replace(values=logs - season), -rows.total(logs[:, 1:], points.steps_real)
    if view.multiplies:
        return points.replace(values=points.values / season.exp()), -rows.total(season[:, 1:], points.steps_real)
    return points.replace(values=points.values - season), torch.zeros_like(season[:, :1])


def seen(points: Points, view: View, settings: Settings) -> Seen:
    """From the points of the view's members."""
    if not settings.traits.of_counts:
        points, log_jacobian = _values_in_view(points, view)
        return Seen(points, finest_noise(points), log_jacobian, bool(view.season))

    points = _counts_in_view(points, view, settings)
    least_scale = _LEAST_COUNT_NOISE * rows.median(points.weights, points.real).rsqrt()
    return Seen(points.normalised(points.weights), least_scale, torch.zeros_like(least_scale), bool(view.season))


def _is_a_staircase(points: Points, period: Tensor) -> Tensor:
    """(series,): whether it climbs or falls by more in a whole cycle than it swings within one."""
    index = rows.indices(points.values)

    def moves_over(cycles: float) -> tuple[Tensor, Tensor]:
        later = index + (cycles * period[:, None]).clamp(1, points.values.shape[1]).round().long()
        return rows.take(points.values, later) - points.values, later < points.length

    half, real = moves_over(0.5)
    swing = rows.mean((half - rows.mean(half, real)).square(), real).sqrt()
    return (rows.median(*moves_over(1)).abs() > swing)[:, 0]


def quick_seasons(raw: Raw, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the series whose spectrum shows a quick season that comes back, and of those in which it is as strong as
    the noise. A slow cycle of steps, or an even staircase, is a season only to a user who says so."""
    periods, heights = plainest_period(raw.moves(settings))
    is_quick = fetch(periods < _SHORTEST_STEP_CYCLE, Wait.GROUPS)
    if not is_quick.any():
        return is_quick, is_quick
    is_quick &= ~fetch(_is_a_staircase(raw.points, periods), Wait.GROUPS)
    is_strong = (heights > _STRONG_LINE) & (raw.points.length[:, 0] >= _FEWEST_FOR_A_FLOOR)
    return is_quick, is_quick & fetch(is_strong, Wait.GROUPS)


def seasonal_views(raw: Raw, searched: np.ndarray, positive: np.ndarray, settings: Settings) -> list[View]:
    """Of the `searched` series in which a season is found. Only the `positive` ones have logs."""
    if not searched.any():
        return []
    adding, multiplying = raw.where(searched).seasons(settings)
    views = []
    for view in (View(searched, adding), View(searched, multiplying, multiplies=True)):
        assert view.season is not None
        found = searched.copy()
        found[searched] = fetch(view.season.cost[:, 0] > 0, Wait.GROUPS)
        if found.any():
            views.append(view.only(found))
        if view.multiplies and (found & positive).any():
            views.append(dataclasses.replace(view.only(found & positive), logs=True))
    return views


def shaped_view(raw: Raw, view: View, is_a_line: np.ndarray) -> View:
    """Of those of the view's members whose noise has a shape. `raw` has all the group's series. Each row has a
    state of its own, also among the rows of one time."""
    members = view.members.copy()
    if not members.any():
        return view
    by_row = observed(raw.packed.where(members)) if raw.packed.repeats else raw.points.where(members)
    points = _values_in_view(by_row, view)[0]
    members[view.members] = worth_a_fit = may_have_a_shape(points)
    if not members.any():
        return view.only(members)
    shape, has_it = find_shape(points.where(worth_a_fit), torch.as_tensor(is_a_line[members], device=points.device))
    fitted = view.only(members)
    if fitted.season and fitted.multiplies and not fitted.logs:  # the shape is taken out before the season is
        shape = shape.replace(offsets=shape.offsets * fitted.season.values.exp())
    fitted = dataclasses.replace(fitted, shape=shape)
    members = members.copy()
    members[fitted.members] = fetch(has_it[:, 0], Wait.VERDICTS)
    return fitted.only(members)
