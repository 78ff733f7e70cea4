"""What every model's preparation returns."""

import enum
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.settings import Settings

_LARGEST = 1e9


class Family(enum.IntEnum):
    """The form of the segment likelihood. The numbers are those of the fused kernel."""

    LINEAR = 0
    COUNT = 1
    SPREAD = 2


@dataclass(frozen=True)
class Prepared(PerSeries):
    """Series on the sampler's scale, with unobserved and wild points left out.

    theta in the user's units is offset + unit * level, and the exponential of that outside the LINEAR family.
    """

    data: Tensor  # (series, point, replicate, 3): response, regressor and 1, times the root of the weight; 0 if padded
    positions: Tensor  # (series, point): the index of each point in the user's series
    length: Tensor  # (series, 1), as are all the rest
    row: Tensor  # of the series in its chunk
    offset: Tensor
    unit: Tensor
    noise_unit: Tensor  # sigma in the user's units, for sigma = 1
    variance_shape: Tensor  # of the inverse Gamma prior of sigma^2
    variance_scale: Tensor
    variance_floor: Tensor  # added to each squared innovation
    dispersion: Tensor  # by which a count likelihood has been discounted

    @classmethod
    def of(cls, data: Tensor, positions: Tensor, length: Tensor, **given: Tensor) -> Self:
        one = data.new_ones((len(data), 1))
        usual = dict.fromkeys(("unit", "noise_unit", "variance_shape", "dispersion"), one)
        usual |= {"row": torch.arange(len(data), device=data.device)[:, None], "variance_scale": one / 2}
        return cls(data, positions, length, **usual | {"variance_floor": 0 * one} | given)

    @property
    def real(self) -> Tensor:
        """(series, point): False where padded."""
        return rows.indices(self.positions) < self.length

    def unweighted(self) -> tuple[Tensor, Tensor]:
        """The responses of series without replicates, and the roots of their weights."""
        response, _, root = self.data[:, :, 0].unbind(-1)
        return torch.where(root > 0, response / root, 0), root


def usual_distance(length: Tensor) -> Tensor:
    return (length // 20).clamp(2, 15)


def distance_for(length: Tensor, settings: Settings) -> Tensor:
    """D for series of this many observed points."""
    return length.clamp(1, settings.min_distance) if settings.min_distance else usual_distance(length)


def limit_for(length: Tensor, settings: Settings) -> Tensor:
    """L. The default is as many changes as the spacing allows, so it never caps the count."""
    return (length - 1).clamp(min=1).clamp(max=settings.max_changes or length // distance_for(length, settings) + 1)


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
