"""A table with a series in each column, wide or long."""

import numpy as np
import pandas as pd

from nose_torch._input.series import Series, check_size, in_time_order
from nose_torch._read.options import Options, Report, listing
from nose_torch._read.shapes import across, long
from nose_torch._read.shapes.sparse import merge_rows
from nose_torch._read.table import Table
from nose_torch._read.time.choice import find_clock
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.columns import time_columns
from nose_torch._read.time.order import in_order
from nose_torch._read.values import Rows, column, groups, listed, optional_column, value_columns


def _without_total(table: Table, time: str, report: Report) -> Table:
    """Dashboards end an export with a row of totals, whose only mark is that it has no time."""
    cells = table.frame[time]
    if len(cells) < 3 or not pd.isna(cells.iloc[-1]) or cells.iloc[:-1].hasnans:
        return table
    report.warnings.append(f"{table.place(-1)}, the last, has no {time!r}, so it was skipped as a total")
    return table.only(slice(-1))


def _merge_sparse(clock: Clock, rows: Rows, columns: list[np.ndarray], report: Report) -> tuple[Rows, list[np.ndarray]]:
    """The rows that are left when those of one time have filled each other's gaps; and the columns, so filled."""
    if len(columns) < 2 or not any(np.isnan(values[rows]).any() for values in columns):
        return rows, columns
    time = clock.at(rows)
    if time.is_unique:
        return rows, columns
    kept, merged = merge_rows(time, np.stack([values[rows] for values in columns]), clock.period is not None)
    if len(kept) < len(time):
        report.note("rows of one time merged")
        columns = [values if values.flags.writeable else values.copy() for values in columns]
        rows = listed(rows)[kept]
        for values, own in zip(columns, merged, strict=True):
            values[rows] = own
    return rows, columns


def _warn_of_repeats(table: Table, time: pd.Index, rows: Rows, report: Report) -> None:
    again = time.duplicated()
    report.warn_once(
        ". Each row is kept, and rows of one time count as replicates. If the table is long, "
        "name the columns that tell its series "
        "apart with --series",
        f"time {time[again.argmax()]} comes again on {table.place(listed(rows)[again.argmax()])}"
        + (f", and {again.sum() - 1:,} more rows repeat a time" if again.sum() > 1 else ""),
    )


def plain_series(table: Table, options: Options, stem: str, report: Report) -> list[Series]:
    keys = [table.find(name, "--series") for name in options.series]
    keys = keys or [name for name in table.keys if not options.mention([name])]
    x, weights, per = (
        name and table.find(name, flag)
        for name, flag in ((options.x, "--x"), (options.weights, "--weights"), options.counted_per)
    )
    regressors = [table.find(name, "--x") for name in options.regressors]
    taken = [*keys, *regressors, *filter(None, (x, weights, per))]
    spoken_for = {*taken, *(table.find(name, "--columns") for name in options.columns)}
    free = [name for name in table.names if name not in spoken_for and name not in table.keys]
    timed = time_columns(table, free, any_values=bool(options.columns))
    if options.series_in is None and not keys:
        across.check_direction(table, timed.candidates[:1], options, report)
    if timed.candidates and not table.is_log:
        table = _without_total(table, next((n for n in table.names if n == options.time), timed.candidates[0]), report)

    def is_long(clock: Clock) -> bool:
        return long.explains(table, clock, keys, long.label_columns(table, [n for n in free if n not in timed.every]))

    clock = find_clock(table, timed, free, is_long, options, report)
    taken += clock.columns if clock else ()
    if not keys and not x:
        roles = {*taken, *timed.every}
        keys = long.series_columns(table, [name for name in free if name not in roles], clock, report)
    if ignored := [name for name in timed.every if name not in taken]:
        report.notes.append(f"skipped {listing(ignored)} as other times or row numbers")
    chosen = value_columns(table, options, [*taken, *keys, *table.keys, *timed.every], report)
    report.notes.insert(0, f"time is {listing(clock.columns)}" if clock else "time is the row order")
    if keys:
        report.notes.insert(1, f"series are told apart by {listing(keys)}")

    columns = [column(table, name, options, report) for name in chosen]
    extras = [optional_column(table, name, options, report) for name in (x, weights, per)]
    design = pd.DataFrame({name: column(table, name, options, report) for name in regressors}) if regressors else None
    names = chosen if table.has_header or len(table.names) > 1 else [stem]
    series: list[Series] = []
    shared = None  # the last times that were in order and needed nothing done: most series have the same
    for labels, rows in groups(table, keys, blanks=bool(table.keys)):
        time = clock.at(rows) if clock else pd.RangeIndex(len(listed(rows)))
        if shared is not None and time.equals(shared):
            time = shared  # so that they are checked, kept and saved once
        elif clock:
            given = rows
            if not (x or weights or per or regressors) and clock.repeats:
                rows, columns = _merge_sparse(clock, rows, columns, report)
            rows = in_order(clock, rows, bool(x), report)
            time = time if rows is given else clock.at(rows)
            time = series[-1].time if series and time.equals(series[-1].time) else time
            if not x and clock.repeats and time.has_duplicates:
                _warn_of_repeats(table, time, rows, report)
            elif rows is given:
                shared = time
        else:
            shared = time
        own_x, own_weights, own_per = (None if values is None else values[rows] for values in extras)
        for name, values in zip(names, columns, strict=True):
            parts = labels if keys and len(chosen) == 1 else [*labels, name]
            parts = [part or "none" for part in parts]  # a series may lack a label that others have
            one = Series(
                ":".join(parts),
                np.ascontiguousarray(values[rows]),
                time,
                own_x,
                own_weights,
                exposure=own_per,
                regressors=None if design is None else design.iloc[rows],
                recording=":".join(parts[:-1]) if keys and len(chosen) > 1 else None,
            )
            check_size(len(time), f"series {one.name!r}")
            series.append(in_time_order(one, pd.RangeIndex(len(time))) if x else one)  # which gathers replicates
    return series
