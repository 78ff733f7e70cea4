"""What happens in each series by itself: its shifts, excursions and spikes."""

import enum
from dataclasses import dataclass

import numpy as np

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._result.events.excursions import excursions
from nose_torch._result.fit import MEAN_MOVED, Fits
from nose_torch._result.levels import around_changes, level_at
from nose_torch._result.severity import Severities

_LEAST_SPIKE = 0.5  # the severity from which an outlier counts


class Kind(enum.IntEnum):
    SHIFT = 0
    EXCURSION = 1
    SPIKE = 2


@dataclass(frozen=True)
class Incidents:
    """Each field is (incident,)."""

    row: np.ndarray  # of its series
    kind: np.ndarray
    severity: np.ndarray
    index: np.ndarray
    lower: np.ndarray  # with the next, the interval for its index
    upper: np.ndarray
    end: np.ndarray  # the index of an excursion's return; else the same as `index`
    before: np.ndarray  # the level
    after: np.ndarray  # the new level; the furthest that an excursion goes; or a spike's value
    final: np.ndarray  # the level to which an excursion returns
    moved: np.ndarray  # see Fit.moved
    bend: np.ndarray  # the change of slope, where the level does not jump; else 0

    def take(self, which: np.ndarray) -> "Incidents":
        return Incidents(*(column[which] for column in vars(self).values()))


def _of_changes(panel: Panel, fits: Fits, model: str, severity: np.ndarray) -> Incidents:
    """An excursion stands for its changes, and is as severe as the worst of them."""
    index = fits.column("index")
    jump = fits.column("jump").values
    moved = fits.column("moved").values if fits.has_regimes else np.full(len(jump), MEAN_MOVED)
    before, after = around_changes(panel, fits, model)
    changes = Incidents(
        row=index.owners,
        kind=np.full(len(jump), Kind.SHIFT),
        severity=severity.copy(),
        index=index.values,
        lower=fits.column("lower").values,
        upper=fits.column("upper").values,
        end=index.values.copy(),
        before=before,
        after=after.copy(),
        final=after.copy(),
        moved=moved,
        bend=fits.column("slope_change").values * (jump == 0) if MODELS[model].has_bends else np.zeros(len(jump)),
    )

    members = excursions(index, jump * (moved & MEAN_MOVED), before, after, panel.lengths)
    first = members[:, 0]
    furthest = np.abs(after[members] - before[first, None]).argmax(axis=1)
    changes.kind[first] = Kind.EXCURSION
    changes.severity[first] = severity[members].max(axis=1)
    changes.end[first] = index.values[members[:, -1]]
    changes.after[first] = after[members[np.arange(len(first)), furthest]]
    changes.final[first] = after[members[:, -1]]
    stands = moved != 0  # a channel may sit out a joint change
    stands[members[:, 1:]] = False
    return changes.take(stands)


def _of_outliers(panel: Panel, fits: Fits, severity: np.ndarray) -> Incidents:
    wild = fits.column("outliers")
    is_large = severity >= _LEAST_SPIKE
    row = wild.owners[is_large]
    cells = panel.y.starts[row] + wild.values[is_large]
    index = wild.values[is_large] // np.maximum(panel.replicates, 1)[row]
    return Incidents(
        row=row,
        kind=np.full(len(row), Kind.SPIKE),
        severity=severity[is_large],
        index=index,
        lower=index,
        upper=index,
        end=index,
        before=level_at(panel, fits, row, index),
        after=panel.y.values[cells] / (1 if panel.exposure is None else panel.exposure.values[cells]),
        final=np.zeros(len(row)),
        moved=np.zeros(len(row), np.int64),
        bend=np.zeros(len(row)),
    )


def incidents_of(panel: Panel, fits: Fits, model: str, severities: Severities) -> Incidents:
    """The most severe first."""
    changes = _of_changes(panel, fits, model, severities.changes)
    spikes = _of_outliers(panel, fits, severities.outliers)
    both = Incidents(*map(np.concatenate, zip(vars(changes).values(), vars(spikes).values(), strict=True)))
    return both.take(np.argsort(-both.severity, kind="stable"))
