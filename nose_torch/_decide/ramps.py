"""A quick ramp between two levels is one change, whose interval spans it.

The sampler tells such a move as two bends, or as a few heavy-tailed steps, and neither is a jump. So ramps are read off
theta: moves that dwarf the others of their length, and lie between two far gentler slopes.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.picking import strongest_apart
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import WANDERING, Noise, over_draws
from nose_torch._decide.rules import Changes
from nose_torch._decide.track import Track
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.robust import robust_sd

_FLANK = 3  # the level on either side lasts so many times the ramp, and at least so many points:
_SHORTEST_FLANK = 8
_DWARFS, _HEAVY_TAILS = 3.8, 3.0  # SDs of the moves of its length; more for short ones, whose tails are heavier
_SMEARED_JUMP = 4  # points. A wider ramp with a jump in it is a slope and a jump.
_MOST_OF_IT = 0.7  # a single move that makes so much of the rise is a jump
_PART_OF_A_WIDER = 1.75  # with its flanks, a move that rises so many times as far is only the steepest part of a ramp


def _widths(longest: int) -> list[int]:
    widths = [2]
    while (wider := widths[-1] * 3 // 2) * (2 * _FLANK + 1) <= longest:
        widths.append(wider)
    return widths


def _spread_of_moves(noise: Noise, width: int) -> Tensor:
    """(series, 1), of the noise; per point where that is white."""
    return over_draws(noise.sigma.square() * (1 + (noise.rho > WANDERING)) * (1 - noise.rho**width)).sqrt()


def _scores(track: Track, prepared: PreparedCurve, jumps: Tensor, noise: Noise, width: int) -> Tensor:
    """(series, point): above 0 where a ramp of this width has its middle. `jumps` counts those before each point."""
    theta, flank, middle = track.theta, max(_FLANK * width, _SHORTEST_FLANK), rows.indices(track.line)
    start, end = (middle - (width + 1) // 2)[None], (middle + width // 2)[None]
    inside, rise = (start >= 0) & (end < prepared.length), rows.take(theta, end) - rows.take(theta, start)
    typical = rows.median(rise, inside)
    rise = rise - typical
    # Few wide moves fit in a series, so their spread is partly taken from the noise model.
    roots = prepared.data[:, :, 0, 2]
    loudness = ((rows.take(roots, start) ** -2 + rows.take(roots, end) ** -2) / 2).sqrt()
    spread = loudness * (0.75 * robust_sd(rise / loudness, inside)).maximum(_spread_of_moves(noise, width))
    is_ramp = rise.abs() > (_DWARFS + _HEAVY_TAILS / width**0.5) * spread
    is_ramp &= (start >= flank - 1) & (end + flank <= prepared.length)
    if not any_left(is_ramp):
        return torch.zeros_like(rise, dtype=torch.float32)

    beside = rows.take(rise, start - width // 2).abs().maximum(rows.take(rise, end + (width + 1) // 2).abs())
    alone = rows.take(jumps, end + flank) - rows.take(jumps, end + 1) + rows.take(jumps, start + 1) == rows.take(
        jumps, start - flank
    )
    whole = rows.take(theta, end + flank - 1) - rows.take(theta, start - flank + 1) - typical * (2 * flank / width + 1)
    is_ramp &= (beside < rise.abs() / 2) & alone & (whole / rise < _PART_OF_A_WIDER)
    values = prepared.unweighted()[0]
    is_ramp &= rows.window_max((values - rows.before(values)).abs(), width // 2) < _MOST_OF_IT * rise.abs()
    is_ramp &= rows.take(jumps, end + 1) - rows.take(jumps, start + 1) <= (width <= _SMEARED_JUMP)
    # It has to be quick in time, too: a line that goes on through absent times is no ramp.
    times = [rows.take(prepared.clock, bound) for bound in (start - flank + 1, start, end, end + flank - 1)]
    is_ramp &= (times[2] - times[1]) * flank <= 2 * width * (times[1] - times[0]).minimum(times[3] - times[2])
    scores = torch.where(is_ramp, rise.abs() / width**0.5, 0).float()  # greatest at the ramp's own width
    return scores * (scores == rows.window_max(scores, width))


def ramps(track: Track, prepared: PreparedCurve, jumps: Changes, noise: Noise, distance: Tensor) -> Changes:
    before = rows.prefix_sums(rows.tally(jumps.place, track.line.shape[1]))
    widths = _widths(track.line.shape[1])
    scores = [_scores(track, prepared, before, noise, width) for width in widths]
    clearances = torch.cat([distance.clamp(min=_FLANK * width) for width in widths], dim=1)
    place, _, kind = strongest_apart(torch.stack(scores, dim=-1), clearances)
    width = place.new_tensor(widths)[kind]
    start, end = place - (width + 1) // 2, place + width // 2
    low, high = rows.take(track.theta, start), rows.take(track.theta, end)
    return Changes(place, start + 1, end, torch.ones_like(low), start + 1, end, low, high)


def with_ramps(jumps: Changes, found: Changes, distance: Tensor, limit: Tensor) -> tuple[Changes, Changes]:
    """The changes, where each ramp replaces the jumps in it or too near it; and the ramps that L left room for."""
    found = found.only(rows.indices(found.place) < limit - rows.count(jumps.place < NOWHERE))
    real = found.place < NOWHERE
    first = torch.where(real, found.first.minimum(found.place - distance + 1), 2 * NOWHERE)
    last = torch.where(real, found.last.maximum(found.place + distance - 1), 2 * NOWHERE)
    place = jumps.place.contiguous()
    jumps = jumps.only(torch.searchsorted(first, place, right=True) == torch.searchsorted(last, place))
    pairs = zip(vars(jumps).values(), vars(found).values(), strict=True)
    return Changes(*(torch.cat(pair, dim=1) for pair in pairs)).in_order(), found
