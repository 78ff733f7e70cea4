"""What the tables say of regimes, besides what they say of every model."""

from typing import Any

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged, spans
from nose_torch._result.fit import ASPECTS, Fits


def _slope_names(panel: Panel) -> list[str]:
    return [] if panel.regressors is None else [f"slope_{name}" for name in panel.regressors.names]


def what_changed(panel: Panel, moved: np.ndarray) -> list[str]:
    """From `Fit.moved`: texts such as "mean, spread"."""
    names = [*ASPECTS, *_slope_names(panel)]
    distinct, which = np.unique(moved, return_inverse=True)
    texts = [", ".join(name for bit, name in enumerate(names) if bits >> bit & 1) for bits in distinct.tolist()]
    return np.array(texts, dtype=object)[which].tolist()


def of_changes(panel: Panel, fits: Fits) -> dict[str, Any]:
    return {"changed": what_changed(panel, fits.column("moved").values)} if fits.has_regimes else {}


def of_segments(panel: Panel, fits: Fits, starts: Ragged) -> dict[str, Any]:
    """NaN for a series that was not sampled."""
    if not fits.has_regimes:
        return {}
    slopes = _slope_names(panel)
    sampled = spans(starts.starts, fits.column("spread").sizes)
    table = np.full((3 + len(slopes), len(starts.values)), np.nan)
    table[0, sampled] = fits.column("spread").values
    table[1, sampled] = fits.column("memory").values
    table[2:, sampled] = fits.column("coefficients").values.reshape(-1, 1 + len(slopes)).T
    names = ["spread", "memory"] if panel.regressors is None else ["spread", "memory", "intercept", *slopes]
    return dict(zip(names, table, strict=False))
