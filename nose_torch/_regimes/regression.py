"""Least squares for every channel, over the whole recording or over any stretches of it.

A column is (recording, channel or 1, point), and `seen` is (recording, channel, point).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows

_RIDGE = 1e-8  # a column that is constant within a stretch gets no weight there, and a vast variance


def _solved(gram: Tensor) -> tuple[Tensor, Tensor]:
    """From the sums of products (..., column + 1, column + 1), with the response last: the coefficients, and the
    inverse of the columns' part."""
    ridge = _RIDGE * torch.eye(gram.shape[-1] - 1, dtype=gram.dtype, device=gram.device)
    ridge[0, 0] = _RIDGE**2  # the constant needs none, unless the stretch is empty
    inverse = torch.linalg.inv_ex(gram[..., :-1, :-1] + ridge).inverse
    return (inverse * gram[..., None, :-1, -1]).sum(dim=-1), inverse


def whole_fit(columns: Sequence[Tensor], response: Tensor, seen: Tensor) -> Tensor:
    """(recording, channel, column): the coefficients over the whole recording."""
    every = [*columns, response]
    gram = response.new_empty((*response.shape[:2], len(every), len(every)))
    weights = seen.to(response.dtype)
    products = torch.empty_like(weights)
    for first, second in itertools.combinations_with_replacement(range(len(every)), 2):
        torch.mul(every[first], weights, out=products).mul_(every[second])
        gram[..., first, second] = gram[..., second, first] = rows.accumulate(products)[..., -1]
    return _solved(gram)[0]


def residuals(columns: Sequence[Tensor], response: Tensor, seen: Tensor, fit: Tensor | None = None) -> Tensor:
    """Of this fit, or else of their own. 0 where not seen."""
    fit = whole_fit(columns, response, seen) if fit is None else fit
    left = response.clone()
    for column, coefficient in zip(columns, fit.split(1, dim=-1), strict=True):
        left.addcmul_(coefficient, column, value=-1)
    return left.masked_fill_(~seen, 0)


@dataclass(frozen=True)
class Fitted:
    count: Tensor  # (recording, channel, stretch): of values
    coefficients: Tensor  # (recording, channel, stretch, column)
    inverse: Tensor  # (recording, channel, stretch, column, column): their covariance over the noise's variance
    variance: Tensor  # (recording, channel, stretch): of the noise


class Stretches:
    def __init__(self, columns: Sequence[Tensor], response: Tensor, seen: Tensor) -> None:
        every = torch.stack([column * seen for column in (*columns, response)], dim=2)
        self._sums = rows.prefix_sums(every[:, :, :, None] * every[:, :, None])

    def fit(self, starts: Tensor, ends: Tensor) -> Fitted:
        """The bounds are (recording, stretch)."""
        before, after = (rows.take(self._sums, bound[:, None, None, None]) for bound in (starts, ends))
        gram = (after - before).movedim(-1, 2)
        coefficients, inverse = _solved(gram)
        squares = gram[..., -1, -1] - (coefficients * gram[..., :-1, -1]).sum(dim=-1)
        count = gram[..., 0, 0].round()
        return Fitted(count, coefficients, inverse, squares.clamp(min=0) / (count - inverse.shape[-1]).clamp(min=1))
