"""Where a seasonal series breaks, by binary segmentation. Each segment is a line plus its own multiple of the season.

This only serves the season's estimate. The changes that are reported come from the chains.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left, widest
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._batched.twins import twinned
from nose_torch._prepare.robust import lag_correlation, robust_sd, wide_running_median
from nose_torch._prepare.segments import bounds_of

_SHORTEST = 8  # points of a segment
_WILD = 5.0  # robust SDs, to which residuals are pulled in
_MOST_OF_A_CYCLE = 0.5  # of the season's variance: what a segment must hold, beyond a line, to have a size of its own
_GHOST = 0.25  # of the largest gain. A shape takes in part of a jump, and shows it upside down in the other cycles.


@dataclass(frozen=True)
class Breaks(PerSeries):
    jumps: Tensor  # (series, point): of the level, at each point
    sizes: Tensor  # (series, point): the multiple of the season
    cost: Tensor  # (series, 1): of the changes of size, see Season.cost


class Segments(NamedTuple):
    """Least squares between any two points."""

    sums: Tensor  # (term, series, point + 1): up to each point
    least: Tensor  # (series, 1): the season's variance that a segment must hold

    @classmethod
    def of(cls, values: Tensor, shape: Tensor, times: Tensor, real: Tensor) -> "Segments":
        terms = (1 + 0 * times, times, shape, values, times**2, times * shape, shape**2, times * values, shape * values)
        variance = rows.mean((shape - rows.mean(shape, real)).square(), real)
        return cls(rows.prefix_sums(torch.stack(terms).mul_(real)), _MOST_OF_A_CYCLE * variance)

    def fit(self, start: Tensor, end: Tensor) -> dict[str, Tensor]:
        """`excess` is the size less 1, since the values come without the season. `held` is the season's squares."""
        n, t, s, y, tt, ts, ss, ty, sy = rows.take(self.sums, end) - rows.take(self.sums, start)
        n = n.clamp(min=1)
        tt = (tt - t * t / n).clamp(min=1e-300)
        ts = ts - t * s / n
        ty = ty - t * y / n
        held, along = ss - s * s / n - ts * ts / tt, sy - s * y / n - ts * ty / tt
        held = torch.where(held > n * self.least, held, 0)
        excess = torch.where(held > 0, along / held, 0)
        slope = (ty - excess * ts) / tt
        return {
            "explained": y * y / n + ty * ty / tt + excess * along,
            "level": (y - excess * s - slope * t) / n,
            "slope": slope,
            "excess": excess,
            "held": held,
        }


@twinned(shortest=_SHORTEST)
def gains_of_a_break(sums: Tensor, least: Tensor, bounds: Tensor) -> Tensor:
    """(series, point): in squares, of a further break there. The first two are the fields of `Segments`."""
    fit = Segments(sums, least).fit
    number = _segment_of(bounds[:, 1:], sums.shape[2] - 1)
    start = rows.take(bounds, number)
    end = rows.take(bounds, number + 1)
    index = rows.indices(number).expand_as(number)
    whole = rows.take(fit(bounds[:, :-1], bounds[:, 1:])["explained"], number)
    gains = fit(start, index)["explained"] + fit(index, end)["explained"] - whole
    return torch.where((index - start >= _SHORTEST) & (end - index >= _SHORTEST), gains, 0)


def _segment_of(places: Tensor, width: int) -> Tensor:
    return rows.tally(places, width).cumsum(dim=1)


def _split(segments: Segments, places: Tensor, length: Tensor, needed: Tensor, width: int) -> Tensor:
    """With the best place of each segment, where that gains what is `needed`."""
    bounds = bounds_of(places, length)
    number = _segment_of(places, width)
    gains = gains_of_a_break(*segments, bounds)
    best = torch.zeros_like(bounds, dtype=gains.dtype).scatter_reduce(1, number, gains, "amax")
    new = (gains == rows.take(best, number)) & (gains > needed.maximum(_GHOST * best.amax(dim=1, keepdim=True)))
    return rows.marked(new | (number != rows.before(number)))


def _pooled(fit: dict[str, Tensor], needed: Tensor) -> tuple[Tensor, Tensor]:
    """(series, segment): the size less 1, pooled between the breaks at which it clearly changes; and their number."""
    excess, held = fit["excess"], fit["held"]
    # A segment that has no size of its own goes with the one before.
    last = rows.before(torch.where(held > 0, rows.indices(held), 0).cummax(dim=1).values)
    variance = 1 / held + 1 / rows.take(held, last)
    changes = (excess - rows.take(excess, last)).square() / variance > needed
    group = changes.cumsum(dim=1)
    width = held.shape[1] + 1
    pooled = rows.sums_by(excess * held, group, width) / rows.sums_by(held, group, width)
    return torch.where(group[:, -1:] > 0, rows.take(pooled, group), 0), group[:, -1:]


def find_breaks(values: Tensor, shape: Tensor, times: Tensor, real: Tensor, rounds: Tensor) -> Breaks:
    """All (series, point), but for the number of rounds (series, 1). Each round may split every segment."""
    length = rows.count(real)
    width = values.shape[1]
    residuals = values - shape
    residuals = residuals - residuals[:, :1]
    level = wide_running_median(residuals, length, 1)
    bound = _WILD * robust_sd(residuals - level, real)
    residuals = residuals.clamp(level - bound, level + bound)
    times = times / rows.largest(times, real)

    segments = Segments.of(residuals, shape, times, real)
    price = length.double().log() + 3
    variance = robust_sd(residuals.diff(), real[:, 1:]).square() / 2
    places = torch.full_like(length, NOWHERE)
    for done in range(widest(rounds)):
        earlier = places
        places = _split(segments, places, length, torch.where(done < rounds, 2 * price * variance, torch.inf), width)
        if not any_left(rows.count(places < NOWHERE) > rows.count(earlier < NOWHERE)):
            break

    bounds = bounds_of(places, length)
    number = _segment_of(places, width)
    fit = segments.fit(bounds[:, :-1], bounds[:, 1:])
    level, slope, excess = (rows.take(fit[name], number) for name in ("level", "slope", "excess"))
    jumps = (level - rows.before(level) + (slope - rows.before(slope)) * times) * (number != rows.before(number))

    misfits = torch.where(real, residuals - level - slope * times - excess * shape, 0)
    rho = lag_correlation(misfits)
    excess, changes = _pooled(fit, 2 * price * rows.mean(misfits.square(), real) * (1 + rho) / (1 - rho))
    return Breaks(jumps, 1 + rows.take(excess, number), price * changes)
