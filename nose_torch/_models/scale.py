"""y ~ Normal(mu, exp(theta)^2 / weight)."""

import numpy as np

from nose_torch._models.base import Prepared, median, observed, orientation, robust_sd, stack, tame
from nose_torch._series import Series
from nose_torch._settings import Settings


def prepare(series: Series, settings: Settings) -> Prepared:
    positions, values, weights = observed(series)
    values = values - median(values)
    scale = robust_sd(values)
    values = values / (scale * orientation(values))
    if settings.noise == "auto":
        keep = tame(values, 2 * _local_spread(values), settings.distance_for(len(values)))
        positions, values, weights = positions[keep], values[keep], weights[keep]
    data = stack(values, 0.0, weights)
    # Tied values would let a segment's SD fall to 0. They are taken as rounded, and get the variance of rounding. The
    # other bound is the rounding error of the prefix sums.
    gaps = np.diff(np.unique(values))
    rounding = min(gaps.min(), 1.0) ** 2 / 12 if 0 < len(gaps) < 0.9 * (len(values) - 1) else 0.0
    floor = max(rounding, 1e-14 * float(np.sum(data[..., 0] ** 2)), 1e-14)
    return Prepared(data, positions, offset=float(np.log(scale)), unit=1.0, variance_floor=floor)


def _local_spread(values: np.ndarray, reach: int = 8) -> np.ndarray:
    """The third largest size among each point's neighbours, and at least 1, so that a loud stretch is not wild."""
    sizes = np.abs(values)
    padded = np.pad(sizes, reach, mode="reflect")
    spread = np.ones(len(values))
    large = np.flatnonzero(sizes > 6)
    around = padded[large[:, None] + np.arange(2 * reach + 1)]
    spread[large] = np.maximum(np.sort(around, axis=1)[:, -3], 1)
    spread[sizes <= 6] = np.inf
    return spread
