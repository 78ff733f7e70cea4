"""y[t, j] = intercept + theta x[t, j] + noise, and the AR(1) model, which is that with x[t] = y[t - 1]."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.observed import check_values, observed, weights_of
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.prepared import Prepared, orientation, stack
from nose_torch._prepare.refusals import FEWEST_POINTS, Refusals
from nose_torch._prepare.robust import robust_sd
from nose_torch._prepare.wild import far_from_neighbours, far_in_size


@dataclass(frozen=True)
class _Pairs:
    """The observations, whose positions count time by time and within a time by replicate."""

    y: Points
    x: Tensor  # (series, time * replicate): not moved to the front
    replicates: int


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    assert packed.x is not None
    check_values(packed, refusals)
    refusals.add_values("refused: infinite x at index {index}", packed.x.isinf(), packed.x)
    y, x, weights = (table.flatten(1) for table in (packed.y, packed.x, weights_of(packed)))
    seen = y.isfinite() & x.isfinite() & (weights > 0)
    refusals.require_variation(y, seen, packed.span)
    peak = rows.largest(x.abs(), seen)
    refusals.add("refused: x is all zero", peak == 0)
    # A jump of 1 on the sampler's scale moves a typical prediction by one noise SD.
    x_unit = peak * rows.mean((x / peak).square(), seen).sqrt()
    points = Points.of(y, weights, None, seen)
    prepared, response = _standardise(_Pairs(points, x, packed.y.shape[2]), x_unit, refusals)
    if settings.noise == "auto":
        usual = points.set_aside(far_in_size(response, points.length, distance_for(prepared.length, settings)))
        if usual is not points:
            return _standardise(_Pairs(usual, x, packed.y.shape[2]), x_unit, refusals)[0]
    return prepared


def prepare_ar1(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    check_values(packed, refusals)
    points = observed(packed)
    refusals.require_variation(points.values, points.real, packed.span)
    if settings.noise == "auto":
        # A wild value would come back as a regressor of great leverage.
        centred = points.values - rows.median(points.values, points.real)
        scale = 2 * robust_sd(centred, points.real)
        points = points.set_aside(
            2 * far_from_neighbours(centred, points, scale, distance_for(points.length, settings))
        )
    points = points.only(points.positions == rows.before(points.positions, -2) + 1)
    return _standardise(_Pairs(points, rows.before(packed.y[..., 0]), 1), None, refusals)[0]


def _pooled_slope(y: Tensor, x: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """Of centred values, with the far ones pulled in; and the robust SD of y."""
    y_sd, x_sd = robust_sd(y, real), robust_sd(x, real)
    near_y, near_x = (y / y_sd).clamp(-10, 10), (x / x_sd).clamp(-10, 10)
    near_x = near_x - rows.mean(near_x, real)
    slope = rows.total(near_x * near_y, real) / rows.total(near_x.square(), real) * y_sd / x_sd
    return torch.where(x_sd > 0, slope, 0), y_sd


def _by_time(observations: Tensor, pairs: _Pairs) -> tuple[Tensor, Tensor, Tensor]:
    """From (series, observation, 3): the data, positions and length of `Prepared`."""
    points = pairs.y
    width = pairs.x.shape[1] // pairs.replicates
    times = points.positions // pairs.replicates
    opens = points.real & (times != rows.before(times, -1))
    cell = (opens.cumsum(dim=1) - 1) * pairs.replicates + points.positions % pairs.replicates
    cell = torch.where(points.real, cell, pairs.x.shape[1])[..., None].expand_as(observations)
    data = observations.new_zeros((len(times), pairs.x.shape[1] + 1, 3)).scatter_(1, cell, observations)
    positions = rows.take(times, rows.marked(opens, width))
    return data[:, :-1].unflatten(1, (width, pairs.replicates)).contiguous(), positions, rows.count(opens)


def _standardise(pairs: _Pairs, x_unit: Tensor | None, refusals: Refusals) -> tuple[Prepared, Tensor]:
    """Take out one pooled line and scale by the noise. x is never centred: that would change what the fixed intercept
    means. With no `x_unit`, x is scaled as y is, and theta keeps its own units. Also gives each observation's
    response."""
    points, real = pairs.y, pairs.y.real
    x = rows.take(pairs.x, points.positions)
    centred_y = points.values - rows.median(points.values, real)
    centred_x = x - rows.median(x, real)
    slope, y_sd = _pooled_slope(centred_y, centred_x, real)
    residuals = centred_y - slope * centred_x
    residuals = residuals - rows.median(residuals, real)
    spread = robust_sd(residuals, real) if x_unit is None else robust_sd(residuals.diff(), real[:, 1:]) / math.sqrt(2)
    scale = spread.maximum(1e-6 * y_sd)
    y_unit = scale * orientation(centred_y, real)
    x_unit = y_unit if x_unit is None else x_unit * orientation(x, real)
    weights = points.weights / rows.median(points.weights, real)
    observations = stack(residuals / y_unit, x / x_unit, weights, real)[:, :, 0]
    data, positions, length = _by_time(observations, pairs)
    refusals.add("too short", length < FEWEST_POINTS)
    refusals.add("constant", y_sd == 0)
    prepared = Prepared.of(
        data, points, positions=positions, length=length, offset=slope, unit=y_unit / x_unit, noise_unit=scale
    )
    return prepared, observations[..., 0]
