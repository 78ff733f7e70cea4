"""Series that are not steps plus white noise, each with and without one real jump."""

from collections.abc import Callable

import numpy as np

Random = np.random.Generator


def _ar(random: Random, size: int, rho: float) -> np.ndarray:
    noise = random.normal(size=size + 100)
    for t in range(1, len(noise)):
        noise[t] += rho * noise[t - 1]
    return noise[100:]


def _wave(random: Random, size: int, period: float) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(size) / period + random.uniform()))


def _noise(random: Random, size: int) -> np.ndarray:
    return random.normal(size=size)


# name: a maker of (random, size), whose fresh noise has SD 1, and the height of the jump that is added to half of them
SIGNALS: dict[str, tuple[Callable[[Random, int], np.ndarray], float]] = {
    "gentle trend": (lambda r, n: np.linspace(0, 3, n) + _noise(r, n), 3),
    "steep trend": (lambda r, n: np.linspace(0, 30, n) + _noise(r, n), 3),
    "exponential growth": (lambda r, n: np.exp(np.linspace(0, 4, n)) + _noise(r, n), 4),
    "S-curve": (lambda r, n: 5 * np.tanh(np.linspace(-3, 3, n)) + _noise(r, n), 4),
    "random walk": (lambda r, n: _noise(r, n).cumsum(), 10),
    "random walk with drift": (lambda r, n: (0.5 + _noise(r, n)).cumsum(), 10),
    "random walk, t(4) steps": (lambda r, n: r.standard_t(4, n).cumsum(), 30),
    "random walk under noise": (lambda r, n: 0.3 * _noise(r, n).cumsum() + _noise(r, n), 8),
    "smooth wandering": (lambda r, n: (0.3 * _ar(r, n, 0.95)).cumsum(), 10),
    "AR(1), rho 0.5": (lambda r, n: _ar(r, n, 0.5), 4),
    "AR(1), rho 0.8": (lambda r, n: _ar(r, n, 0.8), 8),
    "slow wave": (lambda r, n: 2 * _wave(r, n, n / 4.3) + _noise(r, n), 3),
    "season of 12": (lambda r, n: 4 * _wave(r, n, 12) + 2 * _wave(r, n, 4) + _noise(r, n), 3),
    "season and trend": (lambda r, n: 3 * _wave(r, n, 24) + np.linspace(0, 10, n) + _noise(r, n), 4),
}
