"""What is a large move for a series, between the means of neighbouring windows.

A change touches twice as many moves as the windows are wide. The moves of a few changes are passed over, or a lone
change would be its own measure, however large. So a series that often moves so far has large moves, and one that has
done so once or twice has not. Values are taken as rounded to their smallest move, so a series with no noise has some.
"""

from collections.abc import Iterator

import numpy as np

from nose_torch._input.ragged import Ragged

_WIDTHS = (1, 2, 4, 8, 16, 32)
_WIDEST_SHARE = 40  # no window is over this part of the series
_RARE, _POINTS_PER_RARE = 3, 1000  # so many changes are passed over, and one more for each so many points
_OVERLAP = 4  # windows start so many times within their width, at most
_BLOCK = 2**17  # values that are worked on together, which stay in the cache


def widest_window(lengths: np.ndarray) -> np.ndarray:
    return np.clip(lengths / _WIDEST_SHARE, _WIDTHS[0], _WIDTHS[-1])


def _blocks(values: Ragged) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Series of similar lengths: their rows, and a table of them that is padded with NaN."""
    octaves = np.log2(values.sizes.clip(1)).astype(np.int64)
    for octave in np.unique(octaves):
        similar = np.flatnonzero(octaves == octave)
        for rows in np.array_split(similar, min(1 + values.sizes[similar].sum() // _BLOCK, len(similar))):
            part = values.take(rows)
            table = np.full((len(rows), max(part.sizes.max(), 2 * _OVERLAP * _WIDTHS[-1])), np.nan)
            table[np.arange(table.shape[1]) < part.sizes[:, None]] = part.values
            yield rows, table


def _large_move(moves: np.ndarray, passed_over: np.ndarray) -> np.ndarray:
    """(series,). Moves are taken about their median, since a steady trend is no surprise."""
    rows = np.arange(len(moves))
    count = np.count_nonzero(~np.isnan(moves), axis=1)
    moves = np.sort(moves, axis=1)
    median = (moves[rows, (count - 1) // 2] + moves[rows, count // 2]) / 2
    sizes = np.sort(np.abs(moves - median[:, None]), axis=1)
    return sizes[rows, count - 1 - np.minimum(passed_over, count // 2)]


def _at_each_width(values: Ragged) -> np.ndarray:
    """(series, width). The means of each width are those of pairs of narrower ones. Unlike running sums, that loses no
    digits after a huge value."""
    table = np.empty((len(values.sizes), len(_WIDTHS)))
    for rows, means in _blocks(values):
        rare = _RARE + values.sizes[rows] / _POINTS_PER_RARE
        steps = np.abs(np.diff(means, axis=1))
        rounding = np.min(steps, axis=1, where=steps > 0, initial=np.inf) / np.sqrt(12)
        for column, width in enumerate(_WIDTHS):
            lag = min(width, _OVERLAP)
            earlier = means[:, :-lag]
            later = means[:, lag:]
            large = _large_move(later - earlier, (2 * lag * rare).astype(np.int64))
            table[rows, column] = np.maximum(large, rounding * np.sqrt(2 / width))
            stride = 2 if lag == _OVERLAP else 1
            means = (earlier[:, ::stride] + later[:, ::stride]) / 2
    return table


def large_moves(values: Ragged, rows: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Of these series, in windows of these widths, which are at most the `widest_window`. The values are finite."""
    table = _at_each_width(values)
    octaves = np.log2(widths)
    narrower = table[rows, np.floor(octaves).astype(np.int64)]
    wider = table[rows, np.ceil(octaves).astype(np.int64)]
    return narrower + (wider - narrower) * (octaves % 1)
