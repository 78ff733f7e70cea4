"""Seasons: periodic shapes, found or given, and estimated once before the chains run."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch
from nose_torch._batched.records import PerSeries, positions_of, where
from nose_torch._prepare.harmonics import FEWEST_CYCLES, fundamental
from nose_torch._prepare.periodic import fit_cycle, values_along
from nose_torch._prepare.points import Points, point_before
from nose_torch._prepare.robust import robust_sd, running_mean
from nose_torch._prepare.season_breaks import Breaks, find_breaks
from nose_torch._prepare.spectrum import Moves, Spectrum
from nose_torch._prepare.ticks import Ticks

_MOST_FOUND = 4  # periods in a series
_TURNS = 4  # between the shape and the breaks, at most
_MANY_CYCLES = 30  # among which a jump's sawtooth is lost
_SETTLED = 0.3  # the SDs of a move by which the breaks may still change
_CHANCE = 5.0  # see Spectrum.strongest. A false season is harmless, and seldom has the most evidence.
_ROUGHER = 1.25  # times the turns that the series had, beyond which its season is false
_PADDING = 4
_LEVEL_REACH = 10  # points either side, whose mean stands for the level
_CLEAR = 3.0  # standard errors


@dataclass(frozen=True)
class Season(PerSeries):
    values: Tensor  # (series, time): at each of the user's rows
    cost: Tensor  # (series, 1): the log-likelihood that its terms must gain to be believed; 0 for none
    only_adds: Tensor  # (series, 1): whether its size clearly does not follow the level

    @classmethod
    def none(cls, like: Tensor) -> "Season":
        cost = torch.zeros_like(like[:, :1])
        return cls(torch.zeros_like(like), cost, cost > 0)


@dataclass(frozen=True)
class _Periods(PerSeries):
    """Those that have been fitted so far, one after another."""

    times: Tensor  # (series, time): the ticks of the user's rows, from that of the first point
    frequencies: Tensor  # (series, period): then 0
    first: Tensor  # (series, time): the values of the first
    season: Season  # their sum
    moves: Moves  # without it
    clipped: Tensor  # of those

    def with_one_more(self, frequency: Tensor, size: int, exact: bool) -> "_Periods":
        cycle = fit_cycle(self.moves, self.clipped, size, frequency, exact)
        values = values_along(cycle.table, self.times - self.moves.extent // 2, cycle.frequency)
        season = self.season.replace(values=self.season.values + values, cost=self.season.cost + cycle.cost)
        frequencies = torch.cat([self.frequencies, cycle.frequency * (cycle.cost > 0)], dim=1)
        first = self.first if self.frequencies.shape[1] else values
        return _Periods(self.times, frequencies, first, season, self.moves.replace(values=cycle.left), cycle.clipped)

    def with_those_known(self, frequencies: Tensor, size: int) -> "_Periods":
        periods = self
        for frequency in frequencies.unbind(1):
            some = fetch(frequency > 0, Wait.GROUPS)
            if some.any():
                more = periods.where(some).with_one_more(where(frequency, some)[:, None], size, exact=True)
                periods = periods.overwritten(some, more)
        return periods

    def with_those_found(self, size: int) -> "_Periods":
        """From the tallest line that is left, until none stands out."""
        if self.frequencies.shape[1] == _MOST_FOUND:
            return self
        spectrum = Spectrum.of(self.moves, self.clipped, size, _PADDING)
        tallest, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent, chance=_CHANCE)
        some = fetch(stands_out[:, 0], Wait.GROUPS)
        if not some.any():
            return self
        frequency = fundamental(spectrum.where(some), where(tallest, some))
        return self.overwritten(
            some, self.where(some).with_one_more(frequency, size, exact=False).with_those_found(size)
        )


def _fitted(moves: Moves, times: Tensor, frequencies: Tensor | None) -> _Periods:
    """At these frequencies, or at those that a search finds. Series share a transform's length only with those whose
    own extent asks for it."""
    periods = _Periods(times, times[:, :0], 0 * times, Season.none(times), moves, moves.clipped())
    for some, size in moves.by_size():
        blank = periods.where(some).replace(frequencies=where(times, some)[:, :0])
        if frequencies is None:
            periods = periods.overwritten(some, blank.with_those_found(size))
        else:
            periods = periods.overwritten(some, blank.with_those_known(where(frequencies, some), size))
    return periods


def is_too_short(periods: Tensor) -> Tensor:
    """A given period has to take two ticks."""
    return periods < 2 - 1e-9


def is_too_long(periods: Tensor, extent: Tensor) -> Tensor:
    """It has to fit twice into the series, too."""
    return 2 * periods > extent + 1 + 1e-9


def _usable_frequencies(periods: Tensor, extent: Tensor) -> Tensor:
    return torch.where(periods.isnan() | is_too_short(periods) | is_too_long(periods, extent), 0, 1 / periods)


def _misfit(points: Points, season: Tensor) -> Tensor:
    """(series, 1): the mean size of the moves that a season (series, point) leaves."""
    return rows.mean((points.values - season).diff().abs(), points.steps_real)


def _only_adds(points: Points, periods: _Periods) -> Tensor:
    """(series, 1): whether the moves show no sign that the first period swells with the level, though they could. The
    sign is their regression on that swell. The later periods are left in, since they may be its sidebands."""
    first, whole = (rows.take(values, points.positions) for values in (periods.first, periods.season.values))
    moves = periods.clipped + (whole - first).diff() * points.steps_real
    level = running_mean(points.values - whole, points.real, _LEVEL_REACH)
    swell = (first * (level / rows.mean(level, points.real) - 1)).diff() * points.steps_real

    squares = rows.total(swell.square())
    slope = rows.total(swell * moves) / squares
    error = (rows.mean(moves.square(), points.steps_real) / squares).sqrt()
    return (slope < _CLEAR * error) & (2 * _CLEAR * error < 1)


def _is_large(season: Season, points: Points) -> Tensor:
    """(series,): whether it is larger than the changes at which the turns would stop. A long series' chance line is
    not."""
    height = rows.largest(rows.take(season.values, points.positions).abs(), points.real)
    return (height > _SETTLED * robust_sd(points.values.diff(), points.steps_real))[:, 0]


@dataclass(frozen=True)
class _Turns(PerSeries):
    """A jump leaves a sawtooth in the shape, and shows only once the season is out. So the shape and the breaks are
    fitted in turn, with more breaks allowed each time, until they stay as they are. The frequencies stay."""

    points: Points
    periods: _Periods
    breaks: Breaks

    def settled(self, turn: int = 1) -> "_Turns":
        points, periods = self.points, self.periods
        season = rows.take(periods.season.values, points.positions)
        times = rows.take(periods.times, points.positions)
        cycles = periods.frequencies * periods.moves.extent
        has_few_cycles = ((cycles > 0) & (cycles < _MANY_CYCLES)).any(dim=1, keepdim=True)
        breaks = find_breaks(points.values, season, times, points.real, torch.where(has_few_cycles, turn, _TURNS))

        noise = robust_sd((points.values - breaks.sizes * season).diff(), points.steps_real)
        moved = (breaks.jumps - self.breaks.jumps).abs() * has_few_cycles
        moved += ((breaks.sizes - self.breaks.sizes) * season).abs()
        going = fetch((rows.largest(moved, points.real) > _SETTLED * noise)[:, 0], Wait.GROUPS)
        turns = self.replace(breaks=breaks)
        if turn == _TURNS or not going.any():
            return turns

        unbroken = points.values - rows.running_sums(breaks.jumps) - (breaks.sizes - 1) * season
        moves = periods.moves.replace(values=unbroken.diff() * points.steps_real).where(going)
        later = turns.where(going)
        later = later.replace(periods=_fitted(moves, later.periods.times, later.periods.frequencies))
        return turns.overwritten(going, later.settled(turn + 1))


def _on_ticks(points: Points, ticks: Ticks) -> Season:
    at = rows.take(ticks.at, points.positions)
    times = (ticks.at - at[:, :1]).to(points.values.dtype)
    moves = Moves.of(points.values, at, points.real)
    periods = _fitted(moves, times, None if ticks.periods is None else _usable_frequencies(ticks.periods, moves.extent))
    season = periods.season
    if not any_left(season.cost):
        return season

    season = season.replace(only_adds=_only_adds(points, periods))
    large = fetch(_is_large(season, points), Wait.GROUPS)
    if large.any():
        no_breaks = Breaks(torch.zeros_like(points.values), torch.ones_like(points.values), 0 * season.cost)
        turns = _Turns(points, periods, no_breaks).where(large).settled()
        shape, breaks = turns.periods.season, turns.breaks
        sizes = rows.take(breaks.sizes, point_before(turns.points.positions, turns.points.real, times.shape[1]))
        cost = shape.cost + breaks.cost * (shape.cost > 0)
        season = season.overwritten(large, season.where(large).replace(values=sizes * shape.values, cost=cost))
    return season if ticks.periods is not None else _unless_rougher(season, points)


def _unless_rougher(season: Season, points: Points) -> Season:
    """A few corners, with little noise, leave lines in the spectrum too. Taking out such a season adds turns."""
    both = torch.stack([points.values, points.values - rows.take(season.values, points.positions)])
    before, after = rows.total(both.diff(n=2).abs(), points.real[:, 2:])
    is_real = after <= _ROUGHER * before
    return Season(season.values * is_real, season.cost * is_real, season.only_adds & is_real)


def find_season(points: Points, ticks: Ticks) -> Season:
    """The sum of each series' seasons. Where the clocks change, people keep to the local time and the sun does not, so
    both are tried."""
    season = _on_ticks(points, ticks)
    if ticks.put_forward is None:
        return season
    changes = fetch((ticks.put_forward != 0).any(dim=1), Wait.GROUPS)
    if not changes.any():
        return season

    # The hour that comes twice must not go back to before the first point.
    at = (ticks.at + ticks.put_forward).maximum(rows.take(ticks.at, points.positions[:, :1]))
    points, steady = points.where(changes), season.where(changes)
    local = _on_ticks(points, ticks.replace(at=at).where(changes))
    local_misfit, steady_misfit = (_misfit(points, rows.take(one.values, points.positions)) for one in (local, steady))
    is_local = fetch((local_misfit < steady_misfit)[:, 0], Wait.VERDICTS)
    return season.overwritten(changes, steady.overwritten(is_local, local.where(is_local)))


def plainest_period(moves: Moves) -> tuple[Tensor, Tensor]:
    """(series,) each: the fundamental period of the tallest line in the spectrum, or infinity if none stands out
    plainly; and that line's height over the length. This is far quicker than finding the season."""
    periods, heights = moves.values.new_full((2, len(moves.values)), torch.inf)
    for some, size in moves.by_size():
        part = moves.where(some)
        spectrum = Spectrum.of(part, part.clipped(), size, 2)
        frequency, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent)
        if any_left(stands_out):
            index = positions_of(some, moves.device)
            periods[index] = torch.where(stands_out, 1 / fundamental(spectrum, frequency), torch.inf)[:, 0]
            heights[index] = (spectrum.height(frequency) / spectrum.extent)[:, 0]
    return periods, heights
