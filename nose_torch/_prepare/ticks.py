"""The regular grid of times that seasons count on, and the user's periods on it.

Absent times keep their places on the grid, so it does not matter whether they are left out or given as NaN.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._input.periods import days_in, in_calendar_time
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import Packed

_SHORT_GAP = 0.15  # the quantile of the gaps that is tried first as the step
_SPARSEST = 12  # ticks to a row
_FEW_ABSENT = 1.15  # ticks to a row: under the 7/6 of a week without Sundays
_REGULAR = 0.7  # of the closures, those that come at the usual distance
_WEEK = 7


@dataclass(frozen=True)
class Ticks(PerSeries):
    at: Tensor  # (series, time): each row's tick, from 0
    periods: Tensor | None  # (series, period): in ticks, the shortest first; NaN for calendar time without dates
    put_forward: Tensor | None  # as `at`: the ticks that daylight saving adds to the local time

    @classmethod
    def of(cls, packed: Packed, settings: Settings) -> "Ticks":
        at, step = _grid(packed, settings)
        saving = packed.daylight_saving
        put_forward = None if saving is None else (saving / step).nan_to_num(0, 0, 0).round().long()
        if settings.period is None:
            return cls(at, None, put_forward)
        day = torch.where(packed.dated, 1 / step, torch.nan)
        periods = [
            day * days_in(period) if isinstance(period, str) else torch.full_like(day, period)
            for period in settings.period
        ]
        return cls(at, torch.cat([day[:, :0], *periods], dim=1).sort(dim=1).values, put_forward)


def _snapped(clock: Tensor, later: Tensor, guess: Tensor) -> tuple[Tensor, Tensor]:
    """The ticks of a grid whose step is near the guess, as that of months is near 28 days; and (series, 1) whether the
    times keep to it."""
    gaps = clock.diff()
    step = rows.mean(gaps, later & ((gaps / guess).round() == 1))
    at = rows.prefix_sums(torch.where(later, (gaps / step).round().clamp(1, NOWHERE), 0).long())
    drift = (clock * (at[:, -1:] / clock[:, -1:]) - at).abs().amax(dim=1, keepdim=True)
    return at, (drift < 1) & (at[:, -1:] <= _SPARSEST * rows.count(later))


def _beat_of_closures(at: Tensor, later: Tensor) -> Tensor:
    """(series, 1): where many ticks are absent at a regular beat, as weekends are from business days, that beat. Else
    0."""
    steps = at.diff().double()
    reopenings = rows.marked(later & (steps > 1) & (steps >= rows.median(steps, steps > 1)), steps.shape[1])
    cycles = rows.take(at, reopenings + 1).diff().double()
    real = reopenings[:, 1:] < NOWHERE
    usual = rows.median(cycles, real)
    regular = rows.count(real & (cycles == usual)) > _REGULAR * rows.count(real)
    return usual * (regular & (at[:, -1:] > _FEW_ABSENT * rows.count(later)))


def _working_days(at: Tensor, later: Tensor) -> Tensor:
    """From ticks that are days: ticks that skip the weekdays which are mostly absent. A holiday keeps its own."""
    weekday = at % _WEEK
    rows_on = rows.tally(torch.where(later, weekday[:, 1:], _WEEK), _WEEK)
    worked = (2 * rows_on > rows_on.amax(dim=1, keepdim=True)).cumsum(dim=1)
    return at // _WEEK * worked[:, -1:] + worked.gather(1, weekday) - worked[:, :1]


def _grid(packed: Packed, settings: Settings) -> tuple[Tensor, Tensor]:
    """Each row's tick, and (series, 1) the length of a tick on the user's clock."""
    clock = packed.clock
    gaps = packed.clock.diff()
    later = gaps > 0
    by_rows = rows.prefix_sums(later)
    if not any_left(later & (gaps != gaps[:, :1])):
        return by_rows, gaps[:, :1]

    at, on_a_grid = _snapped(clock, later, rows.quantile(gaps, later, _SHORT_GAP))
    finer, on_the_finer = _snapped(clock, later, rows.smallest(gaps, later))
    at = torch.where(on_a_grid, at, finer)
    on_a_grid = on_a_grid | on_the_finer
    # Times that keep to no grid are rounded to one that is finer than most of their gaps.
    coarsest = clock[:, -1:] / (_SPARSEST * rows.count(later))
    half_a_gap = rows.median(gaps, later) / 2
    at = torch.where(on_a_grid, at, (clock / half_a_gap.maximum(coarsest)).nan_to_num().round().long())

    if in_calendar_time(settings.period):
        counts_rows = torch.zeros_like(on_a_grid)
    elif settings.period:  # a step of time is a row, where the times have no step or skip the same ones each week
        beat = _beat_of_closures(at, later)
        at = torch.where(beat == _WEEK, _working_days(at, later), at)
        counts_rows = ~on_a_grid | ((beat > 0) & (beat != _WEEK))
    else:  # a short season would be lost in the rounding
        counts_rows = ~on_a_grid & (coarsest > half_a_gap)
    at = torch.where(counts_rows, by_rows, at)
    return at, clock[:, -1:] / at[:, -1:]
