"""A quick ramp between two levels is one change, whose interval spans it.

The sampler tells such a move as two bends, or as a few heavy-tailed steps, and neither is a jump. So ramps are read off
theta: moves that dwarf the others of their length, and also the wandering of the flat stretches on either side.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.rules import Changes
from nose_torch._decide.track import Track
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.robust import robust_sd
from nose_torch._prepare.starts import strongest_apart

_FLANK = 3  # the level on either side lasts so many times the ramp, and at least so many points:
_SHORTEST_FLANK = 8
_DWARFS = 7.0  # robust SDs of the moves of its length; half as many if the sampler found it worth two bends
_ABOVE_THE_FLANKS = 5.0  # their SDs
_MOST_OF_IT = 0.7


def _widths(longest: int) -> list[int]:
    widths = [2]
    while (wider := widths[-1] * 3 // 2) * (2 * _FLANK + 1) <= longest:
        widths.append(wider)
    return widths


def _scores(track: Track, prepared: PreparedCurve, jumps: Tensor, white: Tensor, width: int) -> Tensor:
    """(series, point): above 0 where a ramp of this width has its middle."""
    theta, flank, middle = track.theta, max(_FLANK * width, _SHORTEST_FLANK), rows.indices(track.line)
    start, end = (middle - (width + 1) // 2)[None], (middle + width // 2)[None]
    inside = (start >= 0) & (end < prepared.length)
    rise, lines_rise = (rows.take(values, end) - rows.take(values, start) for values in (theta, track.line))
    usual = rows.median(rise, inside)
    size = (rise - usual).abs()
    needed = _DWARFS * robust_sd(rise - usual, inside) / (1 + (lines_rise / rise > _MOST_OF_IT))

    sums = rows.prefix_sums(torch.stack([theta, theta.square()]) * prepared.real)
    left, right = (
        (rows.take(sums, first + flank) - rows.take(sums, first)) / flank for first in (start - flank + 1, end)
    )
    between = right[0] - left[0]
    wandering = ((left[1] - left[0].square() + right[1] - right[0].square()) / 2).maximum(white.square()).sqrt()
    levels = (
        (between.abs() > _ABOVE_THE_FLANKS * wandering)
        & (rise / between > _MOST_OF_IT)
        & (between / rise > _MOST_OF_IT)
    )

    values = prepared.unweighted()[0]
    smeared = rows.window_max((values - rows.before(values)).abs(), width // 2) < _MOST_OF_IT * size
    smeared &= rows.take(jumps, end + 1) - rows.take(jumps, start + 1) < 2
    is_ramp = (start >= flank - 1) & (end + flank <= prepared.length) & (size > needed) & levels & smeared
    scores = torch.where(is_ramp, size / width**0.5, 0).float()  # greatest at the ramp's own width
    return scores * (scores == rows.window_max(scores, width))


def ramps(track: Track, prepared: PreparedCurve, jumps: Changes, white: Tensor, distance: Tensor) -> Changes:
    """`white` (series, 1) is the SD of the noise around theta."""
    before = rows.prefix_sums(rows.tally(jumps.place, track.line.shape[1]))
    widths = _widths(track.line.shape[1])
    scores = [_scores(track, prepared, before, white, width) for width in widths]
    clearances = torch.cat([distance.clamp(min=_FLANK * width) for width in widths], dim=1)
    place, _, kind = strongest_apart(torch.stack(scores, dim=-1), clearances)
    width = place.new_tensor(widths)[kind]
    start, end = place - (width + 1) // 2, place + width // 2
    low, high = rows.take(track.theta, start), rows.take(track.theta, end)
    return Changes(place, start + 1, end, torch.ones_like(low), start + 1, end, low, high)


def with_ramps(jumps: Changes, found: Changes, distance: Tensor, limit: Tensor) -> tuple[Changes, Changes]:
    """The changes, in which each ramp replaces the jumps within it or too close to it; and the ramps that L left room for."""
    found = found.only(rows.indices(found.place) < limit - rows.count(jumps.place < NOWHERE))
    real = found.place < NOWHERE
    first = torch.where(real, found.first.minimum(found.place - distance + 1), 2 * NOWHERE)
    last = torch.where(real, found.last.maximum(found.place + distance - 1), 2 * NOWHERE)
    place = jumps.place.contiguous()
    jumps = jumps.only(torch.searchsorted(first, place, right=True) == torch.searchsorted(last, place))
    pairs = zip(vars(jumps).values(), vars(found).values(), strict=True)
    return Changes(*(torch.cat(pair, dim=1) for pair in pairs)).in_order(), found
