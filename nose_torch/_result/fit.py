"""The answer for one series, as plain arrays in the user's units and indices."""

import functools
from dataclasses import dataclass, field

import numpy as np

TRACED = ("count", "first level", "last level", "sigma", "rho")


_EMPTY = functools.partial(np.zeros, 0)
_EMPTY_INDEX = functools.partial(np.zeros, 0, np.int64)


@dataclass(frozen=True)
class Fit:
    """The defaults are the answer for a series that was not sampled."""

    status: str
    index: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (change,), as are the next four
    jump: np.ndarray = field(default_factory=_EMPTY)
    probability: np.ndarray = field(default_factory=_EMPTY)
    lower: np.ndarray = field(default_factory=_EMPTY_INDEX)
    upper: np.ndarray = field(default_factory=_EMPTY_INDEX)
    piece_starts: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (piece,): the steps of theta
    pieces: np.ndarray = field(default_factory=_EMPTY)  # (piece, 3): mode, lower and upper end of the band
    background: np.ndarray = field(default_factory=_EMPTY)  # (time,) or empty: a term of theta; of a rate, a factor
    point_probability: np.ndarray = field(default_factory=_EMPTY)  # (time,) or empty
    count_probability: np.ndarray = field(default_factory=_EMPTY)  # (largest count + 1,)
    trace: np.ndarray = field(default_factory=_EMPTY)  # (chain, thinned draw, TRACED)
    draw_places: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (chain, draw, change), -1 past the count
    draw_levels: np.ndarray = field(default_factory=_EMPTY)  # (chain, draw, most changes + 1)
    draw_noise: np.ndarray = field(default_factory=_EMPTY)  # (chain, draw, 3): sigma, rho, 1 / df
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
