"""The observations as every picture shows them."""

import numpy as np

from nose_torch._input.panel import Panel

COEFFICIENT_MODELS = ("ar1", "regression")  # whose theta is not on the scale of the data


def shown(y: np.ndarray, seen: np.ndarray, exposure: np.ndarray | None) -> np.ndarray:
    """On theta's scale, so counts are per trial or per unit of exposure. NaN where unobserved."""
    return np.divide(y, 1.0 if exposure is None else exposure, out=np.full(y.shape, np.nan), where=seen, dtype=float)


def label(model: str, has_exposure: bool) -> str:
    counts = "count per unit of exposure" if has_exposure else "count"
    return {"poisson": counts, "binomial": "proportion", "scale": "value, and \u00b12 SD"}.get(model, "value")


def of_panel(panel: Panel) -> np.ndarray:
    """`shown`, for all series end to end."""
    return shown(panel.y.values, panel.seen().values, None if panel.exposure is None else panel.exposure.values)


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """The ends of these finite values, without the few that are so far out as to flatten the rest."""
    low, high = np.quantile(values, [0.02, 0.98])
    inside = values[(values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))]
    return float(inside.min()), float(inside.max())
