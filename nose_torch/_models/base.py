"""What every model's preparation returns, and the robust statistics that they share."""

import enum
from dataclasses import dataclass

import numpy as np

from nose_torch._series import Series

FEWEST_POINTS = 4
_FLAT_RUN = 8
_WILD = 6.0
_MAD_TO_SD = 1.4826
_LARGEST = 1e9


class Family(enum.IntEnum):
    """The form of the segment likelihood. The numbers are those of the fused kernel."""

    LINEAR = 0
    COUNT = 1
    SPREAD = 2


class Unusable(Exception):
    """The series cannot be sampled. The message becomes its status."""


@dataclass(frozen=True)
class Prepared:
    """A series on the sampler's scale, with unobserved points left out.

    theta in the user's units is offset + unit * (level + background), and the exponential of that outside the LINEAR
    family.
    """

    data: np.ndarray  # (point, replicate, 3): response, regressor and 1, each times the root of the weight
    positions: np.ndarray  # (point,): the index of each point in the user's series
    offset: float
    unit: float
    noise_unit: float = 1.0  # sigma in the user's units, for sigma = 1
    variance_shape: float = 1.0  # of the inverse Gamma prior of sigma^2
    variance_scale: float = 0.5
    variance_floor: float = 0.0  # added to each squared innovation
    dispersion: float = 1.0  # by which a count likelihood has been discounted
    background: np.ndarray | None = None  # (user's time,): trend or season taken out of the response
    known_places: np.ndarray | None = None  # a start that an earlier fit found, and its rho
    known_rho: float = 0.0
    note: str = ""

    @property
    def length(self) -> int:
        return len(self.positions)


def observed(series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions, values and weights (of median 1) of the observed points of a series without replicates."""
    weights = check_weights(series)
    if np.isinf(series.y).any():
        raise Unusable(f"refused: infinite value at index {np.isinf(series.y).argmax()}")
    positions = np.flatnonzero(~np.isnan(series.y) & (weights > 0))
    values, weights = series.y[positions], weights[positions]
    require_variation(values, len(series.y))
    return positions, values, weights if series.weights is None else weights / median(weights)


def check_weights(series: Series) -> np.ndarray:
    """The weights, with 0 for NaN."""
    if series.weights is None:
        return np.ones(series.y.shape)
    bad = (series.weights < 0) | np.isinf(series.weights)
    if bad.any():
        raise Unusable(f"refused: weight {series.weights[bad][0]:g} at index {np.argwhere(bad)[0, 0]}")
    return np.nan_to_num(series.weights)


def require_variation(values: np.ndarray, given: int) -> None:
    if given == 0:
        raise Unusable("empty")
    if len(values) == 0:
        raise Unusable("all missing")
    if len(values) < FEWEST_POINTS:
        raise Unusable("too short")
    if values.min() == values.max():
        raise Unusable("constant")


def median(values: np.ndarray) -> float:
    """As numpy's for values without NaN, at a fifth of its cost on short series."""
    ordered = np.sort(values, axis=None)
    return float(ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2)


def orientation(centred: np.ndarray) -> float:
    """A sign that flips with the series, so that y and -y reach the sampler as the same numbers."""
    return -1.0 if centred.flat[np.argmax(centred != 0)] < 0 else 1.0


def stack(response: np.ndarray, regressor: np.ndarray | float, weights: np.ndarray) -> np.ndarray:
    root = np.sqrt(weights)
    data = np.stack([np.clip(response, -_LARGEST, _LARGEST) * root, regressor * root, root], axis=-1)
    return data.reshape(len(response), -1, 3)


def running_median(values: np.ndarray, window: int) -> np.ndarray:
    """Over 3 or 5 points, mirrored at the ends."""
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    left, right = padded[1:-3], padded[3:-1]
    if window == 5:
        far_left, far_right = padded[:-4], padded[4:]
        left, right = (
            np.maximum(np.minimum(far_left, left), np.minimum(right, far_right)),
            np.minimum(np.maximum(far_left, left), np.maximum(right, far_right)),
        )
    return np.clip(values, np.minimum(left, right), np.maximum(left, right))


def tame(values: np.ndarray, scale: np.ndarray | float, distance: int) -> np.ndarray:
    """False at wild points: one, or two in a row, that are far from their neighbours and too few to be a segment."""
    if distance < 2:
        return np.ones(len(values), dtype=bool)
    keep = np.abs(values - running_median(values, 3 if distance == 2 else 5)) <= _WILD * scale
    return keep if keep.sum() >= FEWEST_POINTS else np.ones(len(values), dtype=bool)


def tame_in_size(values: np.ndarray, distance: int, reach: int = 8) -> np.ndarray:
    """The same for values of typical size 1 whose size may change: wild is far beyond the third largest nearby."""
    sizes, keep = np.abs(values), np.ones(len(values), dtype=bool)
    large = np.flatnonzero(sizes > 2 * _WILD)
    if distance > 1 and len(values) > 2 * reach:
        around = np.clip(large - reach, 0, len(values) - 2 * reach - 1)[:, None] + np.arange(2 * reach + 1)
        keep[large] = sizes[large] <= _WILD * np.sort(sizes[around], axis=1)[:, -3]
    return keep


def robust_sd(centred: np.ndarray) -> float:
    """An SD that ignores a few large values, and stays positive where most values are 0 and some are not."""
    sizes = np.abs(centred)
    nonzero = sizes[sizes > 0]
    if len(nonzero) == 0:
        return 0.0
    typical = median(nonzero)
    if len(nonzero) > 0.9 * len(sizes):
        return _MAD_TO_SD * typical
    return typical * float(np.sqrt(np.mean(np.minimum(sizes / typical, 4) ** 2)))


def noise_scale(values: np.ndarray, weights: np.ndarray) -> tuple[float, int]:
    """The noise SD from successive differences, and the number of points in flat runs, which do not count towards
    it."""
    steps = np.diff(values) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    moving = np.flatnonzero(steps)
    if len(moving) == 0:
        return 0.0, len(values)
    runs = np.diff(moving, prepend=-1, append=len(steps)) - 1
    flat = int(runs[runs >= _FLAT_RUN].sum())
    if np.count_nonzero(runs[1:-1] == 0) < max(1, min(5, len(steps) // 8)) and 2 * len(moving) < len(steps):
        scale, flat = float(np.abs(steps[moving]).min()) / 20, len(steps) - len(moving)  # steps with no noise
    else:
        scale = robust_sd(np.concatenate([steps[moving], np.zeros(len(steps) - len(moving) - flat)]))
    # Below this, float64 prefix sums of squared levels would lose the noise.
    return max(scale, 1e-7 * np.sqrt(len(values)) * float(np.ptp(running_median(values, 3)))), flat


def running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` points either side, or as many as there are."""
    totals = np.zeros(len(values) + 2 * reach + 1)
    np.cumsum(values, out=totals[reach + 1 : -reach])
    totals[-reach:] = totals[-reach - 1]
    before = np.minimum(np.arange(len(values)), reach)
    return (totals[2 * reach + 1 :] - totals[: len(values)]) / (before + before[::-1] + 1)


def local_weights(values: np.ndarray, weights: np.ndarray, reach: int = 15) -> np.ndarray:
    """Weights below 1 where the noise is louder than usual; all 1 unless it varies by clearly more than chance.

    Without them a noisy stretch is cut up, because its wiggles are judged by the quiet stretches' sigma.
    """
    sizes = np.abs(np.diff(values)) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    # Sizes are capped by their neighbours', so that a jump or an outlier is not taken for loud noise.
    for _ in range(3):
        sizes = np.minimum(sizes, 3 * np.maximum(running_mean(sizes, reach), 0.8))
    logs = np.log(np.maximum(running_mean(sizes, reach), 0.3))
    chance = 0.9 / (2 * reach + 1)  # the variance of the logs under steady Gaussian noise
    trust = max(0.0, 1 - 2.5 * chance / max(float(logs.var()), 1e-12))
    excess = np.maximum(logs - median(logs), 0)
    return np.exp(-2 * np.sqrt(trust) * np.maximum(np.append(excess, 0), np.append(0, excess)))
