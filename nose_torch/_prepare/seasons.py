"""Seasons: periodic shapes, found or given, and estimated once before the chains run.

A shape is fitted to the successive differences, so trends, wandering and jumps hardly touch it. Folding them by phase
gives all its harmonics in one transform, so sharp shapes cost no more than a sinusoid, and the period need not be
whole.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch, widest
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.cycles import PHASES, folded, moves_along, table_of, values_along
from nose_torch._prepare.harmonics import FEWEST_CYCLES, Harmonics, fundamental, kept_harmonics
from nose_torch._prepare.points import Points, point_before
from nose_torch._prepare.robust import robust_sd
from nose_torch._prepare.season_breaks import Breaks, find_breaks
from nose_torch._prepare.spectrum import Moves, Spectrum
from nose_torch._prepare.ticks import Ticks

_MOST_FOUND = 4  # periods in a series
_PASSES, _LEAST_NEWS = 4, 1.0  # at most; and what one must bring for another to follow, see Harmonics.news
_TURNS, _SETTLED = 4, 0.3  # between the shape and the breaks; and the SDs of a move by which those may still change
_CHANCE = 5.0  # see Spectrum.strongest. A false season is harmless, and seldom has the most evidence.
_ROUGHER = 1.25  # times the turns that the series had, beyond which its season is false
_PADDING = 4
_DRIFT = 3.0  # the z-score from which the frequency is corrected
_MOST_DRIFT = 0.25  # cycles over the series, by which a pass may correct it


@dataclass(frozen=True)
class Season(PerSeries):
    values: Tensor  # (series, time): at each of the user's rows
    cost: Tensor  # (series, 1): the log-likelihood that its terms must gain to be believed; 0 for none


@dataclass(frozen=True)
class _Search(PerSeries):
    """Where to look for seasons. A series may have two rows: its values, and their logs."""

    series: Tensor  # (row,)
    times: Tensor  # (row, time): the ticks of the user's rows, from that of the first point
    periods: Tensor | None  # see Ticks


@dataclass(frozen=True)
class _Shape(PerSeries):
    """One period's, as far as it has been fitted."""

    moves: Moves  # with it
    at: Tensor  # (series, point): the times, from the middle one
    frequency: Tensor  # (series, 1), as is the next
    cost: Tensor  # see Season.cost
    of_moves: Tensor  # see Harmonics
    table: Tensor  # (series, phase)
    left: Tensor  # (series, point - 1): the moves without it
    tamed: Tensor  # of those

    def moves_of(self, table: Tensor) -> Tensor:
        return moves_along(table, self.at, self.frequency, self.moves.real)

    def taken_out(self) -> "_Shape":
        """With `left` and `tamed` up to date."""
        left = self.moves.replace(values=self.moves.values - self.moves_of(self.table))
        return self.replace(left=left.values, tamed=left.tamed())


def _drift(shape: _Shape, kept: Harmonics) -> Tensor:
    """(series, 1): a Gauss-Newton step in the frequency where that is clearly off, and else 0."""
    lever = shape.at[:, 1:] * shape.moves_of(table_of(kept.of_slope))
    pull, stiffness = rows.total(lever * shape.tamed), rows.total(lever.square()) + 1e-300
    clear = pull.square() > _DRIFT**2 * stiffness * kept.noise
    most = _MOST_DRIFT / shape.moves.extent.to(pull.dtype)
    return torch.where(clear, (pull / stiffness).clamp(-most, most), 0)


def _refined(shape: _Shape, size: int, exact: bool, passes: int) -> _Shape:
    """Each pass fits what the one before left, with the jumps that now stand out pulled in. The series whose shapes
    have settled go no further."""
    transform = torch.fft.rfft(folded(shape.tamed, shape.at, shape.frequency))[:, : shape.of_moves.shape[1]]
    kept = kept_harmonics(shape.of_moves, transform, Spectrum(shape.moves, shape.tamed, size, 1), shape.frequency)
    shape = shape.replace(of_moves=kept.of_moves, table=table_of(kept.of_shape), cost=kept.cost).taken_out()
    if passes == 1:
        return shape

    unsettled = kept.news > _LEAST_NEWS
    if not exact and any_left(kept.noise) and any_left(drift := _drift(shape, kept)):
        shape, unsettled = shape.replace(frequency=shape.frequency + drift).taken_out(), unsettled | (drift != 0)
    going = fetch(unsettled[:, 0], Wait.GROUPS)
    return shape.overwritten(going, _refined(shape.where(going), size, exact, passes - 1)) if going.any() else shape


def _fit(moves: Moves, tamed: Tensor, size: int, frequency: Tensor, exact: bool) -> _Shape:
    extent = moves.extent.to(frequency.dtype)
    at = (torch.nn.functional.pad(moves.times, (1, 0)) - moves.extent // 2).to(frequency.dtype)
    lowest = (frequency - _PASSES * _MOST_DRIFT / extent).clamp(min=1 / PHASES)
    most_harmonics = min(widest(((0.5 + 1 / extent) / lowest).long()), PHASES // 4)
    of_moves = at.new_zeros((len(at), most_harmonics + 1), dtype=torch.complex128)
    nothing = _Shape(moves, at, frequency, 0 * extent, of_moves, at[:, :0], moves.values, tamed)
    return _refined(nothing, size, exact, _PASSES)


def is_too_short(periods: Tensor) -> Tensor:
    """A given period has to take two ticks."""
    return periods < 2 - 1e-9


def is_too_long(periods: Tensor, extent: Tensor) -> Tensor:
    """It has to fit twice into the series, too."""
    return 2 * periods > extent + 1 + 1e-9


def _is_a_sideband(line: Tensor, shape: _Shape) -> Tensor:
    """(series, 1): whether the line is within one cycle over the series of a harmonic that the shape has."""
    harmonic = (line / shape.frequency).round()
    is_near = (line - harmonic * shape.frequency).abs() * shape.moves.extent < 1
    return is_near & (rows.take(shape.of_moves.abs(), harmonic.long()) > 0)


def _in_turn(moves: Moves, size: int, search: _Search) -> Season:
    """The given periods, or the tallest line that is left until none stands out.

    On the wrong scale a season swells with the level, which leaves sidebands. A row that has those is given up, if the
    other row of its series has no line left.
    """
    times, periods = search.times, search.periods
    values, cost = torch.zeros_like(times), torch.zeros_like(times[:, :1])
    index, tamed, shape = torch.arange(len(times), device=times.device), moves.tamed(), None
    for period in [None] * _MOST_FOUND if periods is None else periods.split(1, dim=1)[: periods.shape[1]]:
        if period is None:
            spectrum = Spectrum(moves, tamed, size, _PADDING)
            tallest, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent, chance=_CHANCE)
            wanted = fetch(stands_out[:, 0], Wait.GROUPS)
            if shape is not None and wanted.any():
                series = fetch(search.series[index], Wait.GROUPS)
                has_sidebands = wanted & fetch(_is_a_sideband(tallest, shape)[:, 0], Wait.GROUPS)
                is_wrong = has_sidebands & np.isin(series, series[~wanted])
                given_up = index[torch.as_tensor(np.flatnonzero(is_wrong), device=times.device)]
                values[given_up], cost[given_up] = 0, 0
                wanted = wanted & ~is_wrong
            if not wanted.any():
                break
            rest = torch.as_tensor(np.flatnonzero(wanted), device=times.device)
            frequency = fundamental(spectrum, tallest)[rest]
            index, moves, tamed = index[rest], moves.select(rest), tamed[rest]
            counts = torch.ones_like(frequency, dtype=torch.bool)
        else:
            counts = ~(period.isnan() | is_too_short(period) | is_too_long(period, moves.extent))
            frequency = torch.where(counts, 1 / period, 0.5)
        shape = _fit(moves, tamed, size, frequency, exact=period is not None)
        moves = moves.replace(values=torch.where(counts, shape.left, moves.values))
        tamed = torch.where(counts, shape.tamed, tamed)
        own = values_along(shape.table, times[index] - moves.extent // 2, shape.frequency)
        values[index] += torch.where(counts, own, 0)
        cost[index] += torch.where(counts, shape.cost, 0)
    return Season(values, cost)


def _of_any_size(moves: Moves, search: _Search) -> Season:
    """Series share a transform's length only with those whose own extent asks for it."""
    whole = Season(torch.zeros_like(search.times), torch.zeros_like(search.times[:, :1]))
    for wanted, size in moves.by_size():
        whole = whole.overwritten(wanted, _in_turn(moves.where(wanted), size, search.where(wanted)))
    return whole


def _is_large(season: Season, points: Points) -> Tensor:
    """(series,): whether it is larger than the changes at which the turns would stop. A long series' chance line is
    not."""
    height = rows.largest(rows.take(season.values, points.positions).abs(), points.real)
    return (height > _SETTLED * robust_sd(points.values.diff(), points.steps_real))[:, 0]


def _on_ticks(points: Points, ticks: Ticks, series: Tensor) -> Season:
    """A jump leaves a sawtooth in the shape, and shows only once the season is out. So the shape and the breaks are
    fitted in turn, with more breaks allowed each time, until they stay as they are.
    """
    values, at, real = points.values, rows.take(ticks.at, points.positions), points.real
    times = (ticks.at - at[:, :1]).to(values.dtype)
    search = _Search(series, times, ticks.periods)
    shape = _of_any_size(Moves.of(values, at, real), search)
    breaks = Breaks(torch.zeros_like(values), torch.ones_like(values), torch.zeros_like(shape.cost))
    going = (shape.cost[:, 0] > 0) & _is_large(shape, points)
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
        better = _of_any_size(Moves.of(plain, at[index], real[index]), search.select(index))
        shape.values[index], shape.cost[index] = better.values, better.cost
        going &= shape.cost[:, 0] > 0

    sizes = rows.take(breaks.sizes, point_before(points.positions, real, times.shape[1]))
    whole = Season(sizes * shape.values, shape.cost + breaks.cost * (shape.cost > 0))
    return whole if ticks.periods is not None else _unless_rougher(whole, points)


def _unless_rougher(season: Season, points: Points) -> Season:
    """A few corners, with little noise, leave lines in the spectrum too. Taking out such a season adds turns."""
    both = torch.stack([points.values, points.values - rows.take(season.values, points.positions)])
    before, after = rows.total(both.diff(n=2).abs(), points.real[:, 2:])
    is_real = after <= _ROUGHER * before
    return Season(season.values * is_real, season.cost * is_real)


def _misfit(points: Points, season: Season) -> Tensor:
    """(series, 1): the mean size of the moves that it leaves."""
    return rows.mean((points.values - rows.take(season.values, points.positions)).diff().abs(), points.steps_real)


def find_season(points: Points, ticks: Ticks, series: Tensor) -> Season:
    """The sum of each row's seasons. `series` (row,) says which rows are one series on two scales.

    Where the clocks change, people keep to the local time and the sun does not, so both are tried.
    """
    season = _on_ticks(points, ticks, series)
    if ticks.put_forward is None:
        return season
    changes = fetch((ticks.put_forward != 0).any(dim=1), Wait.GROUPS)
    if not changes.any():
        return season
    # The hour that comes twice must not go back to before the first point.
    at = (ticks.at + ticks.put_forward).maximum(rows.take(ticks.at, points.positions[:, :1]))
    points, steady = points.where(changes), season.where(changes)
    series = series[torch.as_tensor(np.flatnonzero(changes), device=series.device)]
    local = _on_ticks(points, ticks.replace(at=at).where(changes), series)
    is_local = _misfit(points, local) < _misfit(points, steady)
    better = Season(torch.where(is_local, local.values, steady.values), torch.where(is_local, local.cost, steady.cost))
    return season.overwritten(changes, better)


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
            periods[index] = torch.where(stands_out, 1 / fundamental(spectrum, frequency), torch.inf)[:, 0]
    return periods
