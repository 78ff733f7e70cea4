"""What every model's preparation returns."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.points import Points

LARGEST = 1e9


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


def orientation(centred: Tensor, real: Tensor) -> Tensor:
    """A sign that flips with the series, so that y and -y reach the sampler as the same numbers."""
    return 1 - 2 * (centred.gather(1, rows.first((centred != 0) & real)) < 0).to(centred.dtype)


def stack(response: Tensor, regressor: Tensor | float, weights: Tensor, real: Tensor) -> Tensor:
    root = torch.where(real, weights.sqrt(), 0)
    data = torch.stack([response.clamp(-LARGEST, LARGEST) * root, regressor * root, root], dim=-1)
    return data if data.ndim == 4 else data[:, :, None]
