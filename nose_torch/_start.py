"""Good, dispersed starts: every chain gets the clear changes, and each a different share of the doubtful ones."""

import numpy as np

from nose_torch._models.base import Family, Prepared

_THRESHOLDS = (3.5, 4.5, 2.5, 6.0)  # z-scores, chain by chain


def prefix_sums(prepared: Prepared, family: Family) -> np.ndarray:
    """(2, point + 1): the family's two sums, as if the noise were standard and the intercept 0."""
    response, regressor, root = np.moveaxis(prepared.data, -1, 0)
    if family is Family.LINEAR:
        terms = (response * regressor, regressor**2)
    elif family is Family.COUNT:
        terms = (response * root, regressor * root)
    else:
        terms = (np.ones_like(root), response**2 + prepared.variance_floor)
    sums = np.zeros((2, prepared.length + 1))
    np.cumsum(np.sum(terms, axis=-1), axis=1, out=sums[:, 1:])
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
    middle = sums[:, edge : length - edge + 1]
    found = []
    for window in sorted({min(spacing, 4), 12, 48}):
        padded = np.concatenate([sums[:, [0] * window], sums, sums[:, [-1] * window]], axis=1)
        before, before_variance = best_level(middle - padded[:, edge : length - edge + 1], family)
        after, after_variance = best_level(padded[:, edge + 2 * window :][:, : len(places)] - middle, family)
        scores = np.abs(after - before) / np.sqrt(before_variance + after_variance)
        peaks = (scores >= min(_THRESHOLDS)) & (scores == _sliding_max(scores, window // 2))
        found.append(np.stack([scores[peaks], places[peaks], np.full(peaks.sum(), max(spacing, window // 2))]))
    scores, places, clearances = np.concatenate(found, axis=1)
    taken = bytearray(length)
    kept = []
    # Rounded, so that a change of units does not reorder ties.
    for i in np.argsort(-scores.astype(np.float32), kind="stable").tolist():
        place, clearance = int(places[i]), int(clearances[i])
        if taken.find(1, max(place - clearance + 1, 0), place + clearance) < 0:
            taken[place] = 1
            kept.append(i)
    return places[kept].astype(np.int64), scores[kept]


def starts(
    prepared: Prepared, family: Family, spacing: int, edge: int, limit: int, chains: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each chain, its segment boundaries from 0 to the length, and its levels."""
    sums = prefix_sums(prepared, family)
    if prepared.known_places is None:
        places, scores = candidates(sums, family, spacing, edge)
    else:
        places, scores = prepared.known_places, np.full(len(prepared.known_places), np.inf)
    distinct = []
    for threshold in _THRESHOLDS[:chains]:
        bounds = np.concatenate([[0], np.sort(places[scores >= threshold][:limit]), [prepared.length]])
        distinct.append((bounds, best_level(np.diff(sums[:, bounds], axis=1), family)[0]))
    return [distinct[chain % len(distinct)] for chain in range(chains)]
