"""A quick ramp between two levels is one change, whose interval spans it.

The sampler tells such a move as a turn of the slope, or as a few lurches, and neither is a jump. So ramps are read off
theta: moves that dwarf the others of their length, and lie between two far gentler slopes.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.picking import strongest_apart
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._decide.rules import Changes
from nose_torch._input.settings import FEWEST_DRAWS
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.robust import running_mean
from nose_torch._sample.curves.tensors import LEVEL, MEMORY, SLOW, WHITE, CurveDraws, variances_of

FLANK = 3  # the level on either side lasts so many times the ramp
DWARFS, HEAVY_TAILS = 3.8, 3.0  # SDs of the moves of its length; more for short ones, whose tails are heavier
USUAL_LENGTH, PER_LOG_LENGTH = 1000, 0.8  # a longer series has more chances of such a move, so the bar rises with it
MEASURED_SHARE = 0.8  # of those SDs, where they are measured on the data nearby
_NEARBY = 3  # flanks
_MOST_OF_IT = 0.7  # a single move that makes so much of the rise is a jump
PART_OF_A_WIDER = 1.75  # with its flanks, a move that rises so many times as far is only the steepest part of a ramp


def _widths(longest: int) -> list[int]:
    widths = [2]
    while (wider := widths[-1] * 3 // 2) * (2 * FLANK + 1) <= longest:
        widths.append(wider)
    return widths


@dataclass(frozen=True)
class Ground:
    """What the search at each width reads."""

    values: Tensor  # (series, point)
    tracks: Tensor  # (3, series, point): theta, one over the weights, and the clock
    jumps: Tensor  # (series, point + 1): how many there are before each
    length: Tensor  # (series, 1)


def _spreads_of_moves(draws: CurveDraws, widths: list[int]) -> Tensor:
    """(series, width): the SD that the model gives a move of theta. Most of the white noise is not in that."""
    sigma, parameters = (rows.evenly(drawn, FEWEST_DRAWS, dim=2) for drawn in (draws.sigma, draws.parameters))
    variances = (sigma[..., None].square() * variances_of(parameters)).flatten(1, 2)[:, None]
    rho = parameters[..., MEMORY].sigmoid().flatten(1)[:, None]
    width = variances.new_tensor(widths)[:, None]
    slow = 2 * variances[..., SLOW] * (1 - rho**width) / (1 - rho.square())
    return (variances[..., WHITE] + slow + variances[..., LEVEL] * width).mean(dim=-1).sqrt()


def _bar(length: Tensor, width: int) -> Tensor:
    """(series, 1): the SDs that a ramp has to rise by."""
    return DWARFS + HEAVY_TAILS / width**0.5 + PER_LOG_LENGTH * (length.double() / USUAL_LENGTH).clamp(min=1).log()


def _ends(like: Tensor, width: int) -> tuple[Tensor, Tensor]:
    """(1, point): of the move of this width that has its middle at each point."""
    middle = rows.indices(like)[None]
    return middle - (width + 1) // 2, middle + width // 2


@twinned(part_of_a_wider=PART_OF_A_WIDER)
def rises(tracks: Tensor, jumps: Tensor, length: Tensor, least: Tensor, width: int, flank: int) -> Tensor:
    """(series, point): the size of a move of this width that has its middle there, if it has the shape of a ramp and
    tops the `least` (series, 1) where the noise is usual; else 0. See `Ground` for the first three."""
    theta, variances, clock = tracks
    start, end = _ends(theta, width)
    rise = rows.take(theta, end) - rows.take(theta, start)
    typical = rows.median(rise, (start >= 0) & (end < length))
    rise = rise - typical
    loudness = ((rows.take(variances, start) + rows.take(variances, end)) / 2).sqrt()
    is_ramp = (rise.abs() > least * loudness) & (start >= flank - 1) & (end + flank <= length)
    if not any_left(is_ramp):
        return torch.zeros_like(rise)

    beside = rows.take(rise, start - width // 2).abs().maximum(rows.take(rise, end + (width + 1) // 2).abs())
    alone = rows.take(jumps, end + flank) == rows.take(jumps, start - flank)
    whole = rows.take(theta, end + flank - 1) - rows.take(theta, start - flank + 1) - typical * (2 * flank / width + 1)
    is_ramp &= (beside < rise.abs() / 2) & alone & (whole / rise < PART_OF_A_WIDER)
    # It has to be quick in time, too: a line that goes on through absent times is no ramp.
    times = [rows.take(clock, bound) for bound in (start - flank + 1, start, end, end + flank - 1)]
    is_ramp &= (times[2] - times[1]) * flank <= 2 * width * (times[1] - times[0]).minimum(times[3] - times[2])
    return torch.where(is_ramp, rise.abs(), 0)


def _spread_nearby(ground: Ground, candidates: Tensor, width: int) -> Tensor:
    """(series, point): the RMS of the data's moves of this width around it, clear of the candidates and the jumps."""
    start, end = _ends(ground.values, width)
    is_clear = rows.window_sums(candidates | (ground.jumps.diff() > 0), width, width) == 0
    counts = is_clear & (start >= 0) & (end < ground.length)
    rise = rows.take(ground.values, end) - rows.take(ground.values, start)
    squares = (rise - rows.median(rise, counts)).square()
    nearby = running_mean(squares, counts, width + _NEARBY * FLANK * width)
    return nearby.maximum(rows.mean(squares, counts)).sqrt()


def _scores(ground: Ground, spread: Tensor, width: int) -> Tensor | None:
    """(series, point): above 0 where a ramp of this width has its middle. None if no move may be one."""
    bar = _bar(ground.length, width)
    sizes = rises(ground.tracks, ground.jumps, ground.length, bar * spread, width, FLANK * width)
    if not any_left(sizes):
        return None
    moves = (ground.values - rows.before(ground.values)).abs()
    is_gradual = rows.window_max(moves, width // 2) < _MOST_OF_IT * sizes
    stands_out = sizes > bar * MEASURED_SHARE * _spread_nearby(ground, sizes > 0, width)
    scores = torch.where(is_gradual & stands_out, sizes / width**0.5, 0).float()  # greatest at the ramp's own width
    return scores * (scores == rows.window_max(scores, width))


def ramps(theta: Tensor, prepared: PreparedCurve, jumps: Changes, draws: CurveDraws, distance: Tensor) -> Changes:
    values, roots = prepared.unweighted()
    before = rows.prefix_sums(rows.tally(jumps.place, values.shape[1]))
    ground = Ground(values, torch.stack([theta, roots**-2, prepared.clock]), before, prepared.length)
    widths = _widths(values.shape[1])
    spreads = _spreads_of_moves(draws, widths).split(1, dim=1)
    every = {width: _scores(ground, spread, width) for spread, width in zip(spreads, widths, strict=True)}
    scores = {width: table for width, table in every.items() if table is not None}
    if not scores:
        return Changes.none(values)

    found_widths = distance.new_tensor(list(scores))
    place, _, kind = strongest_apart(torch.stack([*scores.values()], dim=-1), distance.maximum(FLANK * found_widths))
    width = found_widths[kind]
    start = place - (width + 1) // 2
    end = place + width // 2
    usual_rise = width * rows.median(theta.diff(), prepared.real[:, 1:])
    low = rows.take(theta, start) + usual_rise / 2
    high = rows.take(theta, end) - usual_rise / 2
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
