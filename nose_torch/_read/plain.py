"""A table that is not genomic as series: wide, long, or a series in each row."""

import re

import numpy as np
import pandas as pd

from nose_torch._input.series import Series, in_time_order
from nose_torch._read import times
from nose_torch._read.cells import is_date
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.table import UNNAMED, Table
from nose_torch._read.values import groups, listed, optional_column, value_columns, without_sentinels

_SERIES_NAME = re.compile(r"(series|sequence|sample|unique)?_?(id|name)?|variable|ticker|symbol", re.IGNORECASE)


def names_series(column: str) -> bool:
    return bool(_SERIES_NAME.fullmatch(column))


def _series_column(table: Table, free: list[str], clock: times.Clock | None, report: Report) -> list[str]:
    """The column that makes a long table of one whose times repeat, if it is plain which that is."""
    labels = [name for name in free if names_series(name) or not table.is_numeric(name)]
    if clock is None:
        grouping = [name for name in labels if 1 < table.frame[name].nunique() <= len(table.frame) / 4]
        named = [name for name in grouping if names_series(name)]
        if grouping and not named and len(free) - len(labels) == 1:
            report.warnings.append(f"if column {grouping[0]!r} tells series apart, give --series {grouping[0]!r}")
        return named[:1]
    if not clock.repeats:
        return []
    # The rows of two times are enough to pick the column. Each series is checked whole later.
    early = clock.labels[:100_000] if clock.labels[:100_000].has_duplicates else clock.labels
    alike = [np.flatnonzero(early == time) for time in early[early.duplicated()][[0, -1]]]

    def separates(name: str) -> bool:
        cells = table.frame[name].iloc[: len(early)]
        return all(cells.iloc[rows].is_unique for rows in alike) and 2 * cells.nunique() <= len(cells)

    if found := [name for name in labels if separates(name)][:1]:
        return found
    hint = next((f" (perhaps --series {name!r})" for name in free[:50] if separates(name)), "")
    raise ReadError(
        _repeat(table, clock, np.arange(len(table.frame))) + hint + ". To keep the rows as they are, give --time none"
    )


def _repeat(table: Table, clock: times.Clock, rows: np.ndarray) -> str:
    row = rows[clock.labels[rows].duplicated().argmax()]
    return (
        f"time {clock.labels[row]} comes again on line {table.frame.index[row]}. If the table is long, name the "
        "columns that tell its series apart with --series"
    )


def _times_across(table: Table) -> bool:
    """Whether the table is far wider than long, with few rows or labelled ones; or its header is years or dates."""
    rows, first, names = len(table.frame), table.names[0], table.names[-8:]
    if len(table.names) > max(2 * rows, 8) and (
        rows < 4 or (not table.is_numeric(first) and table.frame[first].is_unique)
    ):
        return True
    if not table.has_header or len(names) < 8:
        return False
    if all(name.isdecimal() for name in names):
        numbers = [*map(int, names)]
        return 1500 < numbers[0] < 2200 and len(set(np.diff(numbers))) == 1
    return all(map(is_date, names))


def _by_rows(table: Table, options: Options, report: Report) -> list[Series]:
    if options.x or options.weights or options.time:
        raise ReadError("--x, --weights and --time name columns, and do not go with --series-in rows")
    keys = [table.find(name, "--series") for name in options.series]
    first = table.names[0]
    if (
        not keys
        and (first == UNNAMED or names_series(first))
        and (first != UNNAMED or table.is_numeric(table.names[1]))
    ):
        keys = [first]
    keys = keys or [name for name in table.names[:8] if not table.is_numeric(name)][:1]
    chosen = value_columns(table, options, [*keys, UNNAMED], report)
    values = without_sentinels(np.stack([table.numbers(name) for name in chosen], axis=1), options, report)
    clock = times.Clock(pd.RangeIndex(len(chosen)), None, ())
    if table.has_header:
        header = Table(pd.DataFrame({"time": chosen}, index=[1] * len(chosen)), True, table.missing, table.decimal)
        clock = times.clock_of(header, "time", options, Report())
    labelled = [([str(row + 1)], np.array([row])) for row in range(len(values))]
    if keys:
        labelled = [(labels, listed(rows)) for labels, rows in groups(table, keys)]
    for labels, rows in labelled:
        if len(rows) > 1:
            raise ReadError(
                f"two rows are named {':'.join(labels)!r}; name the columns that tell them apart with --series"
            )
    report.notes.insert(0, "a series in each row" + (f", named by {listing(keys)}" if keys else ""))
    return [
        in_time_order(Series(":".join(labels), values[rows[0]], clock.labels), clock.key) for labels, rows in labelled
    ]


def plain_series(table: Table, options: Options, stem: str, report: Report) -> list[Series]:
    if options.series_in == "rows":
        return _by_rows(table, options, report)
    keys = [table.find(name, "--series") for name in options.series]
    x, weights = (
        name and table.find(name, flag) for name, flag in ((options.x, "--x"), (options.weights, "--weights"))
    )
    taken = [*keys, *filter(None, (x, weights))]
    spoken_for = {*taken, *(table.find(name, "--columns") for name in options.columns)}
    free = [name for name in table.names if name not in spoken_for]
    timed = times.time_columns(table, free, any_values=bool(options.columns))
    if options.time and (options.time in table.frame or options.time.casefold() != "none"):
        candidates = [table.find(options.time, "--time")]
    else:
        saved_index = UNNAMED in timed and times.is_row_number(table, UNNAMED)
        candidates = [] if options.time else [name for name in timed if not (saved_index and name == UNNAMED)]
    clock = times.find_clock(table, candidates, options, report)
    if clock is None and options.series_in is None and not keys and _times_across(table):
        raise ReadError(
            "time seems to run along its rows; give --series-in rows, or --series-in columns if it does not"
        )
    taken += clock.columns if clock else ()
    if not keys and not x:
        keys = _series_column(table, [name for name in free if name not in (*taken, *timed)], clock, report)
    if ignored := [name for name in timed if name not in taken]:
        report.notes.append(f"skipped {listing(ignored)} as other times or row numbers")
    chosen = value_columns(table, options, [*taken, *keys, *timed], report)
    report.notes.insert(0, f"time is {listing(clock.columns)}" if clock else "time is the row order")
    if keys:
        report.notes.insert(1, f"series are told apart by {listing(keys)}")

    values = {name: without_sentinels(table.numbers(name), options, report) for name in chosen}
    extras = [optional_column(table, name, options, report) for name in (x, weights)]
    series: list[Series] = []
    for labels, rows in groups(table, keys):
        if clock and clock.key is not None and not clock.key[rows].is_monotonic_increasing:
            rows = listed(rows)[clock.key[rows].argsort(kind="stable")]
            if "rows sorted by time" not in report.notes:
                report.notes.append("rows sorted by time")
        time = clock.labels[rows] if clock else pd.RangeIndex(len(listed(rows)))
        if series and time.equals(series[-1].time):
            time = series[-1].time  # shared, so that it is checked, kept and saved once
        elif clock and not x and time.has_duplicates:
            raise ReadError(_repeat(table, clock, listed(rows)))
        own_x, own_weights = (None if column is None else column[rows] for column in extras)
        for name in chosen:
            own_name = name if table.has_header or len(table.names) > 1 else stem
            parts = labels if keys and len(chosen) == 1 else [*labels, own_name]
            one = Series(":".join(parts), values[name][rows], time, own_x, own_weights)
            series.append(in_time_order(one, pd.RangeIndex(len(time))))
    return series
