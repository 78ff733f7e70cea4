"""What every model's preparation returns."""

import enum
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare.points import Points

_LARGEST = 1e9
LONGEST_DISTANCE = 15
BEND_GAP = 6  # between a bend and any other atom. Two bends any closer would imitate a jump.


class Family(enum.IntEnum):
    """The form of the segment likelihood. The numbers are those of the fused kernel."""

    LINEAR = 0
    COUNT = 1
    SPREAD = 2
    SHARE = 3


@dataclass(frozen=True)
class Prepared(PerSeries):
    """Series on the sampler's scale, with unobserved and wild points left out.

    theta in the user's units is offset + unit * level, or the exponential of that for a rate or an SD. For
    a proportion, the logistic function of the level takes its place.
    """

    data: Tensor  # (series, point, replicate, 3): response, regressor and 1, times the root of the weight; 0 if padded
    positions: Tensor  # (series, point): the index of each point in the user's series
    place_prior: Tensor  # (series, point), see Batch.place_prior
    wild: Tensor  # see Points.wild
    length: Tensor  # (series, 1), as are all the rest
    row: Tensor  # of the series in its `Packed`
    hides: Tensor  # whether the user's spacing hides a plain event
    flat: Tensor  # how many points lie in flat runs
    offset: Tensor
    unit: Tensor
    noise_unit: Tensor  # sigma in the user's units, for sigma = 1; of counts, the size that their weights carry
    variance_shape: Tensor  # of the inverse Gamma prior of sigma^2
    variance_scale: Tensor
    variance_floor: Tensor  # added to each squared innovation
    dispersion: Tensor  # by which a count likelihood has been discounted

    @classmethod
    def of(cls, data: Tensor, points: Points, **given: Tensor) -> Self:
        one = data.new_ones((len(data), 1))
        usual = dict.fromkeys(("unit", "noise_unit", "variance_shape", "dispersion"), one)
        usual |= dict.fromkeys(("place_prior", "flat", "variance_floor"), 0 * one)
        usual |= {
            "row": torch.arange(len(data), device=data.device)[:, None],
            "variance_scale": one / 2,
            "hides": one < 0,
        }
        usual |= {"positions": points.positions, "length": points.length, "wild": points.wild}
        return cls(data, **usual | given)

    def placed(self, place_prior: Tensor | None) -> Self:
        """With a prior by the user's rows."""
        if place_prior is None:
            return self
        return self.replace(place_prior=torch.where(self.real, rows.take(place_prior, self.positions), 0))

    @property
    def real(self) -> Tensor:
        """(series, point): False where padded."""
        return rows.indices(self.positions) < self.length

    def unweighted(self) -> tuple[Tensor, Tensor]:
        """The responses of series without replicates, and the roots of their weights."""
        response, _, root = self.data[:, :, 0].unbind(-1)
        return torch.where(root > 0, response / root, 0), root


def usual_distance(length: Tensor) -> Tensor:
    return (length // 20).clamp(2, LONGEST_DISTANCE)


def distance_for(length: Tensor, settings: Settings) -> Tensor:
    """D, the fewest points between changes, for series of this many observed points."""
    if settings.min_distance:
        return length.clamp(1, settings.min_distance)
    return usual_distance(length) if settings.rule == "3sigma" else torch.full_like(length, 2)


def reach_for(length: Tensor, settings: Settings) -> Tensor:
    """The gap under which two jumps need strong evidence. There is none where D is a hard limit."""
    return (length // 4).clamp(max=LONGEST_DISTANCE) * (settings.rule == "checked" and not settings.min_distance)


def expected_limit(length: Tensor, settings: Settings) -> Tensor:
    """The L that sets the scale of the count's prior: as many changes as fit without crowding."""
    distance = distance_for(length, settings) if settings.min_distance else usual_distance(length)
    return (length - 1).clamp(min=1).clamp(max=settings.max_changes or length // distance + 1)


def limit_for(length: Tensor, settings: Settings) -> Tensor:
    """L. The default is at least as many changes as the spacing allows, so it never caps the count."""
    if settings.max_changes or settings.min_distance or settings.rule == "3sigma":
        return expected_limit(length, settings)
    return (expected_limit(length, settings) * (LONGEST_DISTANCE // 2 + 1)).minimum(length - 1)


def spacing_and_edge(length: Tensor, settings: Settings) -> tuple[Tensor, Tensor]:
    """How far the prior keeps jumps from each other and from the ends. The paper's prior does neither."""
    distance = torch.ones_like(length) if settings.rule == "3sigma" else distance_for(length, settings)
    return distance, distance.clamp(max=2)


def orientation(centred: Tensor, real: Tensor) -> Tensor:
    """A sign that flips with the series, so that y and -y reach the sampler as the same numbers."""
    return 1 - 2 * (centred.gather(1, rows.first((centred != 0) & real)) < 0).to(centred.dtype)


def stack(response: Tensor, regressor: Tensor | float, weights: Tensor, real: Tensor) -> Tensor:
    root = torch.where(real, weights.sqrt(), 0)
    data = torch.stack([response.clamp(-_LARGEST, _LARGEST) * root, regressor * root, root], dim=-1)
    return data if data.ndim == 4 else data[:, :, None]
