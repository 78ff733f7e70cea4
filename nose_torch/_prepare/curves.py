"""Series on the scale of the curve sampler, with a season taken out. Counts are sampled as a mean whose noise grows
with it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare import robust
from nose_torch._prepare.models.mean import variance_prior
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points, observed
from nose_torch._prepare.prepared import Prepared, distance_for, orientation, stack
from nose_torch._prepare.seasons import Season, find_season

_FINEST_NOISE = 1e-4  # of the range
_COUNT_REACH = 7  # points either side, whose mean stands for a count's variance


@dataclass(frozen=True)
class Raw(PerSeries):
    """The series as they were given."""

    points: Points
    clock: Tensor  # (series, time), see Packed.clock
    row: Tensor  # (series, 1): in the chunk

    @classmethod
    def of(cls, packed: Packed, row: Tensor) -> "Raw":
        packed = packed.select(row[:, 0])
        return cls(observed(packed), packed.clock, row)

    def no_season(self) -> Season:
        return Season(torch.zeros_like(self.clock), torch.zeros_like(self.clock[:, :1]))

    def season(self, settings: Settings, multiplies: bool) -> Season:
        """One that multiplies is the log of a factor, and needs values above 0."""
        points = self.points
        values = points.values
        if multiplies:
            values = (values + 0.5 * (settings.model == "poisson")).log()
            values = torch.where(values.isfinite().all(dim=1, keepdim=True), values, 0)
        season = find_season(values, points.positions, points.real, self.clock.shape[1], settings.period)
        if not multiplies:
            return season
        mean_factor = rows.mean(rows.take(season.values, points.positions).exp(), points.real)
        return season.replace(values=season.values - mean_factor.log())


@dataclass(frozen=True)
class PreparedCurve(Prepared):
    """theta in the user's units is (offset + unit * (curve + drift * clock) + shift) * factor."""

    clock: Tensor  # (series, point): from 0, and about 1 apart
    all_clock: Tensor  # (series, time): the same at each of the user's rows
    clock_unit: Tensor  # (series, 1): in the user's units of time
    drift: Tensor  # (series, 1): the slope of a line that was taken out, so that sums keep their digits
    shift: Tensor  # (series, time): the season
    factor: Tensor
    season_cost: Tensor  # (series, 1), see Season.cost
    wild: Tensor  # (series, 1): how many points were left out


def _moves(points: Points, clock: Tensor) -> Tensor:
    """`Points.steps`, less the typical slope."""
    elapsed = clock.diff()
    slope = rows.median(points.values.diff() / elapsed, points.steps_real & (elapsed > 0))
    return points.replace(values=points.values - slope * clock).steps()


def _scale(moves: Tensor, real: Tensor, floor: Tensor) -> tuple[Tensor, Tensor]:
    scale, flat = robust.noise_scale(moves * (moves.abs() > 1e-6 * floor), real)
    return scale.nan_to_num(0, 0, 0).maximum(floor), flat


def _tame(points: Points, scale: Tensor, settings: Settings) -> Tensor:
    """A steep curve leaves its median at a corner or an end. Such a point continues the line of one side or the other."""
    values, scale = points.values, scale / points.weights.sqrt()
    bent = values.diff(n=2).abs() <= robust.WILD * scale[:, 1:-1]
    straight = torch.nn.functional.pad(bent & points.real[:, 2:], (2, 2))
    return (
        robust.tame(values, points, scale, distance_for(points.length, settings)) | straight[:, 2:] | straight[:, :-2]
    )


def prepare_curve(raw: Raw, season: Season, multiplies: bool, settings: Settings) -> PreparedCurve:
    points, zero = raw.points, torch.zeros_like(season.values)
    shift, factor = (zero, season.values.exp()) if multiplies else (season.values, zero + 1)
    own_factor = rows.take(factor, points.positions)
    points = points.replace(values=(points.values - rows.take(shift, points.positions)) / own_factor)
    if settings.model == "poisson":
        rates = robust.running_mean(raw.points.values / own_factor, points.real, _COUNT_REACH)
        weights = points.weights * own_factor / (rates + 2 / _COUNT_REACH)
        points = points.replace(weights=weights / rows.median(weights, points.real))
    centre = rows.median(points.values, points.real)
    points = points.replace(values=points.values - centre)

    levels = robust.running_median(points.values, points.length)
    floor = _FINEST_NOISE * (rows.largest(levels, points.real) - rows.smallest(levels, points.real))
    floor = floor.maximum(1e-12 * rows.largest(raw.points.values.abs(), points.real))
    times = rows.take(raw.clock, points.positions)
    scale, flat = _scale(_moves(points, times), points.steps_real, floor / points.length.to(floor.dtype).sqrt())
    if settings.noise == "auto":
        points = points.only(_tame(points, scale, settings))
        times = rows.take(raw.clock, points.positions)
        points = points.replace(
            weights=points.weights * robust.local_weights(_moves(points, times) / scale, points.steps_real)
        )

    last = points.length - 1
    clock_unit = (times.gather(1, last) - times[:, :1]) / last
    clock_unit = torch.where(clock_unit > 0, clock_unit, 1)
    all_clock = (raw.clock - times[:, :1]) / clock_unit
    clock, levels = rows.take(all_clock, points.positions), robust.running_median(points.values, points.length)
    drift = (levels.gather(1, last) - levels[:, :1]) / last
    level = points.replace(values=points.values - drift * clock)
    floor = robust.noise_floor(level).maximum(floor / points.length.to(floor.dtype).sqrt())
    scale = scale.maximum(floor)
    unit, prior = scale * orientation(points.values, points.real), variance_prior(flat)
    prior["variance_scale"] = prior["variance_scale"] + points.length * (floor / scale).square() / 2
    plain = Prepared.of(
        stack(level.values / unit, 1.0, points.weights, points.real),
        points.positions,
        points.length,
        row=raw.row,
        offset=centre,
        unit=unit,
        noise_unit=scale,
        **prior,
    )
    return PreparedCurve(
        **vars(plain),
        clock=clock,
        all_clock=all_clock,
        clock_unit=clock_unit,
        drift=drift / unit,
        shift=shift,
        factor=factor,
        season_cost=season.cost,
        wild=raw.points.length - points.length,
    )
