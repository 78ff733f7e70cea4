"""The observed points of each series, moved to the front of its row."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.refusals import FEWEST_POINTS


@dataclass(frozen=True)
class Points(PerSeries):
    values: Tensor  # (series, point), as are the next four; finite where padded
    weights: Tensor
    exposure: Tensor | None  # or trials, of counts
    positions: Tensor  # the index of each point in the user's series
    real: Tensor  # False where padded
    length: Tensor  # (series, 1)
    wild: Tensor  # (series, time): by how many noise SDs each point that was set aside is off; else 0

    @classmethod
    def of(cls, values: Tensor, weights: Tensor, exposure: Tensor | None, seen: Tensor) -> "Points":
        wild = torch.zeros_like(values, dtype=torch.float32)
        every = cls(values, weights, exposure, rows.indices(seen).expand_as(seen), seen, rows.count(seen), wild)
        return every.only(seen) if any_left(~seen) else every

    def only(self, keep: Tensor) -> "Points":
        keep = keep & self.real
        index = rows.marked(keep, keep.shape[1])
        length = rows.count(keep)
        index = index.minimum(rows.take(index, length - 1)).clamp(max=keep.shape[1] - 1)  # the padding repeats the last
        columns = {name: getattr(self, name) for name in ("values", "weights", "exposure", "positions")}
        columns = {name: column.gather(1, index) for name, column in columns.items() if column is not None}
        return self.replace(**columns, real=rows.indices(keep) < length, length=length)

    def without(self, unwanted: Tensor) -> "Points":
        return self.only(~unwanted) if any_left(unwanted & self.real) else self

    def set_aside(self, distances: Tensor) -> "Points":
        """Without the points whose distance is not 0, unless too few would be left."""
        wild = self.real & distances.bool()
        if not any_left(wild):
            return self
        wild &= self.length - rows.count(wild) >= FEWEST_POINTS
        noted = self.wild.scatter_add(1, self.positions, torch.where(wild, distances, 0).float())
        return self.only(~wild).replace(wild=noted)

    @property
    def steps_real(self) -> Tensor:
        """The same as `real` for successive differences."""
        return self.real[:, 1:]

    def steps(self) -> Tensor:
        """Successive differences, scaled to the SD of a point of weight 1."""
        variances = self.weights.reciprocal()
        return self.values.diff() / (variances[:, 1:] + variances[:, :-1]).sqrt()

    def in_blocks(self, most: int) -> "Points":
        """The weighted means of runs of points, at most so many, each at the position of its first."""
        size = (self.length + most - 1) // most
        bounds = (torch.arange(min(most, self.values.shape[1]) + 1, device=self.device) * size).minimum(self.length)

        def sums(values: Tensor) -> Tensor:
            return rows.take(rows.prefix_sums(values * self.real), bounds).diff()

        origin = self.values[:, :1]
        weights = self.weights if self.exposure is None else self.weights * self.exposure
        real = bounds[:, :-1] < self.length
        totals = torch.where(real, sums(weights), 1)
        return self.replace(
            values=origin + sums(weights * (self.values - origin)) / totals,
            weights=totals / size if self.exposure is None else torch.ones_like(totals),
            exposure=None if self.exposure is None else totals,
            positions=rows.take(self.positions, bounds[:, :-1].minimum(self.length - 1)),
            real=real,
            length=rows.count(real),
        )

    def normalised(self, weights: Tensor) -> "Points":
        """With these weights, at a median of 1."""
        return self.replace(weights=weights / rows.median(weights, self.real))


def point_before(positions: Tensor, real: Tensor, width: int) -> Tensor:
    """(series, time): the last point at or before each of the user's rows, or the first point."""
    return (rows.tally(torch.where(real, positions, width), width).cumsum(dim=1) - 1).clamp(min=0)
