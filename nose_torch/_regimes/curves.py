"""Theta along each channel. With regressors it moves at every point; without, only at the changes.

All columns here are (recording, channel or 1, ...).
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import Columns, Padded
from nose_torch._decide.track import BAND
from nose_torch._prepare.points import point_before
from nose_torch._prepare.segments import bounds_of
from nose_torch._regimes.designs import memory_of
from nose_torch._regimes.recordings import Recordings
from nose_torch._regimes.regression import Stretches
from nose_torch._regimes.segments import Segments, at_points


def _has_regressors(recordings: Recordings) -> bool:
    return recordings.regressors.shape[1] > 0


def _columns_at(recordings: Recordings, points: Tensor) -> Tensor:
    """(recording, 1, point, column)."""
    return torch.stack([rows.take(column, points[:, None]) for column in recordings.columns()], dim=-1)


def theta_and_band(recordings: Recordings, segments: Segments) -> Columns:
    """Given the listed changes. The regressors' part is kept as a season is, so that levels are those at their mean."""
    every_point = rows.indices(recordings.positions).expand_as(recordings.positions)
    points = every_point if _has_regressors(recordings) else segments.bounds[:, :-1]
    segment = rows.take(segments.of_point, points)
    columns = _columns_at(recordings, points)
    terms = at_points(segments.fitted.coefficients, segment) * columns
    leverage = (columns[..., None] * at_points(segments.fitted.inverse, segment) * columns[..., None, :]).sum((-2, -1))
    has_values = at_points(segments.fitted.count, segment) > 1
    variance = torch.where(has_values, leverage * at_points(segments.long_run_variance, segment), 1)

    theta = recordings.centre + recordings.unit * terms.sum(dim=-1)
    half_width = BAND * recordings.unit * variance.sqrt()
    real = (points < recordings.length)[:, None]
    found: Columns = {
        "piece_starts": Padded((rows.take(recordings.positions, points) * (points > 0))[:, None], real),
        "pieces": Padded(torch.stack([theta, theta - half_width, theta + half_width], dim=-1), real),
    }
    if _has_regressors(recordings):
        latest = point_before(recordings.positions, real[:, 0], points.shape[1])[:, None]
        part = rows.take(recordings.unit * terms[..., 1:].sum(dim=-1), latest)
        found["season"] = Padded(part, (every_point < recordings.span)[:, None])
    return found


def _drawn_coefficients(recordings: Recordings, segments: Segments, places: Tensor, seed: int) -> Tensor:
    """(recording, channel, draw, segment, column): about each segment's least-squares fit, with its covariance."""
    bounds = bounds_of(places, recordings.length[..., None])
    stretches = Stretches(recordings.columns(), recordings.values, recordings.seen)
    fitted = stretches.fit(bounds[..., :-1].flatten(1), bounds[..., 1:].flatten(1))
    memory = memory_of(segments.errors, recordings.seen).clamp(0, 0.999)
    sd = (fitted.variance * (1 + memory) / (1 - memory)).sqrt()

    key = Key(recordings.length[:, 0], torch.float64).fold(seed).fold(1).split(recordings.values.shape[1])
    normal = (
        key.split(places.shape[1]).split(places.shape[2] + 1).split(fitted.inverse.shape[-1]).normal().flatten(2, 3)
    )
    offsets = (torch.linalg.cholesky_ex(fitted.inverse).L * normal[..., None, :]).sum(dim=-1)
    return (fitted.coefficients + sd[..., None] * offsets).unflatten(2, (places.shape[1], -1))


def kept_draws(recordings: Recordings, segments: Segments, places: Tensor, seed: int) -> Columns:
    """From the places (recording, chain, draw, slot). Each draw is a step function."""
    shape = places.shape[1:3]
    places = places.flatten(1, 2)
    coefficients = _drawn_coefficients(recordings, segments, places, seed)
    levels = coefficients[..., 0]
    if _has_regressors(recordings):
        points = rows.indices(recordings.positions).expand_as(recordings.positions)
        segment = rows.tally(places, points.shape[1]).cumsum(dim=-1)[:, None]
        by_column = zip(coefficients.unbind(-1), recordings.columns(), strict=True)
        levels = torch.stack([rows.take(drawn, segment) * column[:, :, None] for drawn, column in by_column]).sum(dim=0)
        places = torch.where(points < recordings.length, points, NOWHERE)[:, None, 1:].expand(-1, places.shape[1], -1)

    most = rows.count(places < NOWHERE).amax(dim=1, keepdim=True)
    rows_of_places = rows.take(recordings.positions, places.flatten(1)).view_as(places)
    places = torch.where(places < NOWHERE, rows_of_places, -1).int()[:, None]
    levels = recordings.centre[..., None] + recordings.unit[..., None] * levels
    return {
        "draw_places": Padded(places.mT.unflatten(-1, shape), rows.indices(places) < most),
        "draw_levels": Padded(levels.mT.unflatten(-1, shape), rows.indices(levels) <= most),
        "draw_noise": Padded(levels.new_zeros((len(levels), 1, *shape, 3))),
    }
