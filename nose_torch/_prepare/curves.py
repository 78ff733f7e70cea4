"""Series on the scale of the curve sampler, with a season taken out. Counts are sampled as a mean whose noise grows
with it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch
from nose_torch._batched.records import PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise, wild
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.models.counts import variance_of
from nose_torch._prepare.observed import by_place
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.prepared import Prepared, orientation, stack
from nose_torch._prepare.robust import robust_sd, running_mean
from nose_torch._prepare.seasons import Season, find_season
from nose_torch._prepare.spectrum import Moves
from nose_torch._prepare.ticks import Ticks

_STRAY_GAP = 100.0  # times all the other gaps together
_FINEST_NOISE = 1e-4  # of the range
_HEAVIEST = 1e6  # times the median weight. With more, the filters' variances would lose their digits.
_MADE_UP_EVENTS = 0.5  # a point. They keep the weights of sparse counts from following the counts themselves.
QUIET = 0.25  # the share of a curve whose noise counts as the usual. The rest is weighed down where it is louder.
COUNT_REACH = 10  # points either side, whose mean stands for a count's variance


def _without_a_stray_gap(clock: Tensor) -> Tensor:
    """A gap that dwarfs the rest of the series, as after a first row stamped 0, counts as a usual one. No slope can be
    followed across it, and it would set the unit of time."""
    gaps = clock.diff()
    longest = gaps.amax(dim=1, keepdim=True)
    rest = clock[:, -1:] - longest
    is_stray = (gaps == longest) & (longest > _STRAY_GAP * rest) & (rest > 0)
    if not any_left(is_stray):
        return clock
    mended = rows.prefix_sums(torch.where(is_stray, rows.median(gaps, (gaps > 0) & ~is_stray), gaps))
    return torch.where(is_stray.any(dim=1, keepdim=True), mended, clock)


@dataclass(frozen=True)
class Raw(PerSeries):
    """The series as they were given, with counts as rates."""

    points: Points
    packed: Packed
    row: Tensor  # (series, 1), see Prepared.row

    @classmethod
    def of(cls, packed: Packed, row: Tensor) -> "Raw":
        packed = packed.of_rows(row)
        packed = packed.replace(clock=_without_a_stray_gap(packed.clock))
        points = by_place(packed)
        return cls(
            points if points.exposure is None else points.replace(values=points.values / points.exposure), packed, row
        )

    @property
    def clock(self) -> Tensor:
        return self.packed.clock

    def moves(self, settings: Settings) -> Moves:
        ticks = Ticks.of(self.packed, settings).at
        return Moves.of(self.points.values, rows.take(ticks, self.points.positions), self.points.real)

    def seasons(self, settings: Settings) -> tuple[Season, Season]:
        """One that adds, and one that multiplies. That is the log of a factor, and needs values above 0."""
        points = self.points
        ticks = Ticks.of(self.packed, settings)
        adding = find_season(points, ticks)

        logs = (points.values if points.exposure is None else points.values + 0.5 / points.exposure).log()
        may_multiply = fetch(logs.isfinite().all(dim=1) & ~adding.only_adds[:, 0], Wait.GROUPS)
        if settings.traits.is_share or not may_multiply.any():
            return adding, Season.none(self.clock)
        in_logs = points.replace(values=logs).where(may_multiply)
        multiplying = find_season(in_logs, ticks.where(may_multiply))
        mean_factor = rows.mean(rows.take(multiplying.values, in_logs.positions).exp(), in_logs.real)
        multiplying = multiplying.replace(values=multiplying.values - mean_factor.log())
        return adding, Season.none(self.clock).overwritten(may_multiply, multiplying)


@dataclass(frozen=True)
class PreparedCurve(Prepared):
    """theta in the user's units is (offset + unit * level + shift) * factor."""

    clock: Tensor  # (series, point): from 0, and about 1 apart
    all_clock: Tensor  # (series, time): the same at each of the user's rows
    clock_unit: Tensor  # (series, 1): in the user's units of time
    shift: Tensor  # (series, time): the season
    factor: Tensor
    season_cost: Tensor  # (series, 1), see Season.cost


def finest_noise(points: Points, size: Tensor | float = 0.0) -> Tensor:
    """(series, 1): the least SD that a curve's noise may have. Anything finer is taken for rounding, in the arithmetic
    or in values of this size."""
    finest = (_FINEST_NOISE * noise.level_range(points)).clamp(min=1e-12 * size)
    return finest / points.length.clamp(min=1).double().sqrt()


def _moves(points: Points, clock: Tensor) -> Tensor:
    """`Points.steps`, less the typical slope."""
    elapsed = clock.diff()
    slope = rows.median(points.values.diff() / elapsed, points.steps_real & (elapsed > 0))
    return points.replace(values=points.values - slope * clock).steps()


def _with_count_weights(points: Points, counts: Tensor, factor: Tensor, settings: Settings) -> Points:
    """One over the variance of the rate nearby."""
    assert points.exposure is not None
    events, exposure = (running_mean(terms, points.real, COUNT_REACH) for terms in (counts, points.exposure * factor))
    made_up = _MADE_UP_EVENTS
    rates = (events + made_up) / (exposure + (2 * made_up if settings.traits.is_share else 0))
    weights = torch.where(points.real, points.weights * points.exposure * factor / variance_of(rates, settings), 1)
    return points.normalised(weights)


def _far_from_the_curve(points: Points, scale: Tensor, settings: Settings) -> Tensor:
    """A steep curve leaves its median at a corner or an end. Such a point continues the line of one side."""
    bent = points.values.diff(n=2).abs() <= wild.WILD * scale[:, 1:-1]
    straight = torch.nn.functional.pad(bent & points.real[:, 2:], (2, 2))
    far = wild.far_from_neighbours(points.values, points, scale, distance_for(points.length, settings))
    return torch.where(straight[:, 2:] | straight[:, :-2], 0, far)


def _moves_and_turns(points: Points, clock: Tensor, floor: Tensor) -> tuple[Tensor, Tensor]:
    """Without the rounding of the arithmetic. Turns are blind to a slope."""
    moves = _moves(points, rows.take(clock, points.positions))
    turns = rows.before(rows.after(moves) - moves)
    return moves * (moves.abs() > 1e-6 * floor), turns * (turns.abs() > 1e-6 * floor)


def _weighed(points: Points, turns: Tensor, scale: Tensor) -> Points:
    turns = turns / robust_sd(turns, points.steps_real).clamp(min=scale / 2)
    return points.replace(weights=points.weights * noise.weights_by_stretch(turns, points.steps_real, quiet=QUIET))


def _weighed_and_screened(
    points: Points, clock: Tensor, floor: Tensor, settings: Settings, has_a_shape: bool
) -> tuple[Points, Tensor, Tensor, Tensor]:
    """With uneven noise weighed and wild points set aside; the noise SD; the number of flat points; and `hides`."""
    moves, turns = _moves_and_turns(points, clock, floor)
    is_lines = noise.is_noiseless(turns, points.steps_real)  # whose moves are slopes, and would pass for noise
    scale, flat = noise.noise_scale(torch.where(is_lines, turns, moves), points.steps_real)
    scale = scale.nan_to_num(0, 0, 0).maximum(floor)
    if settings.noise == "auto":
        points = _weighed(points, turns, scale)
    short, hides = wild.too_short(points.values, points, scale / points.weights.sqrt(), settings)
    points = points.set_aside(short)
    if settings.noise == "auto" and not has_a_shape:
        points = points.set_aside(_far_from_the_curve(points, scale / points.weights.sqrt(), settings))
        points = _weighed(points, _moves_and_turns(points, clock, floor)[1], scale)
    return points, scale, flat, hides


def prepare_curve(raw: Raw, season: Season, multiplies: bool, settings: Settings) -> PreparedCurve:
    points = raw.points
    zero = torch.zeros_like(season.values)
    shift, factor = (zero, season.values.exp()) if multiplies else (season.values, zero + 1)
    point_factor = rows.take(factor, points.positions)
    if settings.traits.of_counts:
        assert points.exposure is not None
        points = _with_count_weights(points, points.values * points.exposure, point_factor, settings)
    values = (points.values - rows.take(shift, points.positions)) / point_factor
    centre = rows.median(values, points.real)
    points = points.replace(values=values - centre)
    floor = finest_noise(points, rows.largest(raw.points.values.abs(), points.real))
    floor = floor if raw.packed.shape is None else floor.maximum(raw.packed.shape.least_sd)
    points, scale, flat, hides = _weighed_and_screened(points, raw.clock, floor, settings, raw.packed.shape is not None)

    times = rows.take(raw.clock, points.positions)
    last = points.length - 1
    clock_unit = (times.gather(1, last) - times[:, :1]) / last
    all_clock = (raw.clock - times[:, :1]) / clock_unit
    unit = scale * orientation(points.values, points.real)
    prior = noise.variance_prior(flat, points.length * (floor / scale).square())
    weights = points.weights.minimum(_HEAVIEST * rows.median(points.weights, points.real))
    data = stack(points.values / unit, 1.0, weights, points.real)
    plain = Prepared.of(data, points, row=raw.row, offset=centre, unit=unit, noise_unit=scale, hides=hides, **prior)
    return PreparedCurve(
        **vars(plain.placed(raw.packed.place_prior)),
        clock=rows.take(all_clock, points.positions),
        all_clock=all_clock,
        clock_unit=clock_unit,
        shift=shift,
        factor=factor,
        season_cost=season.cost,
    )
