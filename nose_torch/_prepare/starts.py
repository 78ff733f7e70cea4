"""Good, dispersed starts: every chain gets the clear changes, and each a different share of the doubtful ones."""

from dataclasses import dataclass

import numpy as np

from nose_torch._prepare.models.base import Family, Prepared

_THRESHOLDS = (3.5, 4.5, 3.0, 6.0)  # z-scores, chain by chain
_WIDEST = 48
_WANDERING = 0.8  # a value of rho
_MANY = 20  # candidates; a chain is quicker to drop fewer than these itself
_SMALLEST_SLAB, _LARGEST_SLAB = 0.5, 8.0  # in noise SDs
_LOG_SLAB = {Family.COUNT: 0.45, Family.SPREAD: 0.35}


def prefix_sums(prepared: Prepared, family: Family) -> np.ndarray:
    """(2, point + 1): the family's two sums, as if the noise were standard and the intercept 0."""
    response, regressor, root = prepared.data.transpose(2, 0, 1)
    if family is Family.LINEAR:
        terms = (response * regressor, regressor**2)
    elif family is Family.COUNT:
        terms = (response * root, regressor * root)
    else:
        terms = (np.ones_like(root), response**2 + prepared.variance_floor)
    sums, replicates = np.zeros((2, prepared.length + 1)), root.shape[1]
    for row, term in zip(sums, terms, strict=True):
        row[1:] = term.cumsum()[replicates - 1 :: replicates]
    return sums


def best_level(sums: np.ndarray, family: Family) -> tuple[np.ndarray, np.ndarray]:
    """About the likeliest level of segments with these sums, and its variance."""
    first, second = sums[0], np.maximum(sums[1], 1e-12)
    if family is Family.LINEAR:
        return first / second, 1 / second
    if family is Family.COUNT:
        return np.log((first + 0.5) / second), 1 / (first + 0.5)
    return np.log(second / first) / 2, 0.5 / first


def _sliding_max(values: np.ndarray, reach: int) -> np.ndarray:
    result, covered = values.copy(), 0
    while covered < reach:
        step = min(covered + 1, reach - covered)
        result[step:] = np.maximum(result[step:], result[:-step])
        result[:-step] = np.maximum(result[:-step], result[step:])
        covered += step
    return result


def candidates(sums: np.ndarray, family: Family, spacing: int, edge: int) -> tuple[np.ndarray, np.ndarray]:
    """Places where the windows on either side differ, strongest first and `spacing` apart, with their z-scores."""
    length = sums.shape[1] - 1
    places = np.arange(edge, length - edge + 1)
    found = []
    padded = np.concatenate([np.zeros((2, _WIDEST)), sums, np.repeat(sums[:, -1:], _WIDEST, axis=1)], axis=1)
    for window in sorted({min(spacing, 4), 12, _WIDEST}):
        # The window after one place is the window before another.
        span = padded[:, _WIDEST + edge - window : _WIDEST + length - edge + window + 1]
        levels, variances = best_level(span[:, window:] - span[:, :-window], family)
        before, after, before_variance, after_variance = (
            levels[:-window],
            levels[window:],
            variances[:-window],
            variances[window:],
        )
        scores = np.abs(after - before) / np.sqrt(before_variance + after_variance)
        peaks = np.flatnonzero((scores >= min(_THRESHOLDS)) & (scores == _sliding_max(scores, window // 2)))
        found.append([scores[peaks], places[peaks], np.full(len(peaks), max(spacing, window // 2))])
    scores, places, clearances = np.concatenate(found, axis=1)
    order = np.argsort(-scores.astype(np.float32), kind="stable")  # rounded, so that units do not reorder ties
    taken, kept = bytearray(length), []
    for i, place, clearance in np.stack([order, places[order], clearances[order]], axis=1).astype(int).tolist():
        if taken.find(1, place - clearance + 1 if place >= clearance else 0, place + clearance) < 0:
            taken[place] = 1
            kept.append(i)
    return places[kept].astype(np.int64), scores[kept]


@dataclass(frozen=True)
class Start:
    chains: list[tuple[np.ndarray, np.ndarray]]  # segment boundaries from 0 to the length, and levels
    slab_scale: float


def _slab_scale(sums: np.ndarray, places: np.ndarray, family: Family) -> float:
    """The size of jump that the nonlocal slab should expect, from the clear jumps of the series.

    Where jumps are many noise SDs high, a small one is more likely a wave in the noise than one of them. So the scale
    grows faster than their typical height, a geometric mean in which the clearest count most.
    """
    if family is not Family.LINEAR:
        return _LOG_SLAB[family]
    bounds = np.concatenate([[0], np.sort(places), [sums.shape[1] - 1]])
    levels, variances = best_level(np.diff(sums[:, bounds], axis=1), family)
    heights = np.abs(np.diff(levels)) + 1e-9
    clarity = heights**2 / (variances[1:] + variances[:-1])
    typical = np.exp(clarity @ np.log(heights) / (clarity.sum() + 9))  # with one made-up jump of height 1 and z = 3
    return float(np.clip(0.19 * typical**2.15, _SMALLEST_SLAB, _LARGEST_SLAB))


def _thinned(sums: np.ndarray, bounds: np.ndarray, family: Family, threshold: float) -> np.ndarray:
    """Without the candidates whose own two segments hardly differ. The weakest of any neighbours goes first."""
    for _ in range(3):
        levels, variances = best_level(np.diff(sums[:, bounds]), family)
        scores = np.concatenate([[np.inf], np.diff(levels) ** 2 / (variances[1:] + variances[:-1]), [np.inf]])
        weakest = (scores[1:-1] < threshold**2) & (scores[1:-1] < np.minimum(scores[2:], scores[:-2]))
        bounds = bounds[np.concatenate([[True], ~weakest, [True]])]
    return bounds


def starts(prepared: Prepared, family: Family, spacing: int, edge: int, limit: int, chains: int) -> Start:
    sums = prefix_sums(prepared, family)
    if prepared.known_places is None:
        places, scores = candidates(sums, family, spacing, edge)
    else:
        places, scores = prepared.known_places, np.full(len(prepared.known_places), np.inf)
    distinct = []
    for threshold in _THRESHOLDS[:chains]:
        bounds = np.concatenate([[0], np.sort(places[scores >= threshold][:limit]), [prepared.length]])
        if prepared.known_places is None and len(bounds) > _MANY:
            bounds = _thinned(sums, bounds, family, threshold)
        levels = best_level(np.diff(sums[:, bounds], axis=1), family)[0]
        if prepared.known_rho > _WANDERING:  # a jump is then the difference at its place, not that of two far means
            values = prepared.data[:, 0, 0] / prepared.data[:, 0, 2]
            rises = np.append(0, np.cumsum(values[bounds[1:-1]] - values[bounds[1:-1] - 1]))
            levels = rises + np.average(levels - rises, weights=np.diff(bounds))
        distinct.append((bounds, levels))
    scale = _slab_scale(sums, places[scores >= _THRESHOLDS[0]], family)
    return Start([distinct[chain % len(distinct)] for chain in range(chains)], scale)
