"""The times at which a series has data."""

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._input.timeline import Pool
from nose_torch._result.cohort import Cohort

_USUAL_GAPS = 0.9  # the share of a series' gaps that are no holes in it
_ROUNDING = 0.99


def _places(times: pd.Index) -> np.ndarray:
    """A rising number for each column: its time, if the times are numbers or dates in order."""
    instants = Pool(times).instants
    return instants if (np.diff(instants) >= 0).all() and np.isfinite(instants).all() else np.arange(len(times))


def _has_data(observed: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each of these places is less than a usual gap from one that is `observed`. Both are in order."""
    if not len(observed):
        return np.zeros(len(places), dtype=bool)
    gaps = np.diff(observed)
    gaps = gaps[gaps > 0]
    usual_gap = np.quantile(gaps, _USUAL_GAPS, method="lower") if len(gaps) else 0
    following = observed.searchsorted(places)
    neighbours = observed[np.clip([following - 1, following], 0, len(observed) - 1)]
    return np.abs(neighbours - places).min(axis=0) <= _ROUNDING * usual_gap


def _seen_points(panel: Panel) -> Ragged:
    """Whether each point has a value, in any of its replicates."""
    seen = panel.seen()
    if not panel.replicates.any():
        return seen
    replicates = np.repeat(np.maximum(panel.replicates, 1), panel.lengths)
    return Ragged(Ragged(seen.values, replicates).totals() > 0, panel.lengths)


def coverage(cohort: Cohort, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For these of the cohort's columns: whether each row has data there (row, probe); and whether no row has any
    halfway to the next one (probe - 1,)."""
    seen = _seen_points(cohort.panel)
    covered = np.zeros((len(cohort.rows), 2 * len(probes) - 1), dtype=bool)  # at the probes, and between them
    for block in cohort.blocks:
        first, end = probes.searchsorted([block.start, block.start + len(block.times)])
        if first == end:
            continue
        places = _places(block.times)
        at_probes = places[probes[first:end] - block.start]
        asked = np.interp(np.arange(2 * len(at_probes) - 1) / 2, np.arange(len(at_probes)), at_probes)
        columns = found = None
        for member in block.members:
            observed = cohort.columns(block, member)[seen[member]]
            if columns is None or not np.array_equal(observed, columns):  # most cohorts have one set of times
                columns = observed
                found = _has_data(np.sort(places[observed]), asked)
            covered[cohort.row_of[member], 2 * first : 2 * end - 1] = found
    return covered[:, ::2], covered[:, 1::2].sum(axis=0) == 0
