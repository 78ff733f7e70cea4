"""y[t, j] = intercept + theta x[t, j] + noise, and the AR(1) model, which is that with x[t] = y[t - 1]."""

import numpy as np

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models.base import (
    Prepared,
    Unusable,
    check_weights,
    observed,
    orientation,
    require_variation,
    stack,
)
from nose_torch._prepare.models.robust import FEWEST_POINTS, median, robust_sd, tame, tame_in_size


def prepare(series: Series, settings: Settings) -> Prepared:
    assert series.x is not None
    y, x, weights = (np.atleast_2d(values.T).T for values in (series.y, series.x, check_weights(series)))
    for name, values in (("value", y), ("x", x)):
        if np.isinf(values).any():
            raise Unusable(f"refused: infinite {name} at index {np.isinf(values).any(axis=1).argmax()}")
    seen = ~np.isnan(y) & ~np.isnan(x) & (weights > 0)
    require_variation(y[seen], len(y))
    if not x[seen].any():
        raise Unusable("refused: x is all zero")
    # A jump of 1 on the sampler's scale moves a typical prediction by one noise SD.
    peak = np.abs(x[seen]).max()
    x_unit = peak * float(np.sqrt(np.mean((x[seen] / peak) ** 2)))
    prepared = _standardise(y, x, weights, seen, x_unit)
    if settings.noise == "auto":
        response, _, root = prepared.data.transpose(2, 0, 1)
        keep = tame_in_size(response[root > 0], settings.distance_for(prepared.length))
        if not keep.all():
            seen[seen] = keep
            return _standardise(y, x, weights, seen, x_unit)
    return prepared


def prepare_ar1(series: Series, settings: Settings) -> Prepared:
    positions, values, kept_weights = observed(series)
    if settings.noise == "auto":
        # A wild value would come back as a regressor of great leverage.
        centred = values - median(values)
        keep = tame(centred, 2 * robust_sd(centred), settings.distance_for(len(values)))
        positions, values, kept_weights = positions[keep], values[keep], kept_weights[keep]
    y, weights = np.full((len(series.y), 1), np.nan), np.zeros((len(series.y), 1))
    y[positions, 0], weights[positions, 0] = values, kept_weights
    x = np.concatenate([[[np.nan]], y[:-1]])
    return _standardise(y, x, weights, ~np.isnan(y) & ~np.isnan(x), x_unit=None)


def _standardise(y: np.ndarray, x: np.ndarray, weights: np.ndarray, seen: np.ndarray, x_unit: float | None) -> Prepared:
    """Take out one pooled line and scale by the noise. x is never centred: that would change what the fixed intercept
    means. With no `x_unit`, x is scaled as y is, and theta keeps its own units."""
    positions = np.flatnonzero(seen.any(axis=1))
    if len(positions) < FEWEST_POINTS:
        raise Unusable("too short")
    y, x, weights, seen = y[positions], x[positions], weights[positions], seen[positions]
    centred_y, centred_x = y[seen] - median(y[seen]), x[seen] - median(x[seen])
    y_sd, x_sd = robust_sd(centred_y), robust_sd(centred_x)
    if y_sd == 0:
        raise Unusable("constant")
    slope = 0.0
    if x_sd > 0:
        near_y, near_x = np.clip(centred_y / y_sd, -10, 10), np.clip(centred_x / x_sd, -10, 10)
        near_x -= near_x.mean()
        slope = float(near_x @ near_y / (near_x @ near_x)) * y_sd / x_sd
    residuals = centred_y - slope * centred_x
    residuals -= median(residuals)
    spread = robust_sd(residuals) if x_unit is None else robust_sd(np.diff(residuals)) / np.sqrt(2)
    scale = max(spread, 1e-6 * y_sd)
    y_unit = scale * orientation(centred_y)
    x_unit = y_unit if x_unit is None else x_unit * orientation(x[seen])
    response = np.zeros(y.shape)
    response[seen] = residuals / y_unit
    weights = np.where(seen, weights / median(weights[seen]), 0.0)
    data = stack(response, np.where(seen, x, 0.0) / x_unit, weights)
    return Prepared(data, positions, offset=slope, unit=y_unit / x_unit, noise_unit=scale)
