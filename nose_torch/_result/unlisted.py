"""Why a series that probably changes has no change listed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nose_torch._input.ragged import Ragged
from nose_torch._result.fit import Fits

_LIKELY = 0.5
_WINDOW_SHARE, _WINDOWS = 20, (2, 15)  # a change's probability is over this part of the series, within these points


def _best_windows(probability: Ragged) -> np.ndarray:
    """(series,): the greatest probability of a change near any one place."""
    rows = probability.owners
    sums = np.append(0, np.cumsum(probability.values, dtype=np.float64))
    width = 2 * np.clip(probability.sizes // _WINDOW_SHARE, *_WINDOWS) + 1
    ends = np.minimum(np.arange(len(rows)) + width[rows], (probability.starts + probability.sizes)[rows])
    return np.maximum.reduceat(sums[ends] - sums[:-1], probability.starts)


def _too_small(settings: Mapping[str, Any]) -> str:
    bounds = ["min_jump"] * bool(settings.get("min_jump"))
    bounds += ["the array's waves"] * (settings.get("preset") == "copy-number")
    return "its changes are smaller than " + (" or ".join(bounds) or "its usual moves")


def reasons(fits: Fits, probability_any: np.ndarray, settings: Mapping[str, Any]) -> list[str]:
    """For each series; "" for one that lists a change, or probably has none."""
    found = np.full(len(fits), "", dtype=object)
    rows = np.flatnonzero((fits.column("index").sizes == 0) & (probability_any >= _LIKELY))
    if len(rows):
        probability = fits.column("point_probability").take(rows)
        # A change that is dropped as too small takes the probability of its places with it.
        counts = fits.column("count_probability").take(rows)
        number = np.arange(len(counts.values)) - counts.starts[counts.owners]
        expected = Ragged(number * counts.values, counts.sizes).totals()
        dropped = expected - probability.totals() > _LIKELY / 2
        vague = _best_windows(probability) < _LIKELY
        faint = "its likeliest change is too faint or too brief to list"
        found[rows] = np.select(
            [dropped, vague], [_too_small(settings), "no one place is likely enough to list"], faint
        )
    return found.tolist()
