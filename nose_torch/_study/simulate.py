"""The paper's simulation settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_EVERY_50 = (50, 100, 150, 200, 250, 300, 350)
_MEANS = (0, 1.5, 3, 1.5, 3, 0.5, 2, 0)
_AR_PLACES = (50, 100, 200, 300, 400)
_AR = (0.5, -0.5, 0.65, -0.25, -0.85, 0.45)

# name: model, length, change-points, theta of each segment
_SETTINGS: dict[str, tuple[str, int, Sequence[int], Sequence[float]]] = {
    "S.1": ("mean", 400, _EVERY_50, _MEANS),
    "S.2": (
        "mean",
        916,
        (81, 134, 178, 267, 346, 413, 528, 577, 636, 741, 822),
        (0, 1.23, -0.248, 0.861, -0.534, 1.057, 0.369, 1.331, 0.483, 1.105, -1.101, 0),
    ),
    "S.3": ("poisson", 400, _EVERY_50, (1, 0.25, 2, 1, 3, 1.5, 2.5, 1)),
    "S.4": ("scale", 756, (150, 250, 300, 450, 550, 650, 700), (1, 1.68, 0.57, 0.20, 2.18, 3.09, 1.83, 1)),
    "S.5": ("ar1", 450, _AR_PLACES, _AR),
    "S.6": ("regression", 240, (40, 80, 120, 160, 200), (1, -1, 0.5, -0.5, 1, -1)),
    "MS.1": ("mean", 400, _EVERY_50, _MEANS),
    "MS.2": ("mean", 400, _EVERY_50, _MEANS),
    "MS.3": ("ar1", 450, _AR_PLACES, _AR),
    "DRAIP": (
        "scale",
        756,
        (37, 137, 206, 336, 426, 510, 630),
        (1.173, 1.369, 1.873, 3.500, 2.570, 5.863, 2.426, 1.599),
    ),
}
_SCALE_MEANS = {
    "S.4": (0.056, 0.047, -0.034, -0.017, 0.032, 0.068, -0.042, 0.017),
    "DRAIP": (0.141, 0.124, 0.399, 0.213, -0.112, -0.093, -0.053, 0.116),
}
_SECOND_LAG = (0, 0, 0.35, 0, -0.35, 0)  # of MS.3


@dataclass(frozen=True)
class Simulation:
    """Replicates of one setting, ready for `detect(s.y, s.model, x=s.x)`."""

    model: str
    y: np.ndarray  # (replicate, time); S.6 has a third axis of two observations per time
    x: np.ndarray | None
    change_points: np.ndarray
    theta: np.ndarray  # (time,)


def _autoregress(noise: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    y = np.pad(noise, ((0, 0), (2, 0)))
    for t in range(noise.shape[1]):
        y[:, t + 2] += first[t] * y[:, t + 1] + second[t] * y[:, t]
    return y[:, 2:]


def simulate(setting: str, replicates: int = 300, *, seed: int = 0) -> Simulation:
    """Data from one of the paper's settings: "S.1" to "S.6", "MS.1" to "MS.3", or "DRAIP"."""
    if setting not in _SETTINGS:
        raise ValueError(f"setting must be one of {', '.join(_SETTINGS)}; got {setting!r}")
    if replicates < 1:
        raise ValueError(f"replicates must be at least 1; got {replicates}")
    model, length, places, levels = _SETTINGS[setting]
    random, shape = np.random.default_rng([seed, list(_SETTINGS).index(setting)]), (replicates, length)
    segment = np.searchsorted(places, np.arange(length), side="right")
    theta, x = np.take(levels, segment).astype(float), None
    if model == "poisson":
        y = random.poisson(theta, shape).astype(float)
    elif model == "scale":
        y = random.normal(np.take(_SCALE_MEANS[setting], segment), theta, shape)
    elif model == "ar1":
        y = _autoregress(random.normal(size=shape), theta, np.take(_SECOND_LAG, segment) * (setting == "MS.3"))
    elif model == "regression":
        x = random.uniform(-2, 2, (*shape, 2))
        y = random.normal(0.5 + theta[:, None] * x)
    elif setting == "MS.1":
        y = theta + random.standard_t(4, shape) / np.sqrt(2)
    elif setting == "MS.2":
        y = theta + _autoregress(random.normal(size=shape), np.full(length, 0.5), np.zeros(length))
    else:
        y = random.normal(theta, np.sqrt(2) if setting == "S.1" else 1.0, shape)
    return Simulation(model, y, x, np.array(places), theta)
