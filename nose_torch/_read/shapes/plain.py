"""A table with a series in each column, wide or long: what each column is, and the series that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.series import Series, check_size, in_time_order
from nose_torch._read.options import Report, listing
from nose_torch._read.shapes import across, long
from nose_torch._read.table import Rows, Table, listed
from nose_torch._read.time.choice import find_clock
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.columns import time_columns
from nose_torch._read.values import column, groups, value_columns


@dataclass(frozen=True)
class Roles:
    clock: Clock | None
    keys: list[str]  # the columns that tell series apart
    values: dict[str, str]  # the columns of values, each with its name as a series

    def series_name(self, labels: list[str], column: str) -> str:
        """From a row's labels under the keys, and one of `values`."""
        parts = labels if self.keys and len(self.values) == 1 else [*labels, self.values[column]]
        return ":".join(part or "none" for part in parts)  # a series may lack a label that others have

    def described(self) -> str:
        time = f"time is {listing(self.clock.columns)}" if self.clock else "time is the row order"
        return time + f"; series are told apart by {listing(self.keys)}" * bool(self.keys)


def _without_total(table: Table, time: str, report: Report) -> Table:
    """Dashboards end an export with a row of totals, whose only mark is that it has no time."""
    cells = table.frame[time]
    if len(cells) < 3 or not pd.isna(cells.iloc[-1]) or cells.iloc[:-1].hasnans:
        return table
    report.warn(f"{table.place(-1)}, the last, has no {time!r}, so it was skipped as a total")
    return table.only(slice(-1))


def find_roles(table: Table, stem: str, report: Report, drops_a_total: bool = True) -> tuple[Table, Roles]:
    options = table.options
    is_wide = options.series == ("none",) and "none" not in table.frame
    keys = [table.find(name, "--series") for name in options.series if not is_wide]
    keys = keys or [name for name in table.keys if not options.mention([name])]
    taken = [*keys, *table.companions.values(), *(table.find(name, "--x") for name in options.regressors)]
    spoken_for = {*taken, *table.keys, *(table.find(name, "--columns") for name in options.columns)}
    free = [name for name in table.names if name not in spoken_for]
    timed = time_columns(table, free)
    if options.series_in is None and not keys:
        across.check_direction(table, timed.candidates[:1], report)
    if drops_a_total and timed.candidates and not table.is_log:
        table = _without_total(table, next((n for n in table.names if n == options.time), timed.candidates[0]), report)

    untimed = [name for name in free if name not in timed.every]
    clock = find_clock(table, timed, free, lambda clock: long.explains(table, clock, keys, untimed), report)
    taken += clock.columns if clock else ()
    if not keys and not options.x and not is_wide:
        keys = long.series_columns(table, [name for name in untimed if name not in taken], clock, report)
    if ignored := [name for name in timed.every if name not in taken]:
        report.note(f"skipped {listing(ignored)} as other times or row numbers")
    chosen = value_columns(table, [*taken, *keys, *table.keys, *timed.every], report)
    is_nameless = not table.has_header and len(table.names) == 1
    return table, Roles(clock, keys, {name: stem if is_nameless else name for name in chosen})


def _merged(codes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours of one time become one row, if they fill each other's gaps and disagree nowhere. Gives the rows that
    are left, and their values as (column, row)."""
    changes = np.append(True, codes[1:] != codes[:-1])
    starts = np.flatnonzero(changes)
    run = np.cumsum(changes) - 1
    least, most = (bound.reduceat(values, starts, axis=1) for bound in (np.fmin, np.fmax))
    fills = (np.logical_or.reduceat(np.isnan(values), starts, axis=1) & ~np.isnan(most)).any(axis=0)
    merges = np.logical_and(fills, ~(least < most).any(axis=0))[run]
    kept = np.flatnonzero(changes | ~merges)
    return kept, np.where(merges[kept], most[:, run[kept]], values[:, kept])


def _merge_sparse(clock: Clock, rows: Rows, columns: list[np.ndarray], report: Report) -> tuple[Rows, list[np.ndarray]]:
    """A log may write a row for each thing it measures, so that one step has several rows, each partly empty.
    Gives the rows that are left when those have filled each other's gaps; and the columns, so filled."""
    if len(columns) < 2 or not any(np.isnan(values[rows]).any() for values in columns) or clock.at(rows).is_unique:
        return rows, columns
    codes = pd.factorize(clock.at(rows))[0]
    stacked = np.stack([values[rows] for values in columns])
    order = np.argsort(codes, kind="stable")  # one measure may be listed after the whole of another
    kept, merged = _merged(codes[order], stacked[:, order])
    kept = order[kept]
    if clock.period is not None or len(kept) > codes.max() + 1:
        kept, merged = _merged(codes, stacked)
    if len(kept) < len(codes):
        report.note("rows of one time merged")
        columns = [values if values.flags.writeable else values.copy() for values in columns]
        rows = listed(rows)[kept]
        for values, filled in zip(columns, merged, strict=True):
            values[rows] = filled
    return rows, columns


def _warn_of_repeats(table: Table, time: pd.Index, rows: Rows, report: Report) -> None:
    again = time.duplicated()
    said = f"time {time[again.argmax()]} comes again on {table.place(listed(rows)[again.argmax()])}"
    report.warn(
        said + (f", and {again.sum() - 1:,} more rows repeat a time" if again.sum() > 1 else ""),
        ". Each row is kept, and rows of one time count as replicates. If the table is long, name the columns that "
        "tell its series apart with --series",
    )


def plain_series(table: Table, stem: str, report: Report) -> list[Series]:
    table, roles = find_roles(table, stem, report)
    report.notes.insert(0, roles.described())
    clock = roles.clock
    has_x = bool(table.options.x)
    columns = [column(table, name, report) for name in roles.values]
    companions = {field: column(table, name, report) for field, name in table.companions.items()}
    regressors = [table.find(name, "--x") for name in table.options.regressors]
    design = pd.DataFrame({name: column(table, name, report) for name in regressors})

    series: list[Series] = []
    shared = None  # the last times that were in order and needed nothing done: most series have the same
    for labels, given in groups(table, roles.keys, blanks=bool(table.keys)):
        rows = given
        time = clock.labels[rows] if clock else pd.RangeIndex(len(listed(rows)))
        if time.equals(shared):
            time = shared  # so that they are checked, kept and saved once
        elif clock:
            if not companions and not regressors and clock.repeats:
                rows, columns = _merge_sparse(clock, rows, columns, report)
            rows = clock.in_order(rows, has_x, report)
            time = clock.at(rows)
            time = series[-1].time if series and time.equals(series[-1].time) else time
            if not has_x and clock.repeats and time.has_duplicates:
                _warn_of_repeats(table, time, rows, report)
            elif rows is given:
                shared = time
        else:
            shared = time
        fields: dict[str, Any] = {field: values[rows] for field, values in companions.items()}
        fields["regressors"] = design.iloc[rows] if regressors else None
        fields["recording"] = ":".join(label or "none" for label in labels) if labels and len(columns) > 1 else None
        for name, values in zip(roles.values, columns, strict=True):
            one = Series(roles.series_name(labels, name), np.ascontiguousarray(values[rows]), time, **fields)
            check_size(len(time), f"series {one.name!r}")
            series.append(in_time_order(one, pd.RangeIndex(len(time))) if has_x else one)  # which gathers replicates
    return series
