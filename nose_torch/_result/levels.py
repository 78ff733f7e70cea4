"""Theta on either side of each change, with any season left out."""

import numpy as np

from nose_torch._input.models import MODELS, Family
from nose_torch._input.panel import Panel
from nose_torch._result.fit import Fits

# As shares of the jump: how far theta's move may be from it to be taken at once, and to be taken at all.
_CLOSE, _FOLLOWS = 0.1, 0.5


def level_at(panel: Panel, fits: Fits, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """At each of these points of these series."""
    starts, season = fits.column("piece_starts"), fits.column("season")
    offsets = np.cumsum(panel.lengths) - panel.lengths
    piece = (offsets[starts.owners] + starts.values).searchsorted(offsets[rows] + points, "right") - 1
    levels = fits.column("pieces").values.reshape(-1, 3)[piece, 0].astype(np.float64)
    seasonal = season.sizes[rows] > 0
    levels[seasonal] -= season.values[(season.starts[rows] + points)[seasonal]]
    return levels


def around_changes(panel: Panel, fits: Fits, model: str) -> tuple[np.ndarray, np.ndarray]:
    """(change,) each: before and after.

    They are at the points next to the change, if theta makes its jump there. Where the place is unsure, theta moves
    somewhere in the interval, and they are at the ends of that. Theta may not follow a doubtful change at all. Then
    they lie half of the jump either side of it.
    """
    index, rows = fits.column("index").values, fits.column("index").owners
    previous = np.where(np.diff(rows, prepend=-1) == 0, np.roll(index, 1), 0)
    following = np.where(np.diff(rows, append=-1) == 0, np.roll(index, -1), panel.lengths[rows])
    first = np.maximum(fits.column("lower").values - 1, previous)
    last = np.minimum(fits.column("upper").values, following - 1)

    near = np.stack([level_at(panel, fits, rows, points) for points in (index - 1, index)])
    far = np.stack([level_at(panel, fits, rows, points) for points in (first, last)])
    jump = fits.column("jump").values
    near_miss, far_miss = (np.abs(pair[1] - pair[0] - jump) for pair in (near, far))
    straddling = far.mean(axis=0) + np.outer([-0.5, 0.5], jump)
    is_near = (jump == 0) | (near_miss <= np.maximum(far_miss, _CLOSE * np.abs(jump)))
    levels = np.where(is_near, near, far)
    follows = (jump == 0) | (np.minimum(near_miss, far_miss) <= _FOLLOWS * np.abs(jump))
    levels = np.where(follows, levels, straddling)
    before, after = np.maximum(levels, 0) if MODELS[model].family is not Family.LINEAR else levels
    return before, after
