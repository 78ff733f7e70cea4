"""The paper's scores of detected change-points."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Score:
    count_error: np.ndarray  # found less true, for each series
    exact_count: float  # the share of series with the right count
    precision: float  # means over the series
    recall: float
    f1: float  # of the mean precision and the mean recall
    hausdorff: float  # as a share of the length


def _matches(found: np.ndarray, truth: np.ndarray, window: int) -> int:
    """The most true changes that can each have a found one of their own within the window."""
    matched = unused = 0
    for place in truth:
        unused = max(unused, int(np.searchsorted(found, place - window)))
        if unused < len(found) and found[unused] <= place + window:
            matched, unused = matched + 1, unused + 1
    return matched


def _farthest(points: np.ndarray, others: np.ndarray, length: int) -> float:
    bounds = np.concatenate([[0], others, [length]])
    right = np.searchsorted(bounds, points).clip(1, len(bounds) - 1)
    return float(np.minimum(points - bounds[right - 1], bounds[right] - points).max(initial=0))


def score(found: Iterable[ArrayLike], truth: ArrayLike, length: int, *, window: int = 10) -> Score:
    """Score each series' change-points, such as `result.change_points`, against the same true ones.

    A true change is hit if a found one lies within `window` places. Precision is 1 where nothing was found, and recall
    is 1 where there was nothing to find. The Hausdorff distance counts both ends of the series as changes.
    """
    true, rows = np.sort(np.asarray(truth)), []
    for places in found:
        if np.ndim(places) != 1:
            raise ValueError("found must hold one array of change-points for each series; for one series pass [places]")
        ours = np.sort(np.asarray(places))
        hits = _matches(ours, true, window)
        distance = max(_farthest(ours, true, length), _farthest(true, ours, length))
        precision, recall = (hits / len(side) if len(side) else 1.0 for side in (ours, true))
        rows.append((len(ours) - len(true), precision, recall, distance / length))
    if not rows:
        raise ValueError("found holds no series")
    errors = np.array(rows)[:, 0].astype(int)
    _, precision, recall, hausdorff = np.mean(rows, axis=0).tolist()
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    return Score(errors, float(np.mean(errors == 0)), precision, recall, f1, hausdorff)
