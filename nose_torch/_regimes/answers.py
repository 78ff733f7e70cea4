"""From the draws of each recording's changes to the columns of its channels, in the user's units and indices."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.picking import strongest
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.changes import pick
from nose_torch._decide.columns import LIKELY, TRACE_DRAWS, Columns, Note, Padded, is_at_limit
from nose_torch._decide.rules import Changes
from nose_torch._input.settings import Settings
from nose_torch._regimes.curves import kept_draws, theta_and_band
from nose_torch._regimes.designs import memory_of
from nose_torch._regimes.posterior import RECORDED, SCANS, Posterior
from nose_torch._regimes.recordings import Recordings
from nose_torch._regimes.segments import Segments, what_moved
from nose_torch._result.fit import TRACED
from nose_torch._sample.diagnostics import RHAT_LIMIT, effective_size, nested_rhat
from nose_torch._sample.tensors import Draws


def _listed(draws: Draws, recordings: Recordings, limit: Tensor, settings: Settings) -> Changes:
    """By the checked rule. No one curve of modes could favour a place."""
    no_modes = torch.zeros_like(recordings.values[:, 0])
    changes = pick(draws, no_modes, recordings.length, limit, settings, by_sign=False)
    changes = changes.only(changes.probability >= LIKELY)
    return changes.only(strongest(changes.probability * (changes.place < NOWHERE), limit))


def _of_places(changes: Changes, draws: Draws, recordings: Recordings) -> Columns:
    """A change may lie anywhere in a gap before its point."""
    positions = recordings.positions
    real = changes.place < NOWHERE
    mass = rows.tally(draws.places.flatten(1), positions.shape[1]) / draws.number
    by_row = torch.zeros_like(mass, dtype=torch.float32).scatter_add_(1, positions, mass.float())
    most = draws.count.flatten(1).amax(dim=1, keepdim=True)
    shares = rows.tally(draws.count.flatten(1), widest(most + 1)).double() / draws.number
    return {
        "index": Padded(rows.take(positions, changes.place), real),
        "lower": Padded(rows.take(positions, changes.lower - 1) + 1, real),
        "upper": Padded(rows.take(positions, changes.upper), real),
        "probability": Padded(changes.probability, real),
        "point_probability": Padded(by_row, rows.indices(by_row) < recordings.span),
        "count_probability": Padded(shares, rows.indices(shares) <= most),
    }


def _of_chains(posterior: Posterior, draws: Draws, limit: Tensor, settings: Settings) -> Columns:
    """The sum of the places stands for theta. R-hat rises if the short chains drift away from the grid's draws."""
    is_there = posterior.places < NOWHERE
    traces = torch.stack([is_there.sum(dim=-1), (posterior.places * is_there).sum(dim=-1)], dim=1).double()
    rhat = nested_rhat(traces)
    ess = effective_size(traces.flatten(-2))
    at_limit = is_at_limit(draws, settings)[:, 0]
    count = draws.count[:, :, :: -(-settings.draws // TRACE_DRAWS), None]
    return {
        "rhat": rhat.amax(dim=1),
        "count_rhat": rhat[:, 0],
        "ess": ess[:, 1],
        "count_ess": ess[:, 0],
        "sweeps": torch.full_like(limit[:, 0], SCANS * -(-settings.draws // RECORDED)),
        "trace": Padded(pad(count.float(), (0, len(TRACED) - 1))),
        "min_distance": torch.full_like(limit[:, 0], posterior.prior.shortest),
        "max_changes": limit[:, 0],
        "notes": Note.NOT_CONVERGED.value * (rhat.amax(dim=1) > RHAT_LIMIT) + Note.AT_LIMIT.value * at_limit,
    }


def _coefficients(recordings: Recordings, segments: Segments) -> Tensor:
    """(recording, channel, segment, column): the intercept, and the slopes. A constant regressor has none."""
    level, slopes = (recordings.unit[..., None] * segments.fitted.coefficients).tensor_split([1], dim=-1)
    unit = recordings.regressor_unit[:, None, None, :, 0]
    slopes = torch.where(unit > 0, slopes / unit, 0)
    at_zero = (slopes * recordings.regressor_centre[:, None, None, :, 0]).sum(dim=-1, keepdim=True)
    return torch.cat([recordings.centre[..., None] + level - at_zero, slopes], dim=-1)


def _of_channels(recordings: Recordings, segments: Segments, places: Tensor, settings: Settings) -> Columns:
    """Each is (recording, channel, ...)."""
    unit, fitted = recordings.unit, segments.fitted
    is_change = (places < NOWHERE)[:, None]
    is_segment = pad(is_change, (1, 0), value=True)
    moved, distance = what_moved(recordings, segments, only_means=settings.traits.has_mean_steps)
    outliers = rows.marked(recordings.wild != 0)
    return {
        "row": recordings.row,
        "jump": Padded(unit * fitted.coefficients[..., 0].diff() + 0, is_change),  # adding 0 turns -0.0 into 0.0
        "moved": Padded(moved, is_change),
        "distance": Padded(unit * distance, is_change),
        "coefficients": Padded(_coefficients(recordings, segments), is_segment),
        "spread": Padded(torch.where(fitted.count > 1, unit * fitted.variance.sqrt(), torch.nan), is_segment),
        "memory": Padded(torch.where(fitted.count > 2, segments.memory, torch.nan), is_segment),
        "sigma": (unit * rows.mean(segments.errors.square(), recordings.seen).sqrt())[..., 0],
        "rho": memory_of(segments.errors, recordings.seen)[..., 0],
        "outliers": Padded(outliers, outliers < NOWHERE),
        "outlier_distance": Padded(rows.take(recordings.wild, outliers), outliers < NOWHERE),
    }


def _by_series(of_recordings: Columns, of_channels: Columns, is_sampled: Tensor) -> Columns:
    """A row for each channel that is sampled."""

    def rows_of(table: Tensor, has_channels: bool) -> Tensor:
        table = table if has_channels else table[:, None]
        return table.expand(*is_sampled.shape, *table.shape[2:])[is_sampled]

    def column_of(column: Tensor | Padded, has_channels: bool) -> Tensor | Padded:
        if isinstance(column, Tensor):
            return rows_of(column, has_channels)
        return Padded(
            rows_of(column.values, has_channels), None if column.real is None else rows_of(column.real, has_channels)
        )

    shared = {name: column_of(column, False) for name, column in of_recordings.items()}
    return shared | {name: column_of(column, True) for name, column in of_channels.items()}


def answers(recordings: Recordings, posterior: Posterior, settings: Settings) -> Columns:
    places = posterior.places.flatten(2, 3)[:, :, : settings.draws]
    no_levels = pad(torch.zeros_like(places, dtype=torch.float64), (0, 1))
    draws = Draws(rows.count(places < NOWHERE)[..., 0], places, no_levels, no_levels[..., :0])
    limit = rows.count(posterior.prior.by_count.isfinite()) - 1
    changes = _listed(draws, recordings, limit, settings)
    segments = Segments.of(recordings, changes.place)

    of_recordings = _of_places(changes, draws, recordings) | _of_chains(posterior, draws, limit, settings)
    of_channels = _of_channels(recordings, segments, changes.place, settings) | theta_and_band(recordings, segments)
    if settings.keep_draws:
        of_recordings["draw_count"] = Padded(draws.count)
        of_channels |= kept_draws(recordings, segments, places, settings.seed)
    notes = of_recordings.pop("notes")
    assert isinstance(notes, Tensor)
    of_channels["notes"] = notes[:, None] + Note.INFINITE.value * recordings.wild.isinf().any(dim=-1)
    return _by_series(of_recordings, of_channels, recordings.row >= 0)
