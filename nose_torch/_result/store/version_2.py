"""Results of format versions 1 and 2 do not say how much of theta is its season. That is estimated as they open.

Theta less its jumps is a trend plus the season, and a mean over one whole cycle leaves the trend.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result.fit import Fit, Fits

_MOST_SEASONS = 3
_REPEATS = 0.5  # the autocorrelation, one cycle apart, of moves that are seasonal
_AS_GOOD = 0.95  # of the best autocorrelation. Several cycles repeat as well as one does.


def _period(curve: np.ndarray, rounding: float) -> int | None:
    """In points: the shortest lag at which the curve's moves come again."""
    moves = np.diff(curve) - np.diff(curve).mean()
    if np.abs(moves).max() <= rounding:
        return None
    size = len(moves)
    products = np.fft.irfft(np.abs(np.fft.rfft(moves, 2 * size)) ** 2)[: size // 2 + 2]
    covariance = products / (size - np.arange(len(products)))
    correlation = covariance / covariance[0]
    # Near moves are alike in any smooth curve, so only lags beyond the first unlike one count.
    correlation = correlation * np.logical_or.accumulate(correlation < 0)
    if correlation.max() < _REPEATS:
        return None
    peaks = correlation >= np.append(correlation[1:], -1)
    return int(np.argmax(peaks & (correlation >= _AS_GOOD * correlation.max())))


def _cycle_means(curve: np.ndarray, period: int) -> np.ndarray:
    """Around each point. Within half a cycle of either end, they go on in a straight line."""
    sums = np.append(0, np.cumsum(curve))
    means = (sums[period:] - sums[:-period]) / period
    extended = np.pad(means, period, "reflect", reflect_type="odd")
    centres = np.arange(len(extended)) - period + (period - 1) / 2
    return np.interp(np.arange(len(curve)), centres, extended)


def _season(fit: Fit, length: int) -> np.ndarray:
    theta = np.repeat(fit.pieces[:, 0], np.diff(fit.piece_starts, append=length))
    curve = theta - theta[0] - np.cumsum(np.bincount(fit.index, fit.jump, length))
    trend = curve
    for _ in range(_MOST_SEASONS):
        if (period := _period(trend, 1e-4 * np.ptp(curve))) is None:
            break
        trend = _cycle_means(trend, period)
    return np.zeros(0) if trend is curve else curve - trend


def with_seasons(panel: Panel, fits: Fits, settings: Mapping[str, Any]) -> Fits:
    said = np.array(["waves" in status or "season" in status for status in fits.column("status")])
    seasonal = (said | bool(settings.get("period"))) & (fits.column("sweeps") > 0)
    seasons = [np.zeros(0)] * len(panel)
    for row in np.flatnonzero(seasonal).tolist():
        seasons[row] = _season(fits[row], int(panel.lengths[row]))
    return Fits(fits.columns | {"season": Ragged.of(seasons)})
