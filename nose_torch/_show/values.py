"""The observations as every picture shows them."""

import numpy as np

from nose_torch._input.models import MODELS, Family
from nose_torch._input.panel import Panel

_LOG_SPAN = 20  # the ratio of greatest to least, from which a log axis is considered
_SQUEEZED = 0.1  # the part of a linear axis that is too little for half of the points


def shown(y: np.ndarray, seen: np.ndarray, exposure: np.ndarray | None) -> np.ndarray:
    """On theta's scale, so counts are per trial or per unit of exposure. NaN where unobserved."""
    return np.divide(y, 1.0 if exposure is None else exposure, out=np.full(y.shape, np.nan), where=seen, dtype=float)


def label(model: str, has_exposure: bool) -> str:
    counts = "count per unit of exposure" if has_exposure else "count"
    return {Family.COUNT: counts, Family.SHARE: "proportion", Family.SPREAD: "value, and \u00b12 SD"}.get(
        MODELS[model].family, "value"
    )


def of_panel(panel: Panel) -> np.ndarray:
    """`shown`, for all series end to end."""
    return shown(panel.y.values, panel.seen().values, None if panel.exposure is None else panel.exposure.values)


def without_season(values: np.ndarray, points: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Values (item, column) at these points of a series. The `season` is empty if it has none."""
    return values - season[points, None] if len(season) else values


def allows_log(values: np.ndarray, model: str) -> bool:
    """Whether a log axis can show all of these; NaN are not drawn anyway."""
    return not MODELS[model].has_intercept and bool((values > 0).any() and not (values <= 0).any())


def needs_log(values: np.ndarray, model: str) -> bool:
    """Whether a linear axis would press half of these flat, as it does a loss that falls a hundredfold."""
    if not allows_log(values, model):
        return False
    low, middle, high = np.nanquantile(values, [0.02, 0.5, 1])
    return bool(high >= _LOG_SPAN * low and middle - low < _SQUEEZED * (high - low))


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """The ends of these finite values, without the few that are so far out as to flatten the rest."""
    low, high = np.quantile(values, [0.02, 0.98])
    inside = values[(values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))]
    return float(inside.min()), float(inside.max())
