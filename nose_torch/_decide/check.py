"""The checked rule: which changes the posterior supports.

The posterior's jump mass along the series is cut into equal grains, so the work grows with the number of changes and
not with the length. The tightest cluster of grains is taken first, so a sharp change has its own mass before a vague
neighbour can borrow it.
"""

import bisect

import numpy as np

SURE = 0.925
_MASS = 0.5
_CANDIDATE_MASS = 0.4
_CROWDED = 2.3  # reaches
_GRAINS = 40  # to one change
_CORE = int(_CANDIDATE_MASS * _GRAINS)


def _gather(times: list[int], free: bytearray, core: int, window: int) -> tuple[int, int]:
    """The range of free grains nearest to the core that starts at `core`: within the window, and one change at most."""
    centre = times[core + _CORE // 2]
    low = max(core + _CORE - _GRAINS, 0)
    first = bisect.bisect_left(times, centre - window, max(low, free.rfind(0, low, core) + 1), core)
    high = min(core + _GRAINS, len(times))
    taken = free.find(0, core, high)
    end = bisect.bisect_right(times, centre + window, core + _CORE, high if taken < 0 else taken)
    while end - first > _GRAINS:
        if centre - times[first] > times[end - 1] - centre:
            first += 1
        else:
            end -= 1
    return first, end


def check(mass: np.ndarray, candidates: np.ndarray, distance: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The supported changes in order, and the half-width of the window that holds each one's mass.

    `mass` is the posterior probability of a jump at each time, and `candidates` marks the 3-sigma rule's changes.
    Within `reach`, a change needs mass 0.5, or 0.4 at a candidate. It needs 0.925 if it could be the shoulder of a
    sharper change nearby, or if it is so hard to place that it takes a wider window.
    """
    total = np.cumsum(mass)
    grains = np.searchsorted(total, (np.arange(round(total[-1] * _GRAINS - 1e-6)) + 0.5) / _GRAINS)
    widths = grains[_CORE - 1 :] - grains[: max(len(grains) - _CORE + 1, 0)]
    times, free = grains.tolist(), bytearray([1]) * len(grains)
    places: list[int] = []
    windows: list[int] = []
    tried = bytearray(len(grains))
    for core in (2 * np.argsort(widths[::2], kind="stable")).tolist():
        if tried[core] or not (free[core] and free[core + _CORE - 1]):
            continue
        width = times[core + _CORE - 1] - times[core]
        for window in (reach, 3 * width) if 3 * width > reach else (reach,):
            first, end = _gather(times, free, core, window)
            place = times[(first + end) // 2]
            slot = bisect.bisect(places, place)
            gap = min((abs(place - other) for other in places[max(slot - 1, 0) : slot + 1]), default=np.inf)
            if window > reach or gap < _CROWDED * reach or min(place, len(mass) - place) < reach:
                needs = SURE
            else:
                needs = _CANDIDATE_MASS if candidates[max(place - reach, 0) : place + reach + 1].any() else _MASS
            if gap >= distance and width <= 2 * window and end - first >= needs * _GRAINS:
                places.insert(slot, place)
                windows.insert(slot, window)
                free[first:end] = bytes(end - first)
                break
        else:
            # Cores a few grains along would fail the same way.
            tried[max(core - 3, 0) : core + 4] = b"\1" * (core + 4 - max(core - 3, 0))
    return np.array(places, dtype=np.int64), np.array(windows, dtype=np.int64)
