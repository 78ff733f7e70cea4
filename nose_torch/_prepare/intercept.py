"""A start for the intercept of a regression.

One pooled line was taken out of the series, and a large change tilts that line. Against a regressor that is far from
zero, starts that keep the tilt are a staircase, which chains are slow to leave.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import Family, Prepared
from nose_torch._prepare.starts import Start, starts

_ROUNDS = 2
_CLEAR = 3.0  # z-score


def _correction(prepared: Prepared, bounds: Tensor) -> Tensor:
    """(series, 1): by least squares with a level for each segment; 0 unless it is clear."""
    y, x, one = prepared.data.flatten(1, 2).unbind(-1)
    sums = rows.prefix_sums(torch.stack([x * x, x * one, x * y, one * one, one * y]))
    xx, x1, xy, ones, y1 = rows.take(sums, bounds * prepared.data.shape[2]).diff()
    share = x1 / xx.clamp(min=1e-300)
    pull, precision = rows.total(y1 - share * xy), rows.total(ones - share * x1)
    known = precision > 1e-13 * rows.total(ones)  # beyond rounding
    return torch.where(known & (pull.square() > _CLEAR**2 * precision), pull / precision, 0)


def starts_with_an_intercept(prepared: Prepared, settings: Settings) -> tuple[Start, Tensor]:
    intercept, start = torch.zeros_like(prepared.unit), starts(prepared, Family.LINEAR, settings)
    for _ in range(_ROUNDS):
        correction = _correction(prepared, start.bounds[:, 0])
        if not any_left(correction != 0):
            break
        y, x, one = prepared.data.unbind(-1)
        prepared = prepared.replace(data=torch.stack([y - correction[..., None] * one, x, one], dim=-1))
        intercept, start = intercept + correction, starts(prepared, Family.LINEAR, settings)
    return start, intercept
