"""What the rival accounts of a series take, give and share."""

import functools
from dataclasses import dataclass

import numpy as np

from nose_torch._prepare.models.robust import median, robust_sd

MOST_STEPS = 64
_LARGEST_RHO = 0.998
_FEWEST_CYCLES, _FEWEST_SMOOTH_CYCLES = 2, 4
_RAMP = 7.0  # robust SDs
VARIANCE_FLOOR = 1e-4  # values are in units of their successive differences, so this only ends noiseless fits


@dataclass(frozen=True)
class Signal:
    values: np.ndarray  # (point,)
    roots: np.ndarray  # of the weights
    times: np.ndarray  # the points' indices in the user's series
    span: int  # that series' length
    distance: int  # between steps

    @property
    def step_cost(self) -> float:
        """The log-likelihood that a step must gain."""
        return float(np.log(len(self.values))) + 1.5

    @functools.cached_property
    def is_smooth(self) -> bool:
        """Whether the series moves without turning back, as a random walk or anything smoother does.

        Under white noise, successive differences have a correlation of -1/2, whatever the steps; here it is about 0 or
        more.
        """
        moves = np.diff(self.values) * self.roots[1:]
        moves = moves - median(moves)
        if np.count_nonzero(moves) < 0.7 * len(moves):
            return False
        moves = np.clip(moves / robust_sd(moves), -3, 3)
        return bool(moves[1:] @ moves[:-1] > max(-0.11, 2.8 / np.sqrt(len(moves)) - 0.5) * (moves @ moves))

    def outside_ramps(self) -> np.ndarray:
        """False inside any move of 2 to 4 points that dwarfs the others of its length: one change, smeared."""
        keep, ramps = np.ones(len(self.values), dtype=bool), []
        for width in range(2, min(4, self.distance - 1) + 1):
            moves = self.values[width:] - self.values[:-width]
            moves = (moves - median(moves)) * self.roots[width:]
            sizes = np.abs(moves) / (robust_sd(moves) + 1e-12)
            ramps += [(sizes[start], start, width) for start in np.flatnonzero(sizes > _RAMP)]
        taken = np.zeros(len(keep), dtype=bool)
        for _, start, width in sorted(ramps, reverse=True):
            if not taken[start : start + width + 1].any():
                taken[max(start - self.distance, 0) : start + width + self.distance] = True
                moves = np.diff(self.values[start : start + width + 1])
                keep[start + 1 : start + width] = np.abs(moves).max() > 0.7 * abs(moves.sum())
        return keep

    def without_steps(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Weighted residuals from the mean of each segment."""
        starts, weights = np.append(0, places), self.roots**2
        means = np.add.reduceat(weights * values, starts) / np.add.reduceat(weights, starts)
        return (values - np.repeat(means, np.diff(starts, append=len(values)))) * self.roots

    def spectrum(self, series: np.ndarray, padding: int) -> np.ndarray:
        """About the log-likelihood that a sinusoid would gain, at frequencies evenly spaced from 0 to 1/2."""
        size = padding << (self.span - 1).bit_length()
        spread = np.zeros(size)
        spread[self.times] = series
        power = np.abs(np.fft.rfft(spread)) ** 2 / max(series @ series, 1e-300)
        power[: (_FEWEST_SMOOTH_CYCLES if self.is_smooth else _FEWEST_CYCLES) * size // self.span] = 0
        return power


@dataclass(frozen=True)
class Account:
    """A series as a background, steps and AR(1) noise."""

    places: np.ndarray
    background: np.ndarray | None  # (span,)
    note: str
    rho: float
    variance: float  # of the innovations
    log_likelihood: float  # less the cost of the background's terms


def whiten(values: np.ndarray, rho: float) -> np.ndarray:
    return np.concatenate([values[:1] * (1 - rho**2) ** 0.5, values[1:] - rho * values[:-1]])


def lag_correlation(residuals: np.ndarray) -> float:
    inner = max(float(residuals[1:-1] @ residuals[1:-1]), 1e-300)
    return min(max(float(residuals[1:] @ residuals[:-1]) / inner, 0.0), _LARGEST_RHO)


def log_likelihood(residuals: np.ndarray, rho: float) -> float:
    """Of Gaussian AR(1) noise with its best variance, less a constant."""
    innovations = whiten(residuals, rho)
    variance = innovations @ innovations / len(residuals) + VARIANCE_FLOOR
    return float(np.log1p(-(rho**2)) - len(residuals) * np.log(variance)) / 2
