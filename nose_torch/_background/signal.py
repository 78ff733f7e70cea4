"""What the rival accounts of a series take, give and share."""

from dataclasses import dataclass

import numpy as np

MOST_STEPS = 64
_LARGEST_RHO = 0.998
_FEWEST_CYCLES = 2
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
        power[: _FEWEST_CYCLES * size // self.span] = 0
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
