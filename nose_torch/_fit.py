"""The answer for one series, as plain arrays in the user's units and indices."""

from dataclasses import dataclass, field

import numpy as np

TRACED = ("count", "first level", "last level", "sigma", "rho")


def _none(dtype: type = np.float64) -> np.ndarray:
    return field(default_factory=lambda: np.zeros(0, dtype))


@dataclass(frozen=True)
class Fit:
    """The defaults are the answer for a series that was not sampled."""

    status: str
    index: np.ndarray = _none(np.int64)  # (change,), as are the next four
    jump: np.ndarray = _none()
    probability: np.ndarray = _none()
    lower: np.ndarray = _none(np.int64)
    upper: np.ndarray = _none(np.int64)
    piece_starts: np.ndarray = _none(np.int64)  # (piece,): the steps of theta
    pieces: np.ndarray = _none()  # (piece, 3): mode, lower and upper end of the band
    background: np.ndarray = _none()  # (time,) or empty: added to theta, or a factor of it for a rate
    point_probability: np.ndarray = _none(np.float32)  # (time,) or empty
    count_probability: np.ndarray = _none()  # (largest count + 1,)
    trace: np.ndarray = _none(np.float32)  # (chain, thinned draw, TRACED)
    draw_places: np.ndarray = _none(np.int32)  # (chain, draw, most changes), -1 past the count; empty unless kept
    draw_levels: np.ndarray = _none()  # (chain, draw, most changes + 1)
    draw_noise: np.ndarray = _none()  # (chain, draw, 3): sigma, rho, 1 / degrees of freedom
    rhat: float = np.nan
    ess: float = np.nan
    count_rhat: float = np.nan
    count_ess: float = np.nan
    sweeps: int = 0
    sigma: float = np.nan
    rho: float = np.nan
    heavy_tails: float = np.nan
    dispersion: float = np.nan
    min_distance: int = 0
    max_changes: int = 0

    @property
    def probability_any(self) -> float:
        return 1 - float(self.count_probability[0]) if self.sweeps else np.nan
