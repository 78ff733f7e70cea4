"""Columns that only their values show to be a time, as in a table without a header. They are given their names."""

import dataclasses

import numpy as np

from nose_torch._input.series import MOSTLY
from nose_torch._read.options import Report, listing
from nose_torch._read.table import EARLY, Table
from nose_torch._read.time import dates, names, numbered
from nose_torch._read.time.clock import CYCLES, NEARLY_ALL, runs_one_way
from nose_torch._read.time.columns import NEAR, is_dated

# What may follow a year, by its greatest value; and what may follow each of those.
_AFTER_A_YEAR = {4: "quarter", 12: "month", 53: "week", 366: "day"}
_FINER = {"month": "day", "day": "hour", "hour": "minute", "minute": "second"}


def _whole_numbers(table: Table, name: str) -> np.ndarray | None:
    values = table.early(name)
    return values if len(values) > 3 and (values % 1 == 0).all() else None


def holds_years(table: Table, name: str) -> bool:
    values = _whole_numbers(table, name)
    least, most = (0, numbered.YEARS[1]) if names.may_be(name, "year") else numbered.YEARS
    return values is not None and least <= values.min() and values.max() <= most


def _next_part(after: str, values: np.ndarray) -> str | None:
    """The part of a time that these values can be."""
    if after in ("day", "week", "month") and values.max() >= 100:
        return "hhmm" if dates.is_hhmm(values) and values.max() <= 2400 else None
    if after != "year":
        finer = _FINER.get(after)
        return finer if finer and CYCLES[finer][0] <= values.min() and values.max() <= CYCLES[finer][1] else None
    part = next((part for most, part in _AFTER_A_YEAR.items() if values.min() >= 1 and values.max() <= most), None)
    # Months that end by April have the values of quarters, but never start again.
    starts_again = (np.diff(values) > 0).any() and (np.diff(values) < 0).any()
    return "month" if part == "quarter" and not starts_again else part


def _parts(table: Table, columns: list[str]) -> dict[str, str]:
    """The part of a time that each column is, from a year on, until neighbouring rows differ in their time."""
    part = "year"
    parts = {columns[0]: part}
    times = table.early(columns[0])
    for name in columns[1:]:
        values = _whole_numbers(table, name)
        finer = None if values is None else _next_part(part, values)
        if values is None or finer is None or np.mean(np.diff(times) == 0) < 1 - MOSTLY:
            break
        times = times * (values.max() + 1) + values
        if not runs_one_way(times, NEARLY_ALL):
            break
        if finer == "hhmm":  # so the part before it counts days, however few
            parts[list(parts)[-1]] = "day"
        parts[name] = part = finer
    return parts if len(parts) > 1 and np.ptp(times) else {}


def _calendar_names(table: Table) -> dict[str, str]:
    leading = table.names[:NEAR]
    for first, name in enumerate(leading):
        if holds_years(table, name) and (parts := _parts(table, leading[first:])):
            # A logger that writes its times so puts the number of its table before them.
            before = leading[:first] if "hhmm" in parts.values() else []
            return parts | {other: "" for other in before if not table.varying([other])}
    return {}


def _runs_as_dates(table: Table, day: str, month: str, year: str) -> bool:
    months = table.early(month) if table.is_numeric(month) else dates.month_numbers(table.frame[month].iloc[:EARLY])
    days = table.early(day)
    if not (np.isin(months, range(1, 13)).all() and np.isin(days, range(1, 32)).all()):
        return False
    are_codes = np.ptp(months) == np.ptp(days) == 0
    return not are_codes and runs_one_way(10_000 * table.early(year) + 100 * months + days, NEARLY_ALL)


def _with_year_last(table: Table, report: Report) -> Table:
    """With a day, a month and then a year as one column of dates, in the place of the first."""
    leading = table.names[:NEAR]
    for columns in zip(leading, leading[1:], leading[2:], strict=False):
        one, other, year = columns
        if not holds_years(table, year) or table.options.mention(columns):
            continue
        is_full = not table.frame[list(columns)].isna().any(axis=None)
        if is_full and (_runs_as_dates(table, one, other, year) or _runs_as_dates(table, other, one, year)):
            report.warn(f"columns {listing(columns)} were read as a date; if they are values, give --time none")
            first, second, last = (table.frame[name].astype(str).str.strip() for name in columns)
            mark = "/" if table.is_numeric(one) and table.is_numeric(other) else " "
            frame = table.frame.drop(columns=[other, year])
            frame[one] = first + mark + second + mark + last
            return dataclasses.replace(table, frame=frame)
    return table


def _mlflow_names(table: Table, stem: str) -> dict[str, str]:
    """MLflow keeps a file for each metric, with the milliseconds since 1970, the value and the step on each line."""
    if table.has_header or len(table.names) < 3 or any(map(table.is_numeric, table.names[3:NEAR])):
        return {}
    clock, _, steps = (_whole_numbers(table, name) for name in table.names[:3])
    if clock is None or steps is None or numbered.epoch_unit(clock) != "ms":
        return {}
    if np.mean(np.diff(steps) >= 0) < MOSTLY or (steps.any() and np.mean(np.diff(steps) > 0) < 1 - MOSTLY):
        return {}
    metric = f"{stem} (logged)" if names.tells_time(stem) else stem
    return {"1": "wall time", "2": metric, "3": "step" if steps.any() else ""}


def with_time_names(table: Table, stem: str, report: Report) -> Table:
    """The same table, if a name or a date tells its time, or if the user has a use for these columns."""
    options = table.options
    is_settled = options.time and (options.time in table.frame or not options.mention(["year"]))
    if is_settled or any(is_dated(table, name) for name in table.names[:NEAR]):
        return table
    logged = _mlflow_names(table, stem)
    if not (found := logged or _calendar_names(table)):
        return table if options.time else _with_year_last(table, report)
    if options.mention(found) or any(name in table.frame and name not in found for name in found.values()):
        return table
    kept = {name: new for name, new in found.items() if new}
    said = f"columns {listing(kept)} were read as {' and '.join(kept.values())}"
    if logged or ("month" in kept.values() and not table.has_header):
        report.note("read as a metric of MLflow" if logged else said)
    else:
        report.warn(f"{said}; if they are values, give --time none")
    return dataclasses.replace(table, frame=table.frame.drop(columns=list(found.keys() - kept)).rename(columns=kept))
