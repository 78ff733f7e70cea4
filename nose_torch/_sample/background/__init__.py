"""Is a series better told as a trend, waves or a wandering level, with fewer steps?

The sampler's model is steps plus noise, so it answers a slope with a staircase. Here the staircase competes with smooth
accounts of the series. Most series are cleared by a few cheap fits; the search runs only for the rest.
"""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from nose_torch._sample.background.curves import Curve, Shape, strongest_wave
from nose_torch._sample.background.drift import drifting
from nose_torch._sample.background.signal import MOST_STEPS, Account, Signal, lag_correlation, log_likelihood, whiten

_FEWEST_POINTS = 12
_OVERFIT = 5.0  # about the log-likelihood by which a step chosen for these data flatters them
_MARGIN = 2.0
_SLIGHT, _CORRELATED, _WANDERING = 0.33, 0.6, 0.78  # values of rho
_SHARP, _CLEAR = 3.5, 2.8  # step sizes, in residual SDs
_MANY_SHARP_STEPS = 3


def _plainly_wrong(signal: Signal, places: np.ndarray, residuals: np.ndarray, rho: float, strictness: float) -> bool:
    """Whether the steps leave high correlation, a spectral line, or one slope in all segments."""
    if rho > 1 - 0.4 / strictness:
        return True
    if signal.spectrum(whiten(residuals, rho), 2).max() > (np.log(len(residuals)) + 7) * strictness:
        return True
    ramps = signal.without_steps(signal.times.astype(float), places)
    variance = np.mean(residuals**2) * (1 + rho) / (1 - rho)
    return bool((ramps @ residuals) ** 2 > 12 * strictness**2 * (ramps @ ramps) * variance)


def _rivals(signal: Signal, places: np.ndarray, clear: np.ndarray, rho: float) -> Iterator[Curve]:
    """The `clear` steps beside each thing that the others might stand for."""
    steps, soft = Shape(tuple(clear[:MOST_STEPS].tolist()), 1, rho=rho), len(places) - len(clear)
    line = Curve(signal, steps)
    yield line
    if soft > 1:
        yield Curve(signal, dataclasses.replace(steps, degree=3 if soft < 4 or len(signal.values) < 60 else 5))
        if line.shape.rho > 0.5:
            yield Curve(signal, dataclasses.replace(steps, degree=0, rho=0.9))
    if soft > 3:
        frequency, height = strongest_wave(signal, line.residuals)
        if height > 0.13 * len(signal.values):
            yield Curve(signal, Shape(tuple(places[:MOST_STEPS].tolist()), 0, (frequency,), rho)).pruned()


def explain(signal: Signal, places: np.ndarray, check: Callable[[], None]) -> Account | None:
    """A better account of the signal than steps at `places`, if there is one.

    A smooth curve is always a cheap way to describe real steps, so cheapness is not enough: the account must fit about
    as closely as the steps do, allowing only for their overfit.
    """
    if len(signal.values) < _FEWEST_POINTS:
        return None
    if signal.is_smooth:  # no run of steps is such a series, however closely it fits
        openings = [Curve(signal, Shape((), 0, rho=0.95)), Curve(signal, Shape((), 1))]
        return max((opening.climbed(check) for opening in openings), key=lambda curve: curve.score).account()
    residuals = signal.without_steps(signal.values, places)
    rho = lag_correlation(residuals)
    around = signal.values.take(places[:, None] + np.arange(-3, 3), mode="clip")
    sizes = np.abs(around @ np.repeat([-1 / 3, 1 / 3], 3)) / (np.sqrt(np.mean(residuals**2)) + 1e-12)
    stepped = np.count_nonzero(sizes > _SHARP) > _MANY_SHARP_STEPS
    wrong = _plainly_wrong(signal, places, residuals, rho, strictness=2.0 if stepped else 1.0)
    clear = places[sizes > _CLEAR]
    if not wrong and (stepped or len(clear) == len(places)):
        return None
    staircase = log_likelihood(residuals, rho)

    # In correlated noise, real steps are the easier to mistake for a curve.
    usual_overfit = _OVERFIT if wrong or rho < _SLIGHT else 0.45 * _OVERFIT

    def lead(fit: float, steps: int, overfit: float = usual_overfit) -> float:
        return fit - staircase + (len(places) - steps) * (overfit if steps < len(places) else signal.step_cost)

    rivals = [
        (lead(rival.log_likelihood, len(rival.shape.places)), rival) for rival in _rivals(signal, places, clear, rho)
    ]
    openings = [rival for ahead, rival in sorted(rivals, key=lambda pair: pair[0])[-2:] if wrong or ahead > -_MARGIN]
    if wrong and len(clear):
        openings.append(Curve(signal, Shape((), 1)))
    scored: list[tuple[float, Account]] = []
    if openings:
        curve = max((opening.climbed(check) for opening in openings), key=lambda found: found.score)
        ahead, shape = lead(curve.log_likelihood, len(curve.shape.places)), curve.shape
        wanders = shape.rho > (_CORRELATED if wrong else _WANDERING)
        if (ahead > 0) if shape.degree or shape.frequencies else (wanders and ahead > -_MARGIN):
            scored.append((curve.score, curve.account()))
    if len(places) - len(clear) >= 2:
        drift = drifting(signal, check)
        # Steps cut through a drifting level leave a little correlation, and real steps in white noise leave none.
        surplus = np.clip(rho * np.sqrt(len(residuals)) - 1.0, 0, 1.5) if rho < _SLIGHT else 0  # in standard errors
        overfit = 0.66 * usual_overfit + 2 * surplus
        if len(places) - len(drift.places) >= 2 and lead(drift.log_likelihood, len(drift.places), overfit) > 0:
            scored.append((drift.log_likelihood - len(drift.places) * signal.step_cost - _MARGIN, drift))
    return max(scored, key=lambda pair: pair[0])[1] if scored else None
