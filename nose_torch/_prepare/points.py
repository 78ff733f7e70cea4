"""The observed points of each series, moved to the front of its row."""

import functools
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.refusals import Refusals


@dataclass(frozen=True)
class Points(PerSeries):
    values: Tensor  # (series, point), as are the next three; finite where padded
    weights: Tensor
    positions: Tensor  # the index of each point in the user's series
    real: Tensor  # False where padded
    length: Tensor  # (series, 1)

    def only(self, keep: Tensor) -> "Points":
        keep = keep & self.real
        index, length = rows.marked(keep, keep.shape[1]), rows.count(keep)
        last = rows.take(index, length - 1)  # the padding repeats it
        take = functools.partial(rows.take, index=index.minimum(last))
        return Points(take(self.values), take(self.weights), take(self.positions), rows.indices(keep) < length, length)

    @property
    def steps_real(self) -> Tensor:
        """The same as `real` for successive differences."""
        return self.real[:, 1:]

    def steps(self) -> Tensor:
        """Successive differences, scaled to the SD of a point of weight 1."""
        variances = self.weights.reciprocal()
        return self.values.diff() / (variances[:, 1:] + variances[:, :-1]).sqrt()


def weights_of(packed: Packed) -> Tensor:
    """0 for NaN."""
    return torch.ones_like(packed.y) if packed.weights is None else packed.weights.nan_to_num(0, 0, 0)


def check_weights(packed: Packed, refusals: Refusals) -> None:
    if packed.weights is not None:
        bad = (packed.weights < 0) | packed.weights.isinf()
        refusals.add_values("refused: weight {value:g} at index {index}", bad, packed.weights)


def observed(packed: Packed) -> Points:
    """Of series without replicates. The weights get a median of 1."""
    values, weights = packed.y[..., 0], weights_of(packed)[..., 0]
    seen = values.isfinite() & (weights > 0)
    if packed.weights is not None:
        weights = weights / rows.median(weights, seen)
    every = Points(values.nan_to_num(0, 0, 0), weights, rows.indices(seen).expand_as(seen), seen, packed.span)
    return every.only(seen)


def checked(packed: Packed, refusals: Refusals) -> Points:
    check_weights(packed, refusals)
    refusals.add_values("refused: infinite value at index {index}", packed.y.isinf(), packed.y)
    points = observed(packed)
    refusals.require_variation(points.values, points.real, packed.span)
    return points
