"""What every model's preparation returns, and the checks that they share."""

import enum
from dataclasses import dataclass

import numpy as np

from nose_torch._input.series import Series
from nose_torch._prepare.models.robust import FEWEST_POINTS, median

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


def orientation(centred: np.ndarray) -> float:
    """A sign that flips with the series, so that y and -y reach the sampler as the same numbers."""
    return -1.0 if centred.flat[np.argmax(centred != 0)] < 0 else 1.0


def stack(response: np.ndarray, regressor: np.ndarray | float, weights: np.ndarray) -> np.ndarray:
    root = np.sqrt(weights)
    data = np.stack([np.clip(response, -_LARGEST, _LARGEST) * root, regressor * root, root], axis=-1)
    return data.reshape(len(response), -1, 3)
