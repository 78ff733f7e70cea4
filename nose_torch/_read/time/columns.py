"""Which columns tell time, and the time that one of them tells. A name nominates a column; its values must agree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._input.series import MOSTLY
from nose_torch._read.cells import is_date
from nose_torch._read.options import ReadError, Report
from nose_torch._read.table import EARLY, UNNAMED, Table, letters
from nose_torch._read.time import dates, names, numbered
from nose_torch._read.time.clock import CYCLES, Clock, runs_one_way

_EPOCH_SECONDS = 1e9  # since 1970, reached in 2001; nothing that is timed takes so long
NEAR = 8  # columns from the first, among which the parts of a time stand


@dataclass(frozen=True)
class TimeColumns:
    candidates: list[str]  # the likeliest first
    others: list[str]  # wall clocks and row numbers, which are neither the time nor values
    doubtful: list[str]  # named as time and not behaving so, whether or not they are candidates

    @property
    def every(self) -> list[str]:
        return [*self.candidates, *self.others]


def holds_dates(table: Table, name: str) -> bool:
    if table.kinds[name] not in "biuf":
        sample = [is_date(str(cell)) for cell in table.frame[name].iloc[:200].dropna().iloc[:30]]
        if table.kinds[name] in "mM" or 2 * sum(sample) > len(sample):
            return True
    return numbered.spells_dates(table, name)


def is_dated(table: Table, name: str) -> bool:
    """Whether its name or its dates say that it tells time."""
    return names.tells_time(name) or holds_dates(table, name)


def clock_of(table: Table, name: str, report: Report) -> Clock:
    cells = table.frame[name]
    if (times := pd.Index(cells) if table.kinds[name] in "mM" else dates.plain_iso(cells)) is not None:
        clock = Clock(times, times)
    elif table.is_numeric(name):
        clock = numbered.parse(table, name, report)
    else:
        codes, words = table.labels(name)
        texts = pd.Index(words)
        dated = holds_dates(table, name) or all(map(dates.is_month, words[:50]))
        found = dates.parse(texts, name, table.options.date_order, report) if dated else Clock(texts, None)
        # One bad date is a slip to be mended. If most are bad, they are of a form that is not known here.
        if found.key is None or (words[0] and found.key.isna().mean() > 0.5):
            return Clock(texts[codes].rename(name), None, columns=(name,))
        clock = Clock(found.labels[codes], found.key[codes], found.period)
    if clock.key is not None and clock.key.hasnans:
        row = clock.key.isna().argmax()
        cell = "nothing" if pd.isna(cells.iloc[row]) else repr(str(cells.iloc[row]))
        raise ReadError(f"{table.place(row)} has {cell} in the time column {name!r}; mend it, or give --time none")
    return Clock(clock.labels.rename(name), clock.key, clock.period, (name,))


def _early(table: Table, name: str) -> np.ndarray:
    values = table.early(name)
    return values[np.isfinite(values)]


def _even(values: np.ndarray, share: float = MOSTLY) -> bool:
    steps = np.diff(values)
    return len(steps) > 0 and bool(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0).mean() > share)


def _behaves(values: np.ndarray) -> bool:
    """In order; or shuffled, with values that come equally often and, if each comes once, at even steps."""
    if runs_one_way(values):
        return True
    distinct, counts = np.unique(values, return_counts=True)
    usual = np.median(counts)
    return bool(np.mean(counts == usual) >= MOSTLY and (usual > 1 or _even(distinct)))


def _is_row_number(values: np.ndarray) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _counts(values: np.ndarray) -> bool:
    """Whether a column with no telling name is time, by its even steps. A running total is not."""
    steps = np.diff(values)
    return len(steps) >= 4 and bool((steps > 0).all() or (steps < 0).all()) and _even(values, 0.6)


def _named_time(table: Table, name: str, dated: bool) -> bool | None:
    """Whether a column that is named as time is so. None if it is out of order, and still more likely so than not."""
    if not table.is_numeric(name):
        return True
    values = _early(table, name)
    whole = bool((values % 1 == 0).all())
    cycle = CYCLES.get(names.part(name))
    if not len(values) or names.is_certain(name) or values.min() > _EPOCH_SECONDS:
        return True
    if dated and (names.is_plural(name) or (names.is_row_label(name) and not whole)):
        return _even(np.unique(values)) and runs_one_way(values)  # else steps so far, or a price index
    if _behaves(values) or (cycle and whole and not names.is_amount(name) and values.max() <= cycle[1]):
        return True
    return None if (whole or name == "t") and not (dated or names.is_amount(name)) else False


def _counts_since_1970(table: Table, name: str) -> bool:
    if not names.may_be_moment(name) or not table.is_numeric(name):
        return False
    values = _early(table, name)
    return bool(numbered.epoch_unit(values)) and values.min() < values.max() and runs_one_way(values)


def _decimal_years(table: Table, free: list[str]) -> list[str]:
    """The columns, such as 2001.042, that say again what a year and the columns after it do."""
    near = [name for name in free[:NEAR] if table.is_numeric(name)]
    years = [table.early(name) for name in near if names.part(name) == "year"]
    columns = {name: table.early(name) for name in near if years}
    return [name for name, values in columns.items() if (values % 1 > 0).any() and (values // 1 == years[0]).all()]


def time_columns(table: Table, free: list[str]) -> TimeColumns:
    """Among the `free` columns. One is left for the values, unless the user has named those."""
    dated = [name for name in free if holds_dates(table, name)]
    dated.sort(key=lambda name: dates.is_time_of_day(str(table.frame[name].iloc[0])))
    rest = [name for name in free if name not in dated]
    counters = [name for name in rest if names.is_counter(name)]
    # A run time that only grows may be what a benchmark measured, unless the table is a log.
    clocks = [name for name in rest if names.is_wall_clock(name) and (counters or "time" in name.casefold().split())]
    rising = [name for name in (*counters, *clocks) if table.is_numeric(name) and runs_one_way(_early(table, name))]
    clocks = [name for name in clocks if name in rising]
    nominated = [name for name in rest if names.is_time(name) and name not in clocks]
    verdicts = {name: _named_time(table, name, bool(dated)) for name in nominated}
    named = [name for name, verdict in verdicts.items() if verdict]
    logged = [name for name in rising if name not in (*clocks, *verdicts)]
    named += [name for name in logged if not (dated and name.endswith("s")) or _even(_early(table, name))]
    named = named or [name for name, verdict in verdicts.items() if verdict is None][:1]
    named.sort(key=lambda name: (table.frame[name].hasnans, name.casefold() in ("index", "idx")))
    judged = {*verdicts, *clocks, *named, UNNAMED}
    named += [name for name in rest if name not in judged and _counts_since_1970(table, name)]
    found = dated + named
    others = [name for name in _decimal_years(table, rest) if name not in found]
    others += [name for name in rest if letters(name) in ("record", "recno") and _counts(_early(table, name))]
    if named and not any(map(names.part, named)):  # a date that never changes says when the file was made
        found.sort(key=lambda name: name in dated and table.frame[name].iloc[:EARLY].nunique() == 1)
    if table.is_log:
        found.sort(key=lambda name: (table.frame[name].hasnans, not names.is_step(name), not names.is_counter(name)))

    if UNNAMED in rest and table.is_numeric(UNNAMED):  # an index that pandas or R saved
        values = _early(table, UNNAMED)
        shuffled_years = len(values) > 0 and values.min() > 1000 and _behaves(values)
        if (runs_one_way(values) or shuffled_years) and not _is_row_number(table.parse(UNNAMED).values):
            found.append(UNNAMED)
        elif (values % 1 == 0).all():
            others.append(UNNAMED)
    leading = next((name for name in free[:2] if name not in others), None)
    if leading and leading not in (*found, *clocks) and table.is_numeric(leading):
        values = table.early(leading)
        # Beside a real time, only row numbers are not values. A log's first field may be a falling learning rate.
        if _counts(values) and (_is_row_number(values) if found else not table.is_log or (values % 1 == 0).all()):
            found.append(leading)
    others += clocks if found else clocks[1:]
    found = found or clocks[:1]

    roles = {*found, *others}
    if not table.options.columns and not any(name not in roles and table.is_numeric(name) for name in free[::-1]):
        kept = [name for name in found if name in dated or name == UNNAMED]
        spare = found if any(name in clocks for name in others) else found[:-1]
        found = kept or spare[:1]
        others = [name for name in others if name == UNNAMED]
    return TimeColumns(found, others, [name for name, verdict in verdicts.items() if not verdict])
