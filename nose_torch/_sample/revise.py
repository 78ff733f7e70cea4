"""A second look at a series after its first run: where steps and simple noise fit badly, what to run instead.

These are plug-in estimates. The second run takes them as known.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from nose_torch._input.settings import Settings
from nose_torch._prepare.models.base import Prepared, stack
from nose_torch._prepare.models.robust import running_median
from nose_torch._sample.background import explain
from nose_torch._sample.background.signal import Account, Signal, lag_correlation

_MOST_POINTS = 16_384
_RAMP_POINTS = 30
_PLAIN_JUMP = 5.0  # noise SDs
_LARGEST_COUNT_RHO = 0.95


def too_many_jumps(prepared: Prepared, settings: Settings) -> bool:
    """Whether more jumps show plainly than L allows. The chains may then give up on steps, and never reach L."""
    if settings.model != "mean" or not settings.max_changes or prepared.note:
        return False
    response, _, roots = prepared.data[:, 0].T
    levels = running_median(response / roots, 3)
    plain = np.abs(np.diff(levels)) * np.minimum(roots[1:], roots[:-1]) > _PLAIN_JUMP
    return int(plain.sum()) > settings.max_changes


def revise(
    prepared: Prepared, places: np.ndarray, span: int, settings: Settings, check: Callable[[], None]
) -> Prepared | None:
    """`places` are a typical draw's changes, and `span` is the series' length with its unobserved points."""
    if settings.max_changes and (len(places) >= settings.max_changes or too_many_jumps(prepared, settings)):
        return None  # the steps fit badly because the user allowed too few, and the status will say so

    if settings.model == "mean" and settings.noise == "auto" and _RAMP_POINTS <= prepared.length <= _MOST_POINTS:
        prepared, places = _without_ramps(prepared, places, settings)

    def account_of(values: np.ndarray, roots: np.ndarray) -> Account | None:
        """Unobserved points at either end take no part, and get the nearest background."""
        first, end = prepared.positions[0], prepared.positions[-1] + 1
        signal = Signal(values, roots, prepared.positions - first, int(end - first), settings.distance_for(len(values)))
        account = _explain_thinned(signal, places, check) if settings.noise == "auto" else None
        if account is None or account.background is None:
            return account
        return dataclasses.replace(account, background=np.pad(account.background, (first, span - end), mode="edge"))

    if settings.model == "mean":
        return _revise_mean(prepared, account_of)
    if settings.model == "poisson" and settings.noise != "gaussian":
        return _revise_counts(prepared, places, account_of, correlated=settings.noise != "student")
    return None


def _without_ramps(prepared: Prepared, places: np.ndarray, settings: Settings) -> tuple[Prepared, np.ndarray]:
    """In a smooth series a break takes a few points. Without those it is one jump, and its interval spans them."""
    response, _, roots = prepared.data[:, 0].T
    signal = Signal(response / roots, roots, prepared.positions, 0, settings.distance_for(prepared.length))
    if not signal.is_smooth or (keep := signal.outside_ramps()).all():
        return prepared, places
    places = np.unique(np.cumsum(keep)[places - 1])
    return dataclasses.replace(prepared, data=prepared.data[keep], positions=prepared.positions[keep]), places


def _explain_thinned(signal: Signal, places: np.ndarray, check: Callable[[], None]) -> Account | None:
    """A long series is judged by every so-many-th of its points, unless that leaves too few to each segment."""
    stride = -(-len(signal.values) // _MOST_POINTS)
    if stride == 1:
        return explain(signal, places, check)
    if len(places) > _MOST_POINTS // 16:
        return None
    values, roots, times = (array[::stride] for array in (signal.values, signal.roots, signal.times))
    thinned = np.unique(-(-places // stride))
    account = explain(
        Signal(values, roots, times, signal.span, -(-signal.distance // stride)), thinned[thinned < len(values)], check
    )
    if account is None:
        return None
    # Each step goes to the largest difference between the two points that bracket it.
    steps: list[int] = []
    for first in stride * (account.places - 1):
        step = first + 1 + int(np.abs(np.diff(signal.values[first : first + stride + 1])).argmax())
        if not steps or step - steps[-1] >= signal.distance:
            steps.append(step)
    return dataclasses.replace(account, places=np.array(steps, dtype=np.int64))


AccountOf = Callable[[np.ndarray, np.ndarray], Account | None]


def _revise_mean(prepared: Prepared, account_of: AccountOf) -> Prepared | None:
    if prepared.variance_shape > 1 + prepared.length / 4:
        return None  # mostly flat runs, which are steps if anything is
    response, _, roots = prepared.data[:, 0].T
    values = response / roots
    account = account_of(values, roots)
    if account is None:
        return None
    scale, background = float(np.sqrt(account.variance)), account.background
    if background is not None:
        values, background = values - background[prepared.positions], background / scale
    return dataclasses.replace(
        prepared,
        data=stack(values / scale, 1.0, roots**2),
        unit=prepared.unit * scale,
        noise_unit=prepared.noise_unit * scale,
        background=background,
        known_places=account.places,
        known_rho=account.rho,
        note=account.note,
    )


def _log_background(values: np.ndarray, background: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The log of the rate that was fitted to these root counts, with the steps closed up."""
    starts = np.append(0, places)
    sizes = np.diff(starts, append=len(values))
    fitted = background + np.repeat(np.add.reduceat(values - background, starts) / sizes, sizes)
    rises = np.diff(2 * np.log(np.maximum(fitted, 0.05 * values.mean())), prepend=0)
    rises[starts] = 0
    return np.cumsum(rises) - np.cumsum(rises).mean()


def _revise_counts(prepared: Prepared, places: np.ndarray, account_of: AccountOf, correlated: bool) -> Prepared | None:
    """Discount the likelihood by the variance and the correlation that are really left around the fitted rates."""
    response, exposure, roots = prepared.data[:, 0].T
    rate, positions = float(np.exp(prepared.offset)), prepared.positions
    counts, weights = np.rint(response / exposure * rate), roots * exposure / rate * prepared.dispersion
    background, note, factor = None, "", np.ones(len(counts))
    values = 2 * np.sqrt((counts + 0.1) / prepared.dispersion)  # of variance about 1
    if account := account_of(values, np.sqrt(weights)):
        places, note = account.places, account.note or "wanders"
        if account.background is not None:
            logs = _log_background(values, account.background[positions], places)
            background, factor = np.interp(np.arange(len(account.background)), positions, logs), np.exp(logs)

    starts = np.append(0, places)
    levels = (np.add.reduceat(weights * counts, starts) + 0.5) / np.add.reduceat(weights * factor, starts)
    rates = factor * np.repeat(levels, np.diff(starts, append=len(counts)))
    # Negative binomial variance is rate * (1 + excess * rate).
    surplus = (counts - rates) ** 2 - counts
    chance = np.sqrt(2 * len(counts))
    excess = max(float(np.sum(surplus / rates) / rates.sum()), 0.0) if np.sum(surplus / rates) > 2.5 * chance else 0.0
    dispersion = np.maximum(1 + excess * rates, (1 + excess * rates.mean()) / 2)
    rho = min(lag_correlation((counts - rates) / np.sqrt(rates * dispersion)), _LARGEST_COUNT_RHO)
    if correlated and rho * np.sqrt(len(counts)) > 2.5:
        dispersion = dispersion * (1 + rho) / (1 - rho)
    if not note and np.abs(np.log(dispersion / prepared.dispersion)).max() < 0.1:
        return None
    size = max(rate, 1.0)
    return dataclasses.replace(
        prepared,
        data=stack(counts / size, factor * rate / size, weights * size / dispersion),
        dispersion=float(dispersion.mean()),
        background=background,
        note=note,
    )
