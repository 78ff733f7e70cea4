"""y ~ Poisson(exp(theta)), with the log-likelihood of each point times its weight and divided by the dispersion."""

import numpy as np

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models.base import Prepared, Unusable, observed, stack
from nose_torch._prepare.models.robust import robust_sd, tame


def prepare(series: Series, settings: Settings) -> Prepared:
    with np.errstate(invalid="ignore"):
        bad = np.isfinite(series.y) & ((series.y < 0) | (series.y % 1 != 0))
    if bad.any():
        raise Unusable(f"refused: {float(series.y[bad][0])!r} at index {bad.argmax()} is not a count")
    positions, counts, weights = observed(series)
    dispersion = 1.0
    if settings.noise != "gaussian":
        roots = 2 * np.sqrt(counts + 3 / 8)  # of variance 1 for Poisson counts
        spread = max(1.0, robust_sd(np.diff(roots)) / np.sqrt(2))
        keep = tame(roots, spread, settings.distance_for(len(counts)))
        positions, counts, weights = positions[keep], counts[keep], weights[keep]
        dispersion = _pair_dispersion(counts)
    rate = max(float(counts.mean()), 0.5 / len(counts))
    # The weights carry the scale, so that no count is too large for `stack`.
    size = max(rate, 1.0)
    return Prepared(
        stack(counts / size, rate / size, weights * size / dispersion),
        positions,
        offset=float(np.log(rate)),
        unit=1.0,
        dispersion=dispersion,
    )


def _pair_dispersion(counts: np.ndarray) -> float:
    """A first estimate of variance over mean, which needs no fit; 1 unless it is clearly more.

    For neighbours a and b of one Poisson rate, (a - b)^2 / (a + b) has mean 1 and variance below 2.
    """
    totals = counts[1:] + counts[:-1]
    ratios = np.diff(counts)[totals > 0] ** 2 / totals[totals > 0]
    if len(ratios) == 0:
        return 1.0
    ratios = np.minimum(ratios, 12 * max(1.0, float(np.quantile(ratios, 0.7))))  # a real step is no dispersion
    estimate = float(ratios.mean())
    return estimate if estimate > 1 + 2.5 * np.sqrt(3 / len(ratios)) else 1.0
