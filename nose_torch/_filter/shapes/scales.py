"""What the moves of a series say of its noise, before anything is fitted."""

import math

import torch
from torch import Tensor

from nose_torch._batched import rows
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


def may_have_a_shape(points: Points) -> Tensor:
    """(series, 1): a quick look for excursions, which are abrupt moves that soon come back, though not at once. Each
    counts by the log of its size. Changes go either way, so those that are all to one side count twice.

    A spike, which comes back at once, may only be a heavy tail. It counts as far as large moves are common."""
    steps, real = points.steps(), points.steps_real
    sizes = steps.abs() / (APART * _core_sd(steps.abs(), real))
    rises, falls = (real & (sizes > 1) & side for side in (steps > 0, steps < 0))
    gains = sizes.clamp(1, _TALLEST).log()
    share = rows.mean((sizes > 1).to(gains.dtype), real)

    def excursions(away: Tensor, back: Tensor) -> Tensor:
        is_a_spike = rows.before(back, False) | rows.after(back, False)
        is_a_slope = rows.window_sums(away, 2, 2) > 2
        comes_back = rows.window_sums(back, 0, LONGEST_DISTANCE) > 0
        return rows.total(gains * torch.where(is_a_spike, share, 1), away & comes_back & ~is_a_slope)

    up, down = excursions(rises, falls), excursions(falls, rises)
    return up.maximum(down) + (up - down).abs() >= _ENOUGH_GAIN * points.length.double().sqrt()


def scales_of(points: Points) -> tuple[Tensor, Tensor]:
    """The SD of the core, and the least that a state may have. What is lost beside the excursions is no shape, and no
    change. Nor is the rounding of the values."""
    sizes, real = points.steps().abs(), points.steps_real
    core = _core_sd(sizes, real)
    beside_excursions = rows.quantile(sizes, real & (sizes > APART * core), 0.9) / _TALLEST
    least = beside_excursions.maximum(_rounding_sd(sizes, real))
    return core.maximum(least), least
