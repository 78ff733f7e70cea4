"""A polynomial trend, sinusoids, steps and AR(1) noise, chosen by penalised least squares and a local search."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nose_torch._prepare.models.robust import robust_sd
from nose_torch._sample.background.signal import (
    MOST_STEPS,
    VARIANCE_FLOOR,
    Account,
    Signal,
    lag_correlation,
    log_likelihood,
    whiten,
)

_DEGREES = (0, 1, 2, 3, 5, 8, 12)
_MOST_WAVES = 12
_MOST_MOVES = 32
_POINTS_PER_TERM = 12
_PLAIN = 10.0  # robust SDs


@dataclass(frozen=True)
class Shape:
    places: tuple[int, ...]
    degree: int = 0
    frequencies: tuple[float, ...] = ()
    rho: float = 0.0

    def basis(self, times: np.ndarray, span: int) -> np.ndarray:
        """(time, term): Chebyshev polynomials from the constant up, then the sinusoids."""
        x, columns = 2 * times / span - 1, [np.ones(len(times))]
        for degree in range(self.degree):
            columns.append(2 * x * columns[-1] - columns[-2] if degree else x)
        for frequency in self.frequencies:
            columns += [np.cos(2 * np.pi * frequency * times), np.sin(2 * np.pi * frequency * times)]
        return np.array(columns).T


def strongest_wave(signal: Signal, series: np.ndarray) -> tuple[float, float]:
    """The frequency of the highest spectral peak, and its height."""
    power = signal.spectrum(series, 4)
    peak = int(power.argmax())
    before, top, after = power[peak - 1], power[peak], power[peak + 1 if peak + 1 < len(power) else -2]
    offset = np.clip((after - before) / max(2 * (2 * top - before - after), 1e-300), -0.5, 0.5)
    return (peak + offset) / (2 * len(power) - 2), top


class Curve:
    """The generalised least-squares fit of a shape, with its rho updated."""

    def __init__(self, signal: Signal, shape: Shape) -> None:
        self.signal, size = signal, len(signal.values)
        steps = np.array(shape.places, dtype=int)[:, None] <= np.arange(size)
        design = (np.concatenate([shape.basis(signal.times, signal.span).T, steps]) * signal.roots).T
        values, updated = signal.values * signal.roots, shape.rho
        for _ in range(3):
            rho = updated
            self._whitened = whiten(design, rho)
            gram = self._whitened.T @ self._whitened
            gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-12
            self._inverse = np.linalg.inv(gram)
            self._coefficients = self._inverse @ (whiten(values, rho) @ self._whitened)
            self.residuals = values - design @ self._coefficients
            updated = lag_correlation(self.residuals)
            if abs(updated - rho) < 0.2 * (1 - updated):
                break
        self.shape = Shape(shape.places, shape.degree, shape.frequencies, rho)
        self._innovations = whiten(self.residuals, rho)
        self._variance = float(self._innovations @ self._innovations) / size + VARIANCE_FLOOR
        cost = shape.degree / 2 * np.log(size) + len(shape.frequencies) * (1.5 * np.log(size) + 1)
        self.log_likelihood = log_likelihood(self.residuals, updated) - float(cost)
        self.score = self.log_likelihood - len(shape.places) * signal.step_cost

    def pruned(self) -> "Curve":
        """Without the steps that do not pay for themselves, the weakest going first."""
        places, coefficients, inverse = list(self.shape.places), self._coefficients, self._inverse
        while places:
            gains = (coefficients**2 / inverse.diagonal())[-len(places) :] / (2 * self._variance)
            if gains.min() > self.signal.step_cost:
                break
            gone = len(coefficients) - len(places) + int(gains.argmin())
            del places[int(gains.argmin())]
            share, rest = inverse[gone] / inverse[gone, gone], np.arange(len(coefficients)) != gone
            coefficients = (coefficients - share * coefficients[gone])[rest]
            inverse = (inverse - np.outer(share, inverse[gone]))[rest][:, rest]
        if len(places) == len(self.shape.places):
            return self
        return Curve(self.signal, dataclasses.replace(self.shape, places=tuple(places))).pruned()

    def _with_step(self) -> Iterator[Shape]:
        """With the step that would gain most. Products with every whitened step at once are suffix sums."""
        roots, shape = self.signal.roots, self.shape
        inner = np.append(0, roots[1:] - shape.rho * roots[:-1])  # a whitened step, after its first point

        def products(columns: np.ndarray) -> np.ndarray:
            return np.cumsum((inner[:, None] * columns)[::-1], axis=0)[::-1] + (roots - inner)[:, None] * columns

        overlap, norms = products(self._whitened), np.cumsum(inner[::-1] ** 2)[::-1] - inner**2 + roots**2
        unexplained = np.maximum(norms - np.sum(overlap @ self._inverse * overlap, axis=1), 1e-6 * norms)
        gains = products(self._innovations[:, None])[:, 0] ** 2 / unexplained
        gains[[0, 1, -1]] = 0
        for place in shape.places:
            gains[max(place - self.signal.distance + 1, 0) : place + self.signal.distance] = 0
        if gains.max() > self._variance * self.signal.step_cost and len(shape.places) < MOST_STEPS:
            yield dataclasses.replace(shape, places=tuple(sorted((*shape.places, int(gains.argmax())))))

    def _with_wave(self) -> Iterator[Shape]:
        """With the strongest sinusoid. A slow, strong wave hides in rho, so the residuals are searched as well."""
        shape = self.shape
        if len(shape.frequencies) < min(_MOST_WAVES, len(self.residuals) // _POINTS_PER_TERM):
            for series, rho in ((self._innovations, shape.rho), (self.residuals, 0.0))[: 1 + (shape.rho > 0.3)]:
                frequency, height = strongest_wave(self.signal, series)
                if height > np.log(len(series)):
                    yield dataclasses.replace(shape, frequencies=(*shape.frequencies, frequency), rho=rho)

    def _neighbours(self) -> Iterator[Shape]:
        yield from self._with_step()
        yield from self._with_wave()
        # A flexible curve would fit a smooth series so closely that its own misfit became steps. Rho takes that part.
        rung, most = (
            _DEGREES.index(self.shape.degree),
            2 if self.signal.is_smooth else len(self.residuals) // _POINTS_PER_TERM,
        )
        for degree in _DEGREES[max(rung - 2, 0) : rung + 3]:
            if degree != self.shape.degree and degree <= max(1, most):
                yield dataclasses.replace(self.shape, degree=degree)

    def climbed(self, check: Callable[[], None]) -> "Curve":
        """The best curve that single changes lead to from this one."""
        current = self.pruned()
        for _ in range(_MOST_MOVES):
            best = current
            for shape in current._neighbours():
                check()
                best = max(best, Curve(self.signal, shape).pruned(), key=lambda curve: curve.score)
            if best.score < current.score + 0.01:
                break
            current = best
        return current

    def _outstanding(self) -> np.ndarray:
        """The steps that, in a wandering series, heavy-tailed innovations do not explain as well.

        The sampler crosses between these two readings of a large innovation only rarely, so it must start at the
        likelier.
        """
        places, size = np.array(self.shape.places, dtype=np.int64), len(self.residuals)
        if self.shape.rho < 0.8 or len(places) == 0:
            return places
        heights = self._coefficients[-len(places) :] * self.signal.roots[places]
        order = np.argsort(-np.abs(heights))

        def evidence(kept: int) -> float:
            innovations = np.concatenate([self._innovations, heights[order[kept:]]])
            typical = robust_sd(innovations) + 1e-9
            options = [-size * (np.log(innovations @ innovations / size + 1e-18) + 1) / 2]
            # Degrees of freedom, scale over the robust SD, and log of the density's constant over the normal's.
            for freedom, scale, constant in ((3, 0.88, -0.082), (6, 0.94, -0.041)):
                misfit = (freedom + 1) / 2 * np.log1p((innovations / (scale * typical)) ** 2 / freedom).sum()
                options.append(size * (constant - np.log(scale * typical)) - misfit)
            return max(options) - kept * (self.signal.step_cost + 1.5)

        # Tails heavy enough can explain anything, but no reader takes a move like this for noise.
        plain = int(np.sum(np.abs(heights) > _PLAIN * robust_sd(self._innovations)))
        return np.sort(places[order[: max(range(plain, len(places) + 1), key=evidence)]])

    def account(self) -> Account:
        shape, span = self.shape, self.signal.span
        note = " and ".join(word for word, found in (("trend", shape.degree), ("waves", shape.frequencies)) if found)
        background = None
        if note:
            blocks = np.array_split(np.arange(span), 1 + span // 65536)
            terms = self._coefficients[1 : len(self._coefficients) - len(shape.places)]
            background = np.concatenate([shape.basis(times, span)[:, 1:] @ terms for times in blocks])
        return Account(self._outstanding(), background, note, shape.rho, self._variance, self.log_likelihood)
