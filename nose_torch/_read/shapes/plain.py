"""A table with a series in each column, wide or long."""

import numpy as np
import pandas as pd

from nose_torch._input.series import Series, check_size, in_time_order
from nose_torch._read.options import Options, Report
from nose_torch._read.shapes.roles import find_roles
from nose_torch._read.shapes.sparse import merge_rows
from nose_torch._read.table import Table
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.order import in_order
from nose_torch._read.values import Rows, column, groups, listed, optional_column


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
    said = f"time {time[again.argmax()]} comes again on {table.place(listed(rows)[again.argmax()])}"
    report.warn(
        said + (f", and {again.sum() - 1:,} more rows repeat a time" if again.sum() > 1 else ""),
        ". Each row is kept, and rows of one time count as replicates. If the table is long, name the columns that "
        "tell its series apart with --series",
    )


def plain_series(table: Table, options: Options, stem: str, report: Report) -> list[Series]:
    table, roles = find_roles(table, options, stem, report)
    clock, keys, chosen = roles.clock, roles.keys, roles.values
    x, weights, per, regressors = roles.x, roles.weights, roles.per, roles.regressors
    report.notes.insert(0, roles.described())

    columns = [column(table, name, options, report) for name in chosen]
    extras = [optional_column(table, name, options, report) for name in (x, weights, per)]
    design = pd.DataFrame({name: column(table, name, options, report) for name in regressors}) if regressors else None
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
        recording = ":".join(label or "none" for label in labels) if keys and len(chosen) > 1 else None
        for name, values in zip(roles.names, columns, strict=True):
            one = Series(
                roles.series_name(labels, name),
                np.ascontiguousarray(values[rows]),
                time,
                own_x,
                own_weights,
                exposure=own_per,
                regressors=None if design is None else design.iloc[rows],
                recording=recording,
            )
            check_size(len(time), f"series {one.name!r}")
            series.append(in_time_order(one, pd.RangeIndex(len(time))) if x else one)  # which gathers replicates
    return series
