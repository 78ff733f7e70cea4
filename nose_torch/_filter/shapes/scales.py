"""What the moves of a series say of its noise, before anything is fitted."""

import math

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import where
from nose_torch._filter.shapes.fit import APART
from nose_torch._prepare.limits import LONGEST_DISTANCE
from nose_torch._prepare.points import Points

_QUARTILE = 0.3186  # the lower one of the size of a standard normal
_ENOUGH_GAIN = 0.5  # that is worth a fit, over the root of the length
_TALLEST = 30.0  # the excursions, in the least SD that the noise is given


def _rounding_sd(sizes: Tensor, real: Tensor) -> Tensor:
    """(series, 1): half of the smallest step between two values. A finer state would fit one rounded value."""
    return rows.smallest(sizes, real & (sizes > 0)).nan_to_num(posinf=1) / math.sqrt(2)


def _core_sd(sizes: Tensor, real: Tensor) -> Tensor:
    """(series, 1), from the smallest quarter of the moves."""
    return (rows.quantile(sizes, real, 0.25) / _QUARTILE).maximum(_rounding_sd(sizes, real))


def _excursions(steps: Tensor, sizes: Tensor, real: Tensor) -> Tensor:
    """(series, 1), from the moves and their sizes, which are 1 where they are not abrupt."""
    is_abrupt = real & (sizes > 1)
    away = torch.stack([is_abrupt & (steps > 0), is_abrupt & (steps < 0)])
    back = away.flip(0)
    is_a_spike = rows.before(back, False) | rows.after(back, False)
    is_a_slope = rows.window_sums(away, 2, 2) > 2
    comes_back = rows.window_sums(back, 0, LONGEST_DISTANCE) > 0

    gains = sizes.log() * torch.where(is_a_spike, rows.mean(is_abrupt.double(), real), 1)
    up, down = rows.total(gains, away & comes_back & ~is_a_slope)
    return up.maximum(down) + (up - down).abs()


def may_have_a_shape(points: Points) -> np.ndarray:
    """A mask of the series, from a quick look for excursions: abrupt moves that soon come back, though not at once.
    Each counts by the log of its size. Changes go either way, so those that are all to one side count twice.

    A spike, which comes back at once, may only be a heavy tail. It counts as far as large moves are common."""
    steps = points.steps()
    real = points.steps_real
    sizes = steps.abs()
    sizes = (sizes / (APART * _core_sd(sizes, real))).clamp_(1, _TALLEST)
    enough = _ENOUGH_GAIN * points.length.double().sqrt()
    some = fetch((2 * rows.total(sizes.log(), real) >= enough)[:, 0], Wait.GROUPS).copy()
    if some.any():
        gains = _excursions(*(where(table, some) for table in (steps, sizes, real)))
        some[some.copy()] = fetch((gains >= where(enough, some))[:, 0], Wait.GROUPS)
    return some


def scales_of(points: Points) -> tuple[Tensor, Tensor]:
    """The SD of the core, and the least that a state may have. What is lost beside the excursions is no shape, and no
    change. Nor is the rounding of the values."""
    sizes = points.steps().abs()
    real = points.steps_real
    core = _core_sd(sizes, real)
    beside_excursions = rows.quantile(sizes, real & (sizes > APART * core), 0.9) / _TALLEST
    least = beside_excursions.maximum(_rounding_sd(sizes, real))
    return core.maximum(least), least
