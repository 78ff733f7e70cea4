"""Severity: the size of a change or an outlier, over a large move of its series in windows of the same width.

It needs only the data and the answers, so it is worked out when it is asked for, and is never stored.
"""

from dataclasses import dataclass

import numpy as np

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result import estimates
from nose_torch._result.fit import Fits
from nose_torch._result.large_moves import large_moves, widest_window
from nose_torch._result.levels import level_at

HIGHEST = 1000.0  # as of an infinite value
_NEEDED = (
    "index",
    "lower",
    "upper",
    "jump",
    "slope_change",
    "outliers",
    "piece_starts",
    "pieces",
    "season",
    "regimes",
    "distance",
)


@dataclass(frozen=True)
class Severities:
    changes: np.ndarray  # (change,)
    outliers: np.ndarray  # (outlier,)


def _in_shorter_segment(amounts: Ragged, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(change,): the lesser total of the amounts in its two segments. `places` count within each series."""
    bounds = np.sort(np.append(amounts.starts, amounts.starts[rows] + places))
    totals = Ragged(amounts.values, np.diff(bounds, append=len(amounts.values))).totals()
    before = np.arange(len(rows)) + rows
    return np.minimum(totals[before], totals[before + 1])


def _elapsed(panel: Panel) -> Ragged:
    """The time since the point before, in the units of a slope. Times that do not run forwards count rows."""
    elapsed = Ragged(np.diff(panel.times.clocks(panel.lengths)[0], prepend=0), panel.lengths)
    elapsed.values[elapsed.starts] = 0
    runs_forwards = (Ragged(elapsed.values < 0, elapsed.sizes).totals() == 0) & (elapsed.totals() > 0)
    return Ragged(np.where(runs_forwards[elapsed.owners], elapsed.values, 1), elapsed.sizes)


def _known_between(known: Ragged, rows: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The number of known values in these stretches of these series."""
    unknown = np.flatnonzero(~known.values)
    starts = known.starts[rows]
    return end - first - (unknown.searchsorted(starts + end) - unknown.searchsorted(starts + first))


def _changes(panel: Panel, fits: Fits, model: str, known: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """Their sizes, and the widths of their windows.

    A jump whose interval is wider than its window is gradual or vague, and only the window's share of it counts. A bend
    is as large as the mean gap that it opens over the shorter of its two segments.
    """
    index = fits.column("index")
    rows = index.owners
    replicates = np.maximum(panel.replicates, 1)[rows]
    widths = _in_shorter_segment(known, index.values * replicates, rows).clip(1, widest_window(known.totals())[rows])
    lower = fits.column("lower").values * replicates
    upper = fits.column("upper").values * replicates
    sizes = np.abs(fits.column("distance" if fits.has_regimes else "jump").values)
    sizes = sizes * np.minimum(widths / _known_between(known, rows, lower, upper), 1)
    if MODELS[model].has_bends:
        durations = _in_shorter_segment(_elapsed(panel), index.values, rows)
        sizes = np.maximum(sizes, np.abs(fits.column("slope_change").values) * durations / 2)
    return sizes, widths


def _sizes_of_outliers(panel: Panel, fits: Fits, values: Ragged) -> np.ndarray:
    wild = fits.column("outliers")
    cells = values.starts[wild.owners] + wild.values
    levels = level_at(panel, fits, wild.owners, wild.values // np.maximum(panel.replicates, 1)[wild.owners])
    return np.where(np.isinf(panel.y.values[cells]), np.inf, np.abs(values.values[cells] - levels))


def _of_sampled_series(panel: Panel, fits: Fits, model: str) -> Severities:
    """Windows hold only the values that are known. An outlier's is one value wide."""
    values = estimates.pointwise(panel, fits, model)
    known = Ragged(np.isfinite(values.values), values.sizes)
    sizes, widths = _changes(panel, fits, model, known)
    wild = fits.column("outliers")

    index = fits.column("index")
    rows = np.append(index.owners, wild.owners)
    cells = np.append(index.values * np.maximum(panel.replicates, 1)[index.owners], wild.values)
    places = _known_between(known, rows, 0 * cells, cells)
    sizes = np.append(sizes, _sizes_of_outliers(panel, fits, values))
    widths = np.append(widths, np.ones(len(wild.values)))
    ratios = sizes / large_moves(Ragged(values.values[known.values], known.totals()), rows, places, widths)
    return Severities(*np.split(np.nan_to_num(ratios).clip(max=HIGHEST), [len(rows) - len(wild.values)]))


def severities(panel: Panel, fits: Fits, model: str) -> Severities:
    wanted = np.flatnonzero(fits.column("index").sizes + fits.column("outliers").sizes)
    if not len(wanted):
        return Severities(np.zeros(0), np.zeros(0))
    if len(wanted) < len(panel):
        panel = panel.take(wanted)
        fits = Fits({name: fits.column(name) for name in _NEEDED}).take(wanted)
    with np.errstate(all="ignore"):
        return _of_sampled_series(panel, fits, model)
