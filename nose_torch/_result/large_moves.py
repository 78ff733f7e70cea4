"""What is a large move for a series, between the means of neighbouring windows.

A change touches twice as many moves as the windows are wide. The moves of a few changes are passed over, or a lone
change would be its own measure, however large. So a series that often moves so far has large moves, and one that has
done so once or twice has not. Values are taken as rounded to their smallest move, so a series with no noise has some.

Each move is weighed by the loudness of its stretch. So the early moves of a loss that falls by decades do not dwarf its
late ones.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nose_torch._input.ragged import Ragged, spans

_WIDTHS = (1, 2, 4, 8, 16, 32)
_WIDEST_SHARE = 40  # no window is over this part of the series
_RARE, _POINTS_PER_RARE = 3, 1000  # so many changes are passed over, and one more for each so many points
_STRETCH = 128  # values
_ALIKE = 2.0  # the factor by which a stretch may be louder or quieter than usual, and count as usual
_OVERLAP = 4  # windows start so many times within their width, at most
_BLOCK = 2**17  # values that are worked on together, which stay in the cache


def widest_window(lengths: np.ndarray) -> np.ndarray:
    return np.clip(lengths / _WIDEST_SHARE, _WIDTHS[0], _WIDTHS[-1])


def _loudness(values: Ragged) -> Ragged:
    """At each value: the median step in the stretches about it, over that which is usual in its series. A stretch that
    is mostly still takes the mean step of its series."""
    steps = Ragged(np.abs(np.diff(values.values, prepend=0)), values.sizes)
    steps.values[steps.starts] = 0
    counts = -(-values.sizes // _STRETCH)
    stretches = Ragged(spans(0 * counts, counts), counts)  # their numbers, within each series
    rows = stretches.owners
    length = values.sizes.clip(max=_STRETCH)[rows]
    firsts = values.starts[rows] + stretches.values * (values.sizes[rows] - length) // (counts[rows] - 1).clip(1)

    table = sliding_window_view(np.append(steps.values, np.zeros(_STRETCH)), _STRETCH)[firsts]
    table[np.arange(_STRETCH) >= length[:, None]] = np.inf
    table.sort(axis=1)
    medians = table[np.arange(len(table)), length // 2]
    logs = np.log(np.where(medians > 0, medians, (steps.totals() / values.sizes)[rows]).clip(1e-300, 1e300))
    logs -= (Ragged(logs, counts).totals() / counts)[rows]
    logs -= logs.clip(-np.log(_ALIKE), np.log(_ALIKE))

    uneven = np.flatnonzero(Ragged(logs != 0, counts).totals())  # few series are
    sizes = values.sizes[uneven]
    middles = firsts + length / 2
    earliest = np.repeat(middles[stretches.starts[uneven]], sizes)
    latest = np.repeat(middles[(stretches.starts + counts - 1)[uneven]], sizes)
    places = spans(values.starts[uneven], sizes)
    loudness = np.ones(len(values.values))
    loudness[places] = np.exp(np.interp(places.clip(earliest, latest), middles, logs))
    return Ragged(loudness, values.sizes)


def _blocks(lengths: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of series of similar lengths."""
    octaves = np.log2(lengths.clip(1)).astype(np.int64)
    for octave in np.unique(octaves):
        similar = np.flatnonzero(octaves == octave)
        yield from np.array_split(similar, min(1 + lengths[similar].sum() // _BLOCK, len(similar)))


def _padded(values: Ragged) -> np.ndarray:
    table = np.full((len(values.sizes), max(values.sizes.max(), 2 * _OVERLAP * _WIDTHS[-1])), np.nan)
    table[np.arange(table.shape[1]) < values.sizes[:, None]] = values.values
    return table


def _large_move(moves: np.ndarray, passed_over: np.ndarray) -> np.ndarray:
    """(series,). Moves are taken about their median, since a steady trend is no surprise."""
    rows = np.arange(len(moves))
    count = np.count_nonzero(~np.isnan(moves), axis=1)
    moves = np.sort(moves, axis=1)
    median = (moves[rows, (count - 1) // 2] + moves[rows, count // 2]) / 2
    sizes = np.sort(np.abs(moves - median[:, None]), axis=1)
    return sizes[rows, count - 1 - np.minimum(passed_over, count // 2)]


def _at_each_width(values: Ragged, loudness: Ragged) -> np.ndarray:
    """(series, width), for a loudness of 1. The means of each width are those of pairs of narrower ones. Unlike running
    sums, that loses no digits after a huge value."""
    table = np.empty((len(values.sizes), len(_WIDTHS)))
    for rows in _blocks(values.sizes):
        means = _padded(values.take(rows))
        weights = 1 / _padded(loudness.take(rows))
        rare = _RARE + values.sizes[rows] / _POINTS_PER_RARE
        steps = np.abs(np.diff(means, axis=1)) * weights[:, 1:]
        rounding = np.min(steps, axis=1, where=steps > 0, initial=np.inf) / np.sqrt(12)
        for column, width in enumerate(_WIDTHS):
            lag = min(width, _OVERLAP)
            earlier = means[:, :-lag]
            later = means[:, lag:]
            weights = weights[:, lag // 2 :][:, : later.shape[1]]
            large = _large_move((later - earlier) * weights, (2 * lag * rare).astype(np.int64))
            table[rows, column] = np.maximum(large, rounding * np.sqrt(2 / width))
            stride = 2 if lag == _OVERLAP else 1
            means = (earlier[:, ::stride] + later[:, ::stride]) / 2
            weights = weights[:, ::stride]
    return table


def large_moves(values: Ragged, rows: np.ndarray, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """At these places of these series, in windows of these widths, which are at most the `widest_window`. The values
    are finite. A series that has none counts as a single 0."""
    values = Ragged(np.insert(values.values, values.starts[values.sizes == 0], 0), values.sizes.clip(1))
    loudness = _loudness(values)
    table = _at_each_width(values, loudness)
    octaves = np.log2(widths)
    narrower = table[rows, np.floor(octaves).astype(np.int64)]
    wider = table[rows, np.ceil(octaves).astype(np.int64)]
    nearby = loudness.values[values.starts[rows] + np.minimum(places, values.sizes[rows] - 1)]
    return nearby * (narrower + (wider - narrower) * (octaves % 1))
