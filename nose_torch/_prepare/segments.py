"""The levels that the data suggest for given segments, in any family."""

import functools
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._input.models import Family
from nose_torch._prepare.batch import Batch

LARGEST_UNIT = 1.5  # on the sampler's scale. The standard error of a sparse count's level is far larger.


def point_terms(batch: Batch, intercept: Tensor) -> Tensor:
    """(2, series, time): each time's share of the family's two sums, as if the noise were standard. The intercept is
    (series, 1)."""
    family = batch.shared.family
    response, regressor, root = batch.data.unbind(-1)
    if batch.shared.intercept_precision:
        response = response - intercept[..., None] * root
    if family is Family.LINEAR:
        terms = (response * regressor, regressor.square())
    elif family is Family.SPREAD:
        seen = (root > 0).to(root.dtype)
        terms = (seen, response.square() + batch.variance_floor[:, None, None] * seen)
    else:
        terms = (response * root, regressor * root)
    by_replicate = torch.stack(terms)
    return by_replicate[..., 0] if by_replicate.shape[-1] == 1 else by_replicate.sum(dim=-1)


def best_level(sums: Tensor, family: Family) -> tuple[Tensor, Tensor]:
    """About the likeliest level of segments with these sums, and its variance."""
    first = sums[0]
    second = sums[1].clamp(min=1e-12)
    if family is Family.LINEAR:
        return first / second, 1 / second
    if family is Family.COUNT:
        return ((first + 0.5) / second).log(), 1 / (first + 0.5)
    if family is Family.SHARE:
        successes = first + 0.5
        failures = (second - first).clamp(min=0) + 0.5
        return (successes / failures).log(), 1 / successes + 1 / failures
    return (second / first).log() / 2, 0.5 / first


@dataclass(frozen=True)
class Sums:
    family: Family
    length: Tensor  # (series, 1)
    terms: Tensor  # see `point_terms`

    @property
    def point_sd(self) -> Tensor:
        """(series, 1): the standard error of a level that a typical point gives."""
        return (best_level(rows.total(self.terms), self.family)[1] * self.length).sqrt()

    @functools.cached_property
    def unit(self) -> Tensor:
        """(series, 1): in which gaps between levels are measured."""
        return self.point_sd.clamp(max=LARGEST_UNIT)

    @functools.cached_property
    def prefix(self) -> Tensor:
        """(2, series, time + 1): the sums up to each time."""
        return rows.prefix_sums(self.terms)

    def level(self, start: Tensor, end: Tensor) -> Tensor:
        return best_level(rows.take(self.prefix, end) - rows.take(self.prefix, start), self.family)[0]


def sums_of(batch: Batch, intercept: Tensor) -> Sums:
    return Sums(batch.shared.family, batch.length.long()[:, None], point_terms(batch, intercept))


def bounds_of(places: Tensor, length: Tensor) -> Tensor:
    """From places (..., change) in order and then NOWHERE: 0, the places, then the length."""
    return pad(pad(places, (0, 1), value=NOWHERE), (1, 0)).minimum(length)


def sums_between(prefix_sums: Tensor, bounds: Tensor) -> Tensor:
    """From (sum, series, time + 1) and bounds (series, ..., segment + 1): (sum, series, ..., segment)."""
    return rows.take(prefix_sums, bounds.flatten(1).long()).unflatten(-1, bounds.shape[1:]).diff()
