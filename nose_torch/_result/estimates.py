"""What each observed value says of theta by itself, so that the mean of any stretch estimates theta there."""

import math

import numpy as np

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result.fit import Fits

_SD_OVER_MEAN_DEVIATION = math.sqrt(math.pi / 2)  # of a Gaussian


def _means(values: np.ndarray, counted: Ragged) -> np.ndarray:
    """As `counted`: the mean of each series' values that count."""
    totals = Ragged(np.where(counted.values, values, 0), counted.sizes).totals()
    return np.repeat(totals / counted.totals(), counted.sizes)


def _without_outliers(seen: Ragged, fits: Fits) -> Ragged:
    wild = fits.column("outliers")
    kept = seen.values.copy()
    kept[seen.starts[wild.owners] + wild.values] = False
    return Ragged(kept, seen.sizes)


def _after(mask: Ragged) -> Ragged:
    """Where it holds both of a value and of the one before."""
    both = mask.values & np.roll(mask.values, 1)
    both[mask.starts] = False
    return Ragged(both, mask.sizes)


def _at_every_value(by_point: np.ndarray, panel: Panel) -> np.ndarray:
    """From one number for each point: one for each of its replicates."""
    return np.repeat(by_point, np.repeat(np.maximum(panel.replicates, 1), panel.lengths))


def _theta(panel: Panel, fits: Fits) -> np.ndarray:
    starts = fits.column("piece_starts")
    first_points = np.cumsum(panel.lengths) - panel.lengths
    lengths = np.diff(first_points[starts.owners] + starts.values, append=panel.lengths.sum())
    return _at_every_value(np.repeat(fits.column("pieces").values.reshape(-1, 3)[:, 0], lengths), panel)


def _of_a_slope(y: np.ndarray, x: np.ndarray, theta: np.ndarray, fitted: Ragged) -> np.ndarray:
    """Theta, plus the value's pull on a least-squares slope."""
    residuals = y - theta * x
    residuals -= _means(residuals, fitted)
    return theta + x * residuals / _means(np.square(x), fitted)


def pointwise(panel: Panel, fits: Fits, model: str) -> Ragged:
    """As y, of series that were sampled. The season is left out. NaN where a value says nothing."""
    y = panel.y.values
    seen = panel.seen()
    if MODELS[model].is_spread:
        estimates = _SD_OVER_MEAN_DEVIATION * np.abs(y - _means(y, _without_outliers(seen, fits)))
    elif MODELS[model].is_lagged:
        estimates = _of_a_slope(y, np.roll(y, 1), _theta(panel, fits), _after(_without_outliers(seen, fits)))
        seen = _after(seen)
    elif panel.x is not None:
        estimates = _of_a_slope(y, panel.x.values, _theta(panel, fits), _without_outliers(seen, fits))
    else:
        estimates = y.copy() if panel.exposure is None else y / panel.exposure.values
        season = fits.column("season")
        estimates[np.repeat(season.sizes > 0, seen.sizes)] -= season.values
    estimates[~seen.values] = np.nan
    return Ragged(estimates, seen.sizes)
