"""Where the chains of a curve start: jumps where the line filter has them, and bends wherever it is not straight."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.picking import strongest_apart
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._prepare.curves import PreparedCurve

_CLUSTER = 3  # points either side
_BREAK = 4.0  # robust SDs
# Heavy tails explain the far moves that are common in a series, but could explain any. A move that is so many times
# their 98th percentile is a jump: nobody would call it noise.
_BEYOND_THE_TAIL = 2.5
BENT = 3.0  # z-score
NARROWEST_BEND = 3


def moves_of(prepared: PreparedCurve) -> tuple[Tensor, Tensor]:
    """(series, point): the rise to each point from the one before, less what the slope around it explains; and where
    there is one."""
    values, root = prepared.unweighted()
    real = prepared.real & (rows.indices(values) > 0)
    rises, elapsed = (series - rows.before(series) for series in (values, prepared.clock))
    slope = rows.median(rises / elapsed, real & (elapsed > 0))
    return torch.where(real, (rises - slope * elapsed) * root.minimum(rows.before(root)), 0), real


def large_move(moves: Tensor, real: Tensor) -> Tensor:
    """(series, 1): the 98th percentile of their sizes. In a short series, the largest two do not count."""
    return rows.quantile(moves.abs(), real, (1 - 2 / (rows.count(real).to(moves.dtype) - 1)).clamp(0.5, 0.98))


def beyond_the_tail(moves: Tensor, real: Tensor) -> Tensor:
    """(series, 1): the size from which a move is a jump."""
    return (_BEYOND_THE_TAIL * large_move(moves, real)).clamp(min=_BREAK)


def window_means(prepared: PreparedCurve, values: Tensor, bounds: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Between the bounds (series or 1, place, window + 1): the mean value, the mean time, and the weight."""
    weights = prepared.data[:, :, 0, 2].square()
    sums = rows.prefix_sums(torch.stack([weights * values, weights * prepared.clock, weights]))
    value, time, weight = rows.take(sums, bounds.flatten(1)).unflatten(-1, bounds.shape[1:]).diff()
    return value / weight, time / weight, weight


def jumps(probability: Tensor, length: Tensor, spacing: Tensor, edge: Tensor) -> tuple[Tensor, Tensor]:
    """From the probability (series, point) of a jump: places (series, change) and their scores, as `strongest_apart`
    gives them. A jump starts at the likeliest place of each cluster that more likely holds one than not."""
    places = rows.indices(probability)
    likely = rows.window_sums(probability, _CLUSTER, _CLUSTER) > 0.5
    peaks = (probability == rows.window_max(probability, _CLUSTER)) | (probability > 0.5)
    allowed = (places >= edge) & (places <= length - edge)
    return strongest_apart((probability * (likely & peaks & allowed))[..., None], spacing)[:2]


@twinned
def bent_places(prepared: PreparedCurve, jumped: Tensor, gap: Tensor) -> Tensor:
    """A mask (series, point), coarse where the series curves gently and fine where it turns sharply: the middles of
    those windows, of widths that double, whose mean is off the line through their neighbours'. `jumped` is 1 at a jump,
    and else 0."""
    values, width = prepared.unweighted()[0], prepared.clock.shape[1]
    values = values - rows.running_sums(jumped * (values - rows.before(values)))
    found, window = torch.zeros_like(jumped), NARROWEST_BEND
    while 2 * window < width:
        starts = torch.arange(window, width - window, window, device=values.device)
        value, time, weight = window_means(
            prepared, values, starts[None, :, None] + window * torch.arange(-1, 3, device=starts.device)
        )
        share = (time[..., 1] - time[..., 0]) / (time[..., 2] - time[..., 0])
        off = value[..., 1] - torch.lerp(value[..., 0], value[..., 2], share)
        variance = 1 / weight[..., 1] + (1 - share).square() / weight[..., 0] + share.square() / weight[..., 2]
        # Windows that end at a bend or lie on either side of it hold no more than the finer ones have found.
        before = rows.prefix_sums(found)
        free = rows.take(before, (starts + 3 * window // 2)[None]) == rows.take(before, (starts - window // 2)[None])
        middles = (starts + window // 2) // gap * gap
        found += rows.tally(torch.where(free & (off.square() > BENT**2 * variance), middles, NOWHERE), width)
        window *= 2
    return found > 0


def bends(prepared: PreparedCurve, jump_places: Tensor, gap: Tensor, edge: Tensor) -> Tensor:
    """Places (series, change), clear of the jumps and of the ends."""
    jumped = rows.tally(jump_places, prepared.clock.shape[1])
    places = rows.indices(jumped)
    before = rows.prefix_sums(jumped)
    clear = rows.take(before, places + gap) == rows.take(before, places - gap + 1)
    inside = (places >= edge) & (places <= prepared.length - edge)
    return rows.marked(bent_places(prepared, jumped, gap) & clear & inside)
