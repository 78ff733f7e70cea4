"""y ~ Normal(theta, sigma^2 / weight)."""

import numpy as np

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models.base import Prepared, observed, orientation, stack
from nose_torch._prepare.models.robust import local_weights, median, noise_scale, tame


def prepare(series: Series, settings: Settings) -> Prepared:
    positions, values, weights = observed(series)
    centre = median(values)
    values = values - centre
    scale, flat = noise_scale(values, weights)
    if settings.noise == "auto":
        keep = tame(values, scale / np.sqrt(weights), settings.distance_for(len(values)))
        positions, values, weights = positions[keep], values[keep], weights[keep]
        weights = weights * local_weights(values / scale, weights)
    unit = scale * orientation(values)
    return Prepared(
        stack(values / unit, 1.0, weights),
        positions,
        offset=centre,
        unit=unit,
        noise_unit=scale,
        # Flat runs would drive sigma to 0 and make every noisy point a change. Each flat point brings a made-up
        # residual of variance 2, which averages with its own 0 to the variance of the noisy points.
        variance_shape=1 + flat / 2,
        variance_scale=0.5 + flat,
    )
