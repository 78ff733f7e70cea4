"""Statistics of a series that steps and outliers do not disturb: its noise, and which points are wild."""

import numpy as np

FEWEST_POINTS = 4
_FLAT_RUN = 8
_WILD = 6.0
_MAD_TO_SD = 1.4826


def median(values: np.ndarray) -> float:
    """As numpy's for values without NaN, at a fifth of its cost on short series."""
    ordered = np.sort(values, axis=None)
    return float(ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2)


def running_median(values: np.ndarray, window: int) -> np.ndarray:
    """Over 3 or 5 points, mirrored at the ends."""
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    left, right = padded[1:-3], padded[3:-1]
    if window == 5:
        far_left, far_right = padded[:-4], padded[4:]
        left, right = (
            np.maximum(np.minimum(far_left, left), np.minimum(right, far_right)),
            np.minimum(np.maximum(far_left, left), np.maximum(right, far_right)),
        )
    return np.clip(values, np.minimum(left, right), np.maximum(left, right))


def tame(values: np.ndarray, scale: np.ndarray | float, distance: int) -> np.ndarray:
    """False at wild points: one, or two in a row, that are far from their neighbours and too few to be a segment."""
    if distance < 2:
        return np.ones(len(values), dtype=bool)
    keep = np.abs(values - running_median(values, 3 if distance == 2 else 5)) <= _WILD * scale
    return keep if keep.sum() >= FEWEST_POINTS else np.ones(len(values), dtype=bool)


def tame_in_size(values: np.ndarray, distance: int, reach: int = 8) -> np.ndarray:
    """The same for values of typical size 1 whose size may change: wild is far beyond the third largest nearby."""
    sizes, keep = np.abs(values), np.ones(len(values), dtype=bool)
    large = np.flatnonzero(sizes > 2 * _WILD)
    if distance > 1 and len(values) > 2 * reach:
        around = np.clip(large - reach, 0, len(values) - 2 * reach - 1)[:, None] + np.arange(2 * reach + 1)
        keep[large] = sizes[large] <= _WILD * np.sort(sizes[around], axis=1)[:, -3]
    return keep


def robust_sd(centred: np.ndarray) -> float:
    """An SD that ignores a few large values, and stays positive where most values are 0 and some are not."""
    sizes = np.abs(centred)
    nonzero = sizes[sizes > 0]
    if len(nonzero) == 0:
        return 0.0
    typical = median(nonzero)
    if len(nonzero) > 0.9 * len(sizes):
        return _MAD_TO_SD * typical
    return typical * float(np.sqrt(np.mean(np.minimum(sizes / typical, 4) ** 2)))


def noise_scale(values: np.ndarray, weights: np.ndarray) -> tuple[float, int]:
    """The noise SD from successive differences, and the number of points in flat runs, which do not count towards
    it."""
    steps = np.diff(values) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    moving = np.flatnonzero(steps)
    if len(moving) == 0:
        return 0.0, len(values)
    runs = np.diff(moving, prepend=-1, append=len(steps)) - 1
    flat = int(runs[runs >= _FLAT_RUN].sum())
    if np.count_nonzero(runs[1:-1] == 0) < max(1, min(5, len(steps) // 8)) and 2 * len(moving) < len(steps):
        scale, flat = float(np.abs(steps[moving]).min()) / 20, len(steps) - len(moving)  # steps with no noise
    else:
        scale = robust_sd(np.concatenate([steps[moving], np.zeros(len(steps) - len(moving) - flat)]))
    # Below this, float64 prefix sums of squared levels would lose the noise.
    return max(scale, 1e-7 * np.sqrt(len(values)) * float(np.ptp(running_median(values, 3)))), flat


def running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` points either side, or as many as there are."""
    totals = np.zeros(len(values) + 2 * reach + 1)
    np.cumsum(values, out=totals[reach + 1 : -reach])
    totals[-reach:] = totals[-reach - 1]
    before = np.minimum(np.arange(len(values)), reach)
    return (totals[2 * reach + 1 :] - totals[: len(values)]) / (before + before[::-1] + 1)


def local_weights(values: np.ndarray, weights: np.ndarray, reach: int = 15) -> np.ndarray:
    """Weights below 1 where the noise is louder than usual; all 1 unless it varies by clearly more than chance.

    Without them a noisy stretch is cut up, because its wiggles are judged by the quiet stretches' sigma.
    """
    sizes = np.abs(np.diff(values)) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    # Sizes are capped by their neighbours', so that a jump or an outlier is not taken for loud noise.
    for _ in range(3):
        sizes = np.minimum(sizes, 3 * np.maximum(running_mean(sizes, reach), 0.8))
    logs = np.log(np.maximum(running_mean(sizes, reach), 0.3))
    chance = 0.9 / (2 * reach + 1)  # the variance of the logs under steady Gaussian noise
    trust = max(0.0, 1 - 2.5 * chance / max(float(logs.var()), 1e-12))
    excess = np.maximum(logs - median(logs), 0)
    return np.exp(-2 * np.sqrt(trust) * np.maximum(np.append(excess, 0), np.append(0, excess)))
