"""From a fit to each point's offset and weight. Distances are in the SDs of the usual state, which is the densest."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._filter.shapes.fit import APART, Fit
from nose_torch._filter.shapes.states import Sums
from nose_torch._prepare.limits import LONGEST_DISTANCE
from nose_torch._prepare.points import Points
from nose_torch._prepare.shape import Shape
from nose_torch._prepare.wild import WILD, runs

_RARE = 0.1  # of the points: a state with fewer is outliers, if it is far from the others
_FEWEST_STAYS = 8  # away from the usual state. Fewer are events.
_CHANCE_STAY = 0.1  # stays away that a series may expect to be so long
_CROWDED, _CROWDED_ODDS = 2.0, -3.0  # times as many points away as usual; and the log prior odds of such a start


class _Stays(NamedTuple):
    """The runs of points that are away from the usual state. Each field is (series, point)."""

    is_away: Tensor
    is_first: Tensor
    length: Tensor  # of the point's run

    @classmethod
    def of(cls, offsets: Tensor, points: Points) -> "_Stays":
        is_away = points.real & (offsets.abs() > APART)
        start, end = runs(is_away, points.length)
        return cls(is_away, is_away & (rows.indices(is_away) == start), (end - start).to(offsets.dtype))

    def are_noise(self, jumps: Tensor) -> Tensor:
        """(series, 1). Long stays are segments. So is any stay among more jumps than there are stays."""
        are_short = rows.median(self.length, self.is_away) < LONGEST_DISTANCE
        return are_short & (rows.count(self.is_first) >= jumps.clamp(min=_FEWEST_STAYS))

    def too_long(self) -> Tensor:
        """For chance. Their lengths are geometric, and their median gives the scale."""
        scale = rows.median(self.length, self.is_first) / math.log(2)
        longest = scale * (rows.count(self.is_first) / _CHANCE_STAY).log()
        return self.is_away & (self.length > longest.clamp(min=LONGEST_DISTANCE))

    def crowded_start(self, points: Points) -> Tensor:
        """The start, if it is away far more often than the whole series is. It ends at the peak of a sum of Poisson
        log-likelihood ratios, discounted by the points that come together."""
        away = self.is_away.to(self.length.dtype)
        gains = away * math.log(_CROWDED) - (_CROWDED - 1) * rows.mean(away, points.real)
        together = rows.mean(self.length, self.is_away).clamp(min=1)
        evidence, end = rows.prefix_sums(gains * points.real / together).max(dim=1, keepdim=True)
        return (evidence + _CROWDED_ODDS > 0) & (rows.indices(away) < end)


def _beyond_the_noise(residuals: Tensor, means: Tensor, sds: Tensor, sums: Sums, points: Points) -> Tensor:
    """(series, point): three or more in a row that are twice as far as any state that is often visited. A spare state
    may have taken them in, but they are a segment."""
    visits = sums.transitions.sum(dim=1) - sums.transitions.diagonal(dim1=1, dim2=2)
    is_often_visited = 2 * visits >= _FEWEST_STAYS
    lowest = rows.smallest(2 * means - WILD * sds, is_often_visited)
    highest = rows.largest(2 * means + WILD * sds, is_often_visited)
    is_beyond = (residuals < lowest) | (residuals > highest)
    start, end = runs(is_beyond, points.length)
    return is_beyond & (end - start > 2)


def _by_row(values: Tensor, points: Points, fill: float) -> Tensor:
    width = points.wild.shape[1]
    table = values.new_full((len(values), width + 1), fill)
    return table.scatter_(1, torch.where(points.real, points.positions, width), values)[:, :width]


def shape_of(fit: Fit, points: Points, unit: Tensor, least_sd: Tensor) -> tuple[Shape, Tensor]:
    """And (series, 1): whether it is one of noise."""
    sums = fit.sums()
    chain = fit.chain
    shares = sums.moments[:, 0] / fit.length
    usual = (shares / chain.variances.sqrt()).argmax(dim=1, keepdim=True)
    centre = rows.take(chain.means, usual)
    sd = rows.take(chain.variances, usual).sqrt()
    distances = (chain.means - centre) / sd
    residuals = (fit.values - fit.levels - centre) / sd

    precisions = sums.shares * (sd.square() / chain.variances)[:, None]
    weights = precisions.sum(dim=2).clamp(min=1e-300)
    offsets = (precisions * distances[:, None]).sum(dim=2) / weights

    is_common = shares >= _RARE
    gaps = (distances[..., None] - distances[:, None]).abs()
    is_rare = rows.smallest(gaps, is_common[:, None])[..., 0] > WILD
    is_in_a_rare_state = (sums.shares * is_rare[:, None]).sum(dim=2) > 0.5
    is_wild = is_in_a_rare_state | ((residuals - offsets).abs() * (weights * points.weights).sqrt() > WILD)

    stays = _Stays.of(offsets, points)
    is_an_event = _beyond_the_noise(residuals, distances, chain.variances.sqrt() / sd, sums, points)
    is_an_event |= is_in_a_rare_state & stays.too_long()
    is_wild &= ~is_an_event
    offsets = torch.where(is_an_event, 0, offsets)
    weights = torch.where(is_an_event, 1, weights)

    # A warm-up keeps the mean of its excursions, and is as vague as they make that. Else its end would not show.
    crowded = stays.crowded_start(points)
    weights = torch.where(crowded, weights.minimum(1 / (1 + rows.mean(offsets.square(), crowded))), weights)
    offsets = offsets - crowded * rows.mean(offsets, crowded)
    shape = Shape(
        offsets=_by_row(offsets * sd * unit, points, 0),
        weights=_by_row(weights, points, 1),
        wild=_by_row(residuals * points.weights.sqrt() * is_wild, points, 0),
        has_modes=rows.total(shares, (distances.abs() > APART) & ~is_rare) >= _RARE,
        least_sd=least_sd,
        warms_up=crowded[:, :1],
    )
    return shape, stays.are_noise(fit.jumps)
