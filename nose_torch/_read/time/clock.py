"""The time of each row, from one column."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._read.cells import is_date
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import Table
from nose_torch._read.time import dates, names, numbered
from nose_torch._read.values import Rows

EARLY = 100_000  # rows; enough to tell how a column behaves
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


def part_of(index: pd.Index, rows: Rows) -> pd.Index:
    """A new index, because in pandas 2.2 a slice of one that has repeats claims to have them too."""
    return pd.Index(index.array[rows], name=index.name, copy=False)


@dataclass(frozen=True)
class Clock:
    labels: pd.Index  # one for each row, as the user will see them
    key: pd.Index | None  # what to sort by; None for the order of the rows
    columns: tuple[str, ...]
    period: float | None = None  # after which the key comes round, as weeks do when there is no year

    def at(self, rows: Rows) -> pd.Index:
        return part_of(self.labels, rows)

    @functools.cached_property
    def repeats(self) -> bool:
        if self.labels.is_monotonic_increasing:  # then no table of all the labels is needed
            return not self.labels.is_unique
        return bool(self.at(slice(EARLY)).has_duplicates or self.labels.has_duplicates)

    @functools.cached_property
    def distinct(self) -> int:
        return self.labels.nunique()


def holds_dates(table: Table, name: str) -> bool:
    if table.kinds[name] in "biuf":
        return numbered.spells_dates(table, name)
    cells = table.frame[name]
    if cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    sample = [is_date(str(cell)) for cell in cells.iloc[:200].dropna().iloc[:30]]
    return 2 * sum(sample) > len(sample) or numbered.spells_dates(table, name)


def _from_numbers(table: Table, name: str, options: Options, report: Report) -> dates.Times:
    cells = table.frame[name]
    if cells.dtype.kind in "iu" and not cells.hasnans:
        values = cells.to_numpy()
    else:
        values = table.parse(name).values
        if np.isfinite(values).all() and (values % 1 == 0).all() and np.abs(values).max() < 2**53:
            values = values.astype(np.int64)
    if (days := numbered.as_dates(table, name, values, options, report)) is not None:
        return dates.Times(days, days)
    numbers, cycle = pd.Index(values, copy=False), CYCLES.get(names.part(name) or "")
    if cycle and names.part(name) == "day" and values.max() > cycle[1]:
        cycle = (1, 366, 366)
    within = cycle and cycle[0] <= values.min() and values.max() <= cycle[1]
    return dates.Times(numbers, numbers, cycle[2] if cycle and within else None)


def clock_of(table: Table, name: str, options: Options, report: Report) -> Clock:
    cells = table.frame[name]
    if cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        times = dates.Times(pd.Index(cells), pd.Index(cells))
    elif (quick := dates.plain_iso(cells)) is not None:
        times = dates.Times(quick, quick)
    elif table.is_numeric(name):
        times = _from_numbers(table, name, options, report)
    else:
        codes, words = table.labels(name, blanks=True)
        texts = pd.Index(words)
        dated = holds_dates(table, name) or not np.isnan(dates.month_numbers(texts[:50])).any()
        found = dates.parse(texts, name, options.date_order) if dated else None
        # One bad date is a slip to be mended. If most are bad, they are of a form that is not known here.
        if found is None or (words[0] and found.key.isna().mean() > 0.5):
            return Clock(texts[codes].rename(name), None, (name,))
        times = dates.Times(found.labels[codes], found.key[codes], found.period)
    if times.key.hasnans:
        row = times.key.isna().argmax()
        cell = "nothing" if pd.isna(cells.iloc[row]) else repr(str(cells.iloc[row]))
        raise ReadError(f"{table.place(row)} has {cell} in the time column {name!r}; mend it, or give --time none")
    return Clock(times.labels.rename(name), times.key, (name,), times.period)
