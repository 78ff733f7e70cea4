"""Which incidents happen at one time.

Each has a span of time around it. Going from the most severe down, an incident joins the most severe founder within its
span, or else founds an event. So events do not chain: each incident is near the one that names its event.
"""

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._result.events.incidents import Incidents
from nose_torch._result.large_moves import widest_window

_LEAST_REACH = 2  # points


def _reaches(panel: Panel, incidents: Incidents) -> np.ndarray:
    """(incident,), in points: the widest window for the mean stretch between its series' incidents.
    So a restless series has to come nearer, and is no likelier than a calm one to meet an event by chance. Incidents in
    one window count once."""
    lengths = panel.lengths[incidents.row]
    windows = incidents.index // widest_window(lengths).astype(np.int64)
    busy = pd.unique(windows * len(panel) + incidents.row) % len(panel)
    between = lengths / np.bincount(busy)[incidents.row]
    return np.maximum(widest_window(between).astype(np.int64), _LEAST_REACH)


def _spans(panel: Panel, incidents: Incidents) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each incident's time, and the two ends of its span: its interval, and its reach on either side. The time that the
    reach takes is measured on the side that has no gap."""
    lengths = panel.lengths[incidents.row]

    def time_at(points: np.ndarray) -> np.ndarray:
        return panel.times.instants(incidents.row, points.clip(0, lengths - 1))

    time = time_at(incidents.index)
    points = _reaches(panel, incidents)
    backwards = np.where(incidents.index >= points, time - time_at(incidents.index - points), np.inf)
    forwards = np.where(incidents.index + points < lengths, time_at(incidents.index + points) - time, np.inf)
    reach = np.minimum(np.abs(backwards), np.abs(forwards))
    reach[np.isinf(reach)] = 0
    interval = np.stack([time_at(incidents.lower), time, time_at(incidents.upper)])  # a resumed run's times go back
    return time, interval.min(axis=0) - reach, interval.max(axis=0) + reach


def _axes(panel: Panel) -> np.ndarray:
    """(series,): only series with the same number can meet. Chromosomes do not, nor recordings, nor dates and plain
    numbers."""
    apart = panel.loci.chromosome if panel.loci else panel.recordings
    return panel.times.are_dates().astype(np.int64) if apart is None else apart.factorize(use_na_sentinel=False)[0]


def _range_minima(values: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Of each values[start:end]. Two windows whose width is a power of two cover it."""
    powers = np.log2(ends - starts).astype(np.int64)
    minima = np.empty(len(starts), values.dtype)
    for power in range(powers.max(initial=0) + 1):
        width = 2**power
        fitting = np.flatnonzero(powers == power)
        minima[fitting] = np.minimum(values[starts[fitting]], values[ends[fitting] - width])
        values = np.minimum(values[:-width], values[width:])
    return minima


def founders(panel: Panel, incidents: Incidents) -> np.ndarray:
    """(incident,): the number of its event's founder. The incidents come with the most severe first."""
    # Complex numbers sort by their real part, and then by the imaginary one.
    axis = _axes(panel)[incidents.row]
    time, earliest, latest = (axis + 1j * times for times in _spans(panel, incidents))
    moments, moment = np.unique(time, return_inverse=True)
    starts = moments.searchsorted(earliest)
    ends = moments.searchsorted(latest, "right")

    def most_severe_in_span(among: np.ndarray, asking: np.ndarray) -> np.ndarray:
        by_moment = np.full(len(moments), len(time))
        np.minimum.at(by_moment, moment[among], among)
        return _range_minima(by_moment, starts[asking], ends[asking])

    everyone = np.arange(len(time))
    founded = everyone[:0]
    undecided = everyone
    while len(undecided):
        founds = most_severe_in_span(np.append(founded, undecided), undecided) == undecided
        founded = np.append(founded, undecided[founds])
        undecided = undecided[most_severe_in_span(founded, undecided) > undecided]
    return most_severe_in_span(founded, everyone)
