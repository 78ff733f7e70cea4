"""A level that takes a random walk under white noise, with steps: wandering that no AR(1) process imitates.

Successive differences then have covariance sigma^2 (T + q I), where T is tridiagonal (-1, 2, -1) and q is the walk's
variance over the noise's. The sine transform diagonalises it, and a step is one large difference.
"""

import functools
from collections.abc import Callable

import numpy as np

from nose_torch._sample.background.signal import MOST_STEPS, VARIANCE_FLOOR, Account, Signal

_RATIOS = np.geomspace(3e-4, 3, 7)[:, None]
_COST = 2.0  # of choosing q


def _sine_transform(values: np.ndarray) -> np.ndarray:
    """Orthonormal, and its own inverse."""
    size = len(values) + 1
    return -np.fft.rfft(np.append(0, values), 2 * size).imag[1:size] * np.sqrt(2 / size)


def drifting(signal: Signal, check: Callable[[], None]) -> Account:
    """Steps are added one at a time, and q is chosen afresh with each."""
    size = len(signal.values)
    angles = np.pi * np.arange(1, size) / size
    precisions = 1 / (2 - 2 * np.cos(angles) + _RATIOS)  # (ratio, frequency)
    log_determinants = np.log(precisions).sum(axis=1)
    differences, places = _sine_transform(np.diff(signal.values)), np.zeros(0, dtype=np.int64)
    steps = np.zeros((0, size - 1))

    @functools.cache
    def diagonal(ratio: int) -> np.ndarray:
        """Of the precision matrix: sin^2 is (1 - cos) / 2, so it is one Fourier transform."""
        return (precisions[ratio].sum() - np.fft.fft(np.append(0, precisions[ratio])).real[1:]) / size

    while True:
        check()
        weighted = precisions[:, None] * steps
        heights = np.linalg.solve(weighted @ steps.T, (weighted @ differences)[..., None])[..., 0]
        residuals = differences - heights @ steps
        variances = np.sum(precisions * residuals**2, axis=1) / (size - 1) + VARIANCE_FLOOR
        fits = (log_determinants - size * np.log(variances)) / 2
        best = int(fits.argmax())
        pulls = _sine_transform(precisions[best] * residuals[best])
        gains = np.append(0, pulls**2 / (2 * variances[best] * diagonal(best)))
        gains[[1, -1]] = 0
        for place in places:
            gains[max(place - signal.distance + 1, 0) : place + signal.distance] = 0
        if gains.max() < signal.step_cost or len(places) == MOST_STEPS:
            break
        places = np.append(places, gains.argmax())
        steps = np.vstack([steps, np.sin(places[-1] * angles) * np.sqrt(2 / size)])
    walk = np.append(0, np.cumsum(_RATIOS[best] * pulls))
    background = np.interp(np.arange(signal.span), signal.times, walk - walk.mean())
    # This fit ignores the weights. The rival ones leave their determinant out, so it is taken out here too.
    fit = float(fits[best] - np.log(signal.roots).sum()) - _COST
    return Account(np.sort(places), background, "wanders", 0.0, float(variances[best]), fit)
