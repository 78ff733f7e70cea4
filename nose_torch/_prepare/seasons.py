"""Seasons: periodic shapes, found or given, and estimated once before the chains run.

A shape is fitted to the successive differences, so trends, wandering and jumps hardly touch it. Folding them by phase
gives all its harmonics in one transform, so sharp shapes cost no more than a sinusoid, and the period need not be
whole.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch, widest
from nose_torch._batched.records import PerSeries
from nose_torch._batched.twins import twinned
from nose_torch._prepare.points import Points, point_before
from nose_torch._prepare.robust import robust_sd, running_mean
from nose_torch._prepare.season_breaks import Breaks, find_breaks
from nose_torch._prepare.spectrum import Moves, Spectrum
from nose_torch._prepare.ticks import Ticks

FEWEST_CYCLES = 3
_MOST_FOUND = 4  # periods in a series
PHASES = 2048  # of a shape's table; a quarter as many harmonics are used
_PASSES = 4
_TURNS, _SETTLED = 4, 0.3  # between the shape and the breaks; and the SDs of a move by which those may still change
_CHANCE = 4.0  # see Spectrum.strongest. A false season is harmless, and seldom has the most evidence.
_NEIGHBOURS, _FAINT = 8, 1.7  # harmonics either side, and the mean gain at which they are all kept
_PADDING = 4
_BLANK = 3.5  # a height
_MOST_MULTIPLES = 32
_WHOLE = 0.1  # the cycles by which taking the nearest whole period may shift the tallest line over the series
_SURE = 3.0  # times the gain that keeps a harmonic
_DRIFT = 3.0  # the z-score from which the frequency is corrected
_MOST_DRIFT = 0.25  # cycles over the series, by which a pass may correct it


@dataclass(frozen=True)
class Season(PerSeries):
    values: Tensor  # (series, time): at each of the user's rows
    cost: Tensor  # (series, 1): the log-likelihood that its terms must gain to be believed; 0 for none


class _Fitted(NamedTuple):
    season: Season
    left: Moves  # without it
    tamed: Tensor  # of those


def _fundamental(spectrum: Spectrum, tallest: Tensor) -> Tensor:
    """The tallest line may be any harmonic. The fundamental is the one whose harmonics, up to twice that line, hold the
    most lines and the fewest blanks."""
    multiples = torch.arange(1, _MOST_MULTIPLES + 1, device=tallest.device)
    harmonics = torch.arange(1, 2 * _MOST_MULTIPLES + 1, device=tallest.device)
    comb = tallest[..., None] * harmonics / multiples[:, None]
    votes = spectrum.height(comb.flatten(1)).view_as(comb).clamp(max=3 * _BLANK) - _BLANK
    votes = (votes * ((harmonics <= 2 * multiples[:, None]) & (comb <= 0.5))).sum(dim=-1)
    possible = (multiples == 1) | (tallest / multiples * spectrum.extent >= FEWEST_CYCLES)
    multiple = 1 + torch.where(possible, votes, -torch.inf).argmax(dim=1, keepdim=True)
    # A low line is vague about a long period. Of the whole periods that it allows, the higher harmonics pick one.
    wholes = (
        ((multiple / tallest).round() + torch.tensor([0, -1, 1, -2, 2], device=tallest.device))
        .clamp(min=2)
        .reciprocal()
    )
    comb = wholes[..., None] * harmonics
    heights = (spectrum.height(comb.flatten(1)).view_as(comb).add(1).log() * (comb <= 0.5)).sum(dim=-1)
    allowed = (multiple * wholes - tallest).abs() * spectrum.extent < _WHOLE
    whole = wholes.gather(1, torch.where(allowed, heights, -1).argmax(dim=1, keepdim=True))
    return torch.where(allowed.any(dim=1, keepdim=True), whole, tallest / multiple)


def _wrapped(index: Tensor) -> Tensor:
    """Modulo the table's size, which is a power of two. Torch's remainder takes several times as long."""
    return index & (PHASES - 1)


def _fold(values: Tensor, phases: Tensor) -> Tensor:
    return rows.sums_by(values, _wrapped((phases * PHASES).round().long()), PHASES)


@twinned
def between_phases(table: Tensor, phases: Tensor) -> Tensor:
    """Interpolated in a table of one cycle."""
    position = phases * PHASES
    below = position.floor()
    index = below.long()
    return torch.lerp(table.gather(1, _wrapped(index)), table.gather(1, _wrapped(index + 1)), position - below)


def _shape_at(coefficients: Tensor, phases: Tensor) -> Tensor:
    """The real part of the sum over harmonics h of coefficients[h] exp(2 pi i h phase)."""
    return between_phases(torch.fft.irfft(coefficients / 2, PHASES, norm="forward"), phases)


def _differences(values: Tensor, moves: Moves) -> Tensor:
    """From values at the points' times, the first point's included."""
    return torch.where(moves.real, values.diff(), 0)


def _fit(moves: Moves, tamed: Tensor, size: int, frequency: Tensor, times: Tensor, exact: bool) -> _Fitted:
    """One period's shape at these times. Each pass fits what the one before left, with the jumps that now stand out
    pulled in."""
    extent, middle = moves.extent.to(frequency.dtype), moves.extent // 2
    at = (torch.nn.functional.pad(moves.times, (1, 0)) - middle).to(frequency.dtype)
    lowest = (frequency - _PASSES * _MOST_DRIFT / extent).clamp(min=1 / PHASES)
    most_harmonics = min(widest(((0.5 + 1 / extent) / lowest).long()), PHASES // 4)
    harmonics = torch.arange(most_harmonics + 1, device=at.device, dtype=at.dtype)
    # A harmonic is kept if it gains this much. Higher ones are less often real.
    needed = 2 + harmonics.clamp(min=1).log() / 2
    turn = torch.complex(0 * harmonics, 2 * math.pi * harmonics)

    def without(coefficients: Tensor, frequency: Tensor) -> tuple[Moves, Tensor]:
        left = moves.replace(values=moves.values - _differences(_shape_at(coefficients, at * frequency), moves))
        return left, left.tamed()

    of_moves = torch.zeros_like(turn * frequency)
    for done in range(_PASSES):
        own = harmonics * frequency
        halves = 2 - ((own - 0.5).abs() * extent < 0.25).to(own.dtype)  # a period of 2 has a cosine and no sine
        of_moves = of_moves + halves / extent * torch.fft.rfft(_fold(tamed, at[:, 1:] * frequency))[:, : len(turn)]
        spectrum = Spectrum(moves, tamed, size, 1)
        floor = spectrum.floor(own)
        gains = of_moves.abs().square() * extent / (2 * halves * floor)
        possible = (harmonics > 0) & ((own - 0.5) * extent < 0.25)
        # A sharp edge spreads over all harmonics, each of them faint.
        together = running_mean(gains.clamp(max=2 * needed), possible, _NEIGHBOURS) > _FAINT
        together &= rows.count(possible & (gains > needed + 1)) > _NEIGHBOURS
        kept = possible & ((gains > needed) | together)
        of_moves = of_moves * kept
        coefficients = torch.where(kept, of_moves / (1 - (-turn * frequency).exp()), 0)
        left, tamed = without(coefficients, frequency)
        if exact or done == _PASSES - 1:
            continue

        # A Gauss-Newton step in the frequency. A faint harmonic may be noise, which fits whatever frequency it was
        # fitted at and would hold it there.
        sure = gains > _SURE * needed
        lever = at[:, 1:] * _differences(_shape_at(turn * coefficients * sure, at * frequency), moves)
        pull, stiffness = rows.total(lever * tamed), rows.total(lever.square()) + 1e-300
        leverage = (of_moves * harmonics * sure).abs().square()  # only the noise at those harmonics counts
        noise = rows.total(leverage * floor * spectrum.least_share(own))
        clear = pull.square() * rows.total(leverage) > _DRIFT**2 * stiffness * noise
        if any_left(clear):
            step = (pull / stiffness).clamp(-_MOST_DRIFT / extent, _MOST_DRIFT / extent)
            frequency = frequency + torch.where(clear, step, 0)
            left, tamed = without(coefficients, frequency)
    cost = rows.total(torch.where(together, _FAINT + 1, needed + 3), kept)
    cost = cost + extent.log() * kept.any(dim=1, keepdim=True)
    return _Fitted(Season(_shape_at(coefficients, (times - middle) * frequency), cost), left, tamed)


def is_too_short(periods: Tensor) -> Tensor:
    """A given period has to take two ticks."""
    return periods < 2 - 1e-9


def is_too_long(periods: Tensor, extent: Tensor) -> Tensor:
    """It has to fit twice into the series, too."""
    return 2 * periods > extent + 1 + 1e-9


def _in_turn(moves: Moves, size: int, times: Tensor, periods: Tensor | None) -> Season:
    """The given periods, or the tallest line that is left until none stands out."""
    values, cost = torch.zeros_like(times), torch.zeros_like(times[:, :1])
    index, tamed = torch.arange(len(times), device=times.device), moves.tamed()
    for period in [None] * _MOST_FOUND if periods is None else periods.split(1, dim=1)[: periods.shape[1]]:
        if period is None:
            spectrum = Spectrum(moves, tamed, size, _PADDING)
            tallest, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent, chance=_CHANCE)
            if not (wanted := fetch(stands_out[:, 0], Wait.GROUPS)).any():
                break
            rest = torch.as_tensor(np.flatnonzero(wanted), device=times.device)
            frequency = _fundamental(spectrum, tallest)[rest]
            index, moves, tamed = index[rest], moves.select(rest), tamed[rest]
            counts = torch.ones_like(frequency, dtype=torch.bool)
        else:
            counts = ~(period.isnan() | is_too_short(period) | is_too_long(period, moves.extent))
            frequency = torch.where(counts, 1 / period, 0.5)
        season, left, left_tamed = _fit(moves, tamed, size, frequency, times[index], exact=period is not None)
        moves = moves.replace(values=torch.where(counts, left.values, moves.values))
        tamed = torch.where(counts, left_tamed, tamed)
        values[index] += torch.where(counts, season.values, 0)
        cost[index] += torch.where(counts, season.cost, 0)
    return Season(values, cost)


def _of_any_size(values: Tensor, at: Tensor, real: Tensor, times: Tensor, periods: Tensor | None) -> Season:
    """Series share a transform's length only with those whose own extent asks for it."""
    moves = Moves.of(values, at, real)
    whole = Season(torch.zeros_like(times), torch.zeros_like(times[:, :1]))
    for wanted, size in moves.by_size():
        index = torch.as_tensor(np.flatnonzero(wanted), device=values.device)
        part = _in_turn(moves.where(wanted), size, times[index], None if periods is None else periods[index])
        whole.values[index], whole.cost[index] = part.values, part.cost
    return whole


def find_season(values: Tensor, points: Points, ticks: Ticks) -> Season:
    """The sum of the seasons of these values of the points.

    A jump leaves a sawtooth in the shape, and shows only once the season is out. So the shape and the breaks are fitted
    in turn, with more breaks allowed each time, until they stay as they are.
    """
    at, real = rows.take(ticks.at, points.positions), points.real
    times = (ticks.at - at[:, :1]).to(values.dtype)
    shape = _of_any_size(values, at, real, times, ticks.periods)
    breaks = Breaks(torch.zeros_like(values), torch.ones_like(values), torch.zeros_like(shape.cost))
    going = shape.cost[:, 0] > 0
    for turn in range(_TURNS):
        index = torch.as_tensor(np.flatnonzero(fetch(going, Wait.GROUPS)), device=values.device)
        if not len(index):
            break
        own, positions = values[index], points.positions[index]
        season = rows.take(shape.values[index], positions)
        new = find_breaks(own, season, rows.take(times[index], positions), real[index], rounds=turn + 1)
        noise = robust_sd((own - new.sizes * season).diff(), points.steps_real[index])
        moved = (new.jumps - breaks.jumps[index]).abs() + ((new.sizes - breaks.sizes[index]) * season).abs()
        breaks.jumps[index], breaks.sizes[index], breaks.cost[index] = new.jumps, new.sizes, new.cost
        going[index] = rows.largest(moved, real[index])[:, 0] > _SETTLED * noise[:, 0]

        again = torch.as_tensor(np.flatnonzero(fetch(going[index], Wait.GROUPS)), device=values.device)
        if turn == _TURNS - 1 or not len(again):
            break
        plain, index = (own - rows.running_sums(new.jumps) - (new.sizes - 1) * season)[again], index[again]
        periods = None if ticks.periods is None else ticks.periods[index]
        better = _of_any_size(plain, at[index], real[index], times[index], periods)
        shape.values[index], shape.cost[index] = better.values, better.cost
        going &= shape.cost[:, 0] > 0

    sizes = rows.take(breaks.sizes, point_before(points.positions, real, times.shape[1]))
    return Season(sizes * shape.values, shape.cost + breaks.cost * (shape.cost > 0))


def plainest_period(moves: Moves) -> Tensor:
    """(series,): the fundamental period of the tallest line in the spectrum, or infinity if none stands out plainly.
    This is far quicker than finding the season."""
    periods = moves.values.new_full((len(moves.values),), torch.inf)
    for wanted, size in moves.by_size():
        own = moves.where(wanted)
        spectrum = Spectrum(own, own.tamed(), size, 2)
        frequency, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent)
        index = torch.as_tensor(np.flatnonzero(wanted), device=moves.device)
        if any_left(stands_out):
            periods[index] = torch.where(stands_out, 1 / _fundamental(spectrum, frequency), torch.inf)[:, 0]
    return periods
