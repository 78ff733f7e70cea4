"""Which changes of a series leave a level and come back to it."""

import numpy as np

from nose_torch._input.ragged import Ragged

_MOST_CHANGES = 4  # in one excursion, which may rise or fall in steps
_BACK = 1 / 3  # of the furthest that it went: how near to the old level a return must come
_LONGEST = 0.5  # of the series. A longer stay is the usual level itself.


def _returns(index: Ragged, jump: np.ndarray, before: np.ndarray, after: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(change,): the first later change that undoes it, or -1. On a curve the level also drifts in between, so either
    the jumps may cancel, or the level may come back."""
    rows = index.owners
    returns = np.full(len(jump), -1)
    first = np.arange(len(jump))
    net = jump.copy()
    furthest = np.abs(jump)
    for further in range(1, _MOST_CHANGES):
        last = np.minimum(first + further, len(jump) - 1)
        follows = (last == first + further) & (rows[last] == rows)
        is_brief = index.values[last] - index.values <= _LONGEST * lengths[rows]
        net += jump[last]
        remaining = np.minimum(np.abs(net), np.abs(after[last] - before))
        is_back = (remaining < _BACK * furthest) & (np.sign(jump[last]) * jump < 0)
        returns = np.where((returns < 0) & follows & is_brief & is_back, last, returns)
        furthest = np.maximum(furthest, np.abs(net))
    return returns


def excursions(
    index: Ragged, jump: np.ndarray, before: np.ndarray, after: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """(excursion, change): the numbers of its changes, of which the last may be repeated. Excursions do not overlap,
    and the briefest go first: the stretch between two dips is no excursion."""
    returns = _returns(index, jump, before, after, lengths)
    first = np.flatnonzero(returns >= 0)
    durations = index.values[returns[first]] - index.values[first]
    first = first[np.lexsort([-jump[first], durations])]
    candidates = np.minimum(first[:, None] + np.arange(_MOST_CHANGES), returns[first, None])

    chosen = [candidates[:0]]
    taken = np.zeros(len(jump), dtype=bool)
    while len(candidates):
        priority = np.arange(len(candidates))[:, None]
        best_claim = np.full(len(jump), len(candidates))
        np.minimum.at(best_claim, candidates, priority)
        chosen.append(candidates[(best_claim[candidates] == priority).all(axis=1)])
        taken[chosen[-1]] = True
        candidates = candidates[~taken[candidates].any(axis=1)]
    return np.concatenate(chosen)
