"""How much a curve may turn along the series, and how loud its noise is.

Both are estimated from the chains as they warm up, and then taken as known.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import QUIET
from nose_torch._prepare.noise import weights_by_stretch
from nose_torch._prepare.robust import robust_sd, running_mean
from nose_torch._sample.curves.tensors import DRIFT, ELAPSED, MEAN_SLOPE, NOISE_SD, STEEPNESS, SURPRISE, CurveBatch

_WINDOW = 5  # points, over which turns and forecast errors are taken together


def steepness(slopes: Tensor) -> Tensor:
    """A power law or an exponential changes its slope in proportion to that slope, and ever more slowly."""
    return slopes.square() / (rows.indices(slopes) + _WINDOW)


def _turning(slopes: Tensor, length: Tensor) -> Tensor:
    """The variance for each point of a walk that would turn as much as these slopes do nearby."""
    index = rows.indices(slopes)[None]
    turns = rows.take(slopes, (index + _WINDOW).minimum(length - 1)) - rows.take(slopes, index - _WINDOW)
    return running_mean(turns.square(), index < length, _WINDOW) / (2 * _WINDOW)


def _weights(errors: Tensor, real: Tensor, least_sigma: Tensor) -> Tensor:
    """From the forecasts' errors. They are added up, so that noise which is slower in places counts as louder."""
    sums = rows.window_sums(errors, _WINDOW // 2, _WINDOW // 2)[:, 1:]
    usual = robust_sd(sums, real[:, 1:]).nan_to_num().maximum(least_sigma)
    return weights_by_stretch(sums / usual, real[:, 1:], _WINDOW, QUIET)


def refitted(batch: CurveBatch, moments: Tensor, settings: Settings) -> CurveBatch:
    """Under the trend model a sharp turn is a bend, so there the slope does not get to drift with it."""
    points = batch.points.clone()
    length = batch.length[:, None]
    real = rows.indices(points[..., 0]) < length
    slopes = moments[..., MEAN_SLOPE]
    turning = 0 if settings.traits.has_bends else _turning(slopes, length)
    points[..., STEEPNESS] = points[..., ELAPSED] * (steepness(slopes) + turning)

    if settings.noise == "auto":
        least_sigma = (batch.variance_scale / (batch.variance_shape + batch.length.double() / 2)).sqrt()  # at no error
        weights = torch.where(real, _weights(moments[..., SURPRISE], real, least_sigma[:, None]), 1)
        points[..., NOISE_SD] /= weights.sqrt()
        points[..., DRIFT] /= weights
    return batch.replace(points=points)
