"""The time of each row, and the order that it gives the rows. They are moved only where their times leave no doubt."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._input.series import MOSTLY
from nose_torch._read.options import ReadError, Report, listing
from nose_torch._read.table import EARLY, Rows, listed

DAY = 86_400  # seconds
NEARLY_ALL = 0.95  # of the steps go one way, in rows that are in order. A long table goes back with each new series.
# The least and the greatest value of each part of a time, and after how many it comes round.
CYCLES = {
    "quarter": (1, 4, 4),
    "month": (1, 12, 12),
    "week": (0, 53, 53),
    "day": (1, 31, 31),
    "hour": (0, 24, 24),
    "minute": (0, 59, 60),
    "second": (0, 60, 60),
}


def cycle_of(part: str, values: np.ndarray) -> tuple[int, int, int]:
    """Days past 31 are those of a year."""
    return (1, 366, 366) if part == "day" and values.max() > 31 else CYCLES[part]


def runs_one_way(values: np.ndarray, share: float = MOSTLY) -> bool:
    """For this share of their steps. A long table, a resumed run and a new year all go back now and then."""
    steps = np.diff(values)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= share * np.count_nonzero(steps))


def runs_round(values: np.ndarray, period: float) -> int:
    """1 if the values run forwards and come round, as weeks 51, 52, 1 do; -1 if backwards; else 0."""
    for direction in (1, -1):
        steps = direction * np.diff(values.astype(float))
        steps = steps[steps != 0]
        short = (steps % period <= period / 4).all()
        if short or (np.mean(steps > 0) >= MOSTLY and (steps[steps < 0] < -np.ptp(values) / 2).all()):
            return direction
    return 0


def _part_of(index: pd.Index, rows: Rows) -> pd.Index:
    """A new index, because in pandas 2.2 a slice of one that has repeats claims to have them too."""
    return pd.Index(index.array[rows], name=index.name, copy=False)


@dataclass(frozen=True)
class Clock:
    labels: pd.Index  # one for each row, as the user will see them
    key: pd.Index | None  # what to sort by; None for the order of the rows
    period: float | None = None  # after which the key comes round, as weeks do when there is no year
    columns: tuple[str, ...] = ()

    def at(self, rows: Rows) -> pd.Index:
        return _part_of(self.labels, rows)

    @functools.cached_property
    def repeats(self) -> bool:
        if self.labels.is_monotonic_increasing:  # then no table of all the labels is needed
            return not self.labels.is_unique
        return bool(self.at(slice(EARLY)).has_duplicates or self.labels.has_duplicates)

    @functools.cached_property
    def distinct(self) -> int:
        return self.labels.nunique()

    def in_order(self, rows: Rows, replicates: bool, report: Report) -> Rows:
        """Rows with a repeated time keep their places, unless they are `replicates`."""
        if self.key is None or self.key.is_monotonic_increasing:
            return rows
        if (key := _part_of(self.key, rows)).is_monotonic_increasing:
            return rows
        direction = -1 if key.is_monotonic_decreasing and not replicates else 0
        if self.period and not key.is_monotonic_decreasing:
            direction = runs_round(key.to_numpy(), self.period)
        if direction == 1 or (direction == 0 and key.has_duplicates and not replicates):
            report.note("times go back, and the rows keep their order")
            return rows
        # Sorting splits a run of times, unless the widest gap among them is where they come round.
        if direction == 0 and self.period and np.diff(np.sort(key)).max() > max(self.period - np.ptp(key), 1):
            raise ReadError(
                f"the times in {listing(self.columns)} are out of order, and since they come round again, nothing says "
                "which is first; sort the rows, or give --time none to keep them as they are"
            )
        report.note("rows sorted by time")
        return listed(rows)[::-1] if direction else listed(rows)[key.argsort(kind="stable")]
