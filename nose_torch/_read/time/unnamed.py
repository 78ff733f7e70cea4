"""Columns that only their values show to be a time, as in a table without a header. They are given their names."""

import dataclasses

import numpy as np
import pandas as pd

from nose_torch._input.series import MOSTLY
from nose_torch._read.options import Options, Report, listing
from nose_torch._read.table import Table
from nose_torch._read.time import dates, names, numbered
from nose_torch._read.time.clock import CYCLES, EARLY, holds_dates

_LEADING = 8  # columns, among which a time is looked for
_NEARLY_ALL = 0.95  # of the steps go one way. A long table goes back with each new series.
# What may follow a year, by its greatest value; and what may follow each of those.
_AFTER_A_YEAR = {4: "quarter", 12: "month", 53: "week", 366: "day"}
_FINER = {"month": "day", "day": "hour", "hour": "minute", "minute": "second"}


def _whole_numbers(table: Table, name: str) -> np.ndarray | None:
    values = table.parse(name, slice(EARLY)).values
    return values if len(values) > 3 and (values % 1 == 0).all() else None


def holds_years(table: Table, name: str) -> bool:
    values = _whole_numbers(table, name)
    return values is not None and numbered.YEARS[0] <= values.min() and values.max() <= numbered.YEARS[1]


def _next_part(after: str, values: np.ndarray) -> str | None:
    """The part of a time that these values can be."""
    if after in ("day", "week", "month") and values.max() >= 100:
        return "hhmm" if values.min() >= 0 and values.max() <= 2400 and (values % 100).max() < 60 else None
    if after != "year":
        finer = _FINER.get(after)
        return finer if finer and CYCLES[finer][0] <= values.min() and values.max() <= CYCLES[finer][1] else None
    part = next((part for most, part in _AFTER_A_YEAR.items() if values.min() >= 1 and values.max() <= most), None)
    # Months that end by April have the values of quarters, but never start again.
    starts_again = (np.diff(values) > 0).any() and (np.diff(values) < 0).any()
    return "month" if part == "quarter" and not starts_again else part


def _parts(table: Table, columns: list[str]) -> dict[str, str]:
    """The part of a time that each column is, from a year on, until neighbouring rows differ in their time."""
    parts, part = {columns[0]: "year"}, "year"
    directions = np.sign(np.diff(table.parse(columns[0], slice(EARLY)).values))
    for name in columns[1:]:
        values = _whole_numbers(table, name)
        finer = None if values is None else _next_part(part, values)
        if values is None or finer is None or np.mean(directions == 0) < 1 - MOSTLY:
            break
        directions = np.where(directions == 0, np.sign(np.diff(values)), directions)
        if abs(directions.sum()) < (2 * _NEARLY_ALL - 1) * np.count_nonzero(directions):
            break
        if finer == "hhmm":  # so the part before it counts days, however few
            parts[list(parts)[-1]] = "day"
        parts[name] = part = finer
    return parts if len(parts) > 1 and directions.any() else {}


def _calendar_names(table: Table, report: Report) -> dict[str, str]:
    leading = table.names[:_LEADING]
    for first, name in enumerate(leading):
        if holds_years(table, name) and (parts := _parts(table, leading[first:])):
            said = f"columns {listing(parts)} were read as {' and '.join(parts.values())}"
            if table.has_header or "month" not in parts.values():
                report.warn(f"{said}; if they are values, give --time none")
            else:
                report.note(said)
            # A logger that writes its times so puts the number of its table before them.
            return parts | {own: "" for own in leading[:first] if "hhmm" in parts.values() and not table.varying([own])}
    return {}


def _runs_as_dates(table: Table, day: str, month: str, year: str) -> bool:
    early = table.only(slice(EARLY))
    months = early.parse(month).values if early.is_numeric(month) else dates.month_numbers(pd.Index(early.frame[month]))
    days = early.parse(day).values
    if not (np.isin(months, range(1, 13)).all() and np.isin(days, range(1, 32)).all()):
        return False
    if np.ptp(months) == np.ptp(days) == 0:  # codes that stand before a column of years
        return False
    directions = np.sign(np.diff(10_000 * early.parse(year).values + 100 * months + days))
    return bool(directions.any() and abs(directions.sum()) >= (2 * _NEARLY_ALL - 1) * np.count_nonzero(directions))


def _with_year_last(table: Table, options: Options, report: Report) -> Table:
    """With a day, a month and then a year as one column of dates, in the place of the first."""
    leading = table.names[:_LEADING]
    for columns in zip(leading, leading[1:], leading[2:], strict=False):
        one, other, year = columns
        if not holds_years(table, year) or options.mention(columns) or table.frame[list(columns)].isna().any(axis=None):
            continue
        if _runs_as_dates(table, one, other, year) or _runs_as_dates(table, other, one, year):
            report.warn(f"columns {listing(columns)} were read as a date; if they are values, give --time none")
            first, second, last = (table.frame[name].astype(str).str.strip() for name in columns)
            mark = "/" if table.is_numeric(one) and table.is_numeric(other) else " "
            frame = table.frame.drop(columns=[other, year])
            frame[one] = first + mark + second + mark + last
            return dataclasses.replace(table, frame=frame)
    return table


def _mlflow_names(table: Table, stem: str, report: Report) -> dict[str, str]:
    """MLflow keeps a file for each metric, with the milliseconds since 1970, the value and the step on each line."""
    if table.has_header or len(table.names) < 3 or any(map(table.is_numeric, table.names[3:_LEADING])):
        return {}
    clock, _, steps = (_whole_numbers(table, name) for name in table.names[:3])
    if clock is None or steps is None or numbered.epoch_unit(clock) != "ms":
        return {}
    if steps.any() and np.mean(np.diff(steps) > 0) < 1 - MOSTLY:
        return {}
    if np.mean(np.diff(steps) >= 0) < MOSTLY:
        return {}
    report.note("read as a metric of MLflow")
    metric = f"{stem} (logged)" if names.tells_time(stem) else stem
    return {"1": "wall time", "2": metric, "3": "step" if steps.any() else ""}


def with_time_names(table: Table, options: Options, stem: str, report: Report) -> Table:
    """The same table, if a name or a date tells its time, or if the user has a use for these columns."""
    is_settled = options.time and (options.time in table.frame or not options.mention(["year"]))
    if is_settled or any(names.tells_time(name) or holds_dates(table, name) for name in table.names[:_LEADING]):
        return table
    own = Report()
    found = _mlflow_names(table, stem, own) or _calendar_names(table, own)
    clashes = any(name in table.frame and name not in found for name in found.values())
    if not found:
        return table if options.time else _with_year_last(table, options, report)
    if clashes or options.mention(found):
        return table
    report.notes += own.notes
    report.warnings += own.warnings
    frame = table.frame.drop(columns=[name for name, new in found.items() if not new])
    return dataclasses.replace(table, frame=frame.rename(columns=found))
