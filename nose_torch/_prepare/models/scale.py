"""y ~ Normal(mu, exp(theta)^2 / weight)."""

import numpy as np

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models.base import Prepared, observed, orientation, stack
from nose_torch._prepare.models.robust import median, robust_sd, tame_in_size


def prepare(series: Series, settings: Settings) -> Prepared:
    positions, values, weights = observed(series)
    values = values - median(values)
    scale = robust_sd(values)
    values = values / (scale * orientation(values))
    if settings.noise == "auto":
        keep = tame_in_size(values, settings.distance_for(len(values)))
        positions, values, weights = positions[keep], values[keep], weights[keep]
    data = stack(values, 0.0, weights)
    # Tied values would let a segment's SD fall to 0. They are taken as rounded, and get the variance of rounding. The
    # other bound is the rounding error of the prefix sums.
    gaps = np.diff(np.unique(values))
    rounding = min(gaps.min(), 1.0) ** 2 / 12 if 0 < len(gaps) < 0.9 * (len(values) - 1) else 0.0
    floor = max(rounding, 1e-14 * float(np.sum(data[..., 0] ** 2)), 1e-14)
    return Prepared(data, positions, offset=float(np.log(scale)), unit=1.0, variance_floor=floor)
