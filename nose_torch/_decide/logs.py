"""Answers for series that were sampled on the log scale, back in the user's units."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import Columns, Note, Padded, padded, plain
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import bounds_of


def _at_every_row(columns: Columns, width: int) -> Tensor:
    """(series, time): the log of theta."""
    starts, pieces = padded(columns, "piece_starts"), padded(columns, "pieces")
    assert starts.real is not None
    opened = rows.tally(torch.where(starts.real, starts.values, width), width).cumsum(dim=1)
    return rows.take(rows.take(pieces.values[..., 0], rows.marked(starts.real)), opened - 1)


def _smearing(theta: Tensor, prepared: Prepared, packed: Packed) -> Tensor:
    """(series, 1): the log of the mean ratio of the values to exp(theta). With it theta is a mean, as on the user's
    scale, and not a geometric mean. This is Duan's smearing estimate, in which quiet points count most, and
    outliers not at all."""
    ratios = rows.take(packed.y[..., 0] - theta, prepared.positions).exp()
    counts = prepared.real & ratios.isfinite() & (rows.take(prepared.wild, prepared.positions) == 0)
    weights = torch.where(counts, prepared.data[:, :, 0, 2].square(), 0)
    return (rows.total(weights * ratios, weights > 0) / rows.total(weights)).log()


def _slopes(columns: Columns, level: Tensor, packed: Packed) -> Columns:
    """Under the trend model. A segment's is its mean one, and a change of the log's slope counts at the level there."""
    index, bend = padded(columns, "index"), padded(columns, "slope_change")
    assert index.real is not None
    bounds = bounds_of(torch.where(index.real, index.values, NOWHERE), packed.span)
    rise, elapsed = (
        rows.take(track, bounds[:, 1:] - 1) - rows.take(track, bounds[:, :-1]) for track in (level, packed.clock)
    )
    return {
        "slope": Padded(rise / elapsed, padded(columns, "slope").real),
        "slope_change": Padded(bend.values * rows.take(level, index.values), bend.real),
    }


def in_the_users_units(columns: Columns, prepared: Prepared, packed: Packed) -> Columns:
    """The kept draws stay logs, and `SeriesResult.draws` knows that from the status."""
    log_theta = _at_every_row(columns, packed.y.shape[1])
    # Where the noise has a shape, theta is the level of its usual state, and no mean.
    smearing = _smearing(log_theta, prepared, packed) if packed.shape is None else torch.zeros_like(packed.low)
    log_theta = log_theta + smearing
    pieces, jump, trace = (padded(columns, name) for name in ("pieces", "jump", "trace"))
    converted: Columns = {"pieces": Padded((pieces.values + smearing[..., None]).exp(), pieces.real)}

    log_level = log_theta
    if "season" in columns:
        season = padded(columns, "season")
        log_level = log_theta - season.values
        converted["season"] = Padded(log_theta.exp() - log_level.exp(), season.real)
    before = rows.take(log_level, padded(columns, "lower").values - 1).exp()
    converted["jump"] = Padded(before * jump.values.expm1(), jump.real)
    if "slope" in columns:
        converted |= _slopes(columns, log_level.exp(), packed)

    # The noise's SD is in proportion to the level, and is given at the median one.
    level = rows.median(rows.take(log_theta, prepared.positions), prepared.real).exp()
    count, first, last, sigma, rho = trace.values.unbind(-1)
    ends = [(end + smearing[..., None]).exp().float() for end in (first, last)]
    converted["trace"] = Padded(torch.stack([count, *ends, sigma * level[..., None].float(), rho], dim=-1))
    converted["sigma"] = plain(columns, "sigma") * level[:, 0]
    converted["notes"] = plain(columns, "notes") + Note.LOGS.value
    if "draw_levels" in columns:
        levels = padded(columns, "draw_levels")
        noise = padded(columns, "draw_noise").values
        converted["draw_levels"] = Padded(levels.values + smearing[..., None, None], levels.real)
        converted["draw_noise"] = Padded(torch.cat([noise[..., :1] * level[..., None, None], noise[..., 1:]], dim=-1))
    return columns | converted
