"""Tables with time across their columns. Each row is a series, or one year or day of a series."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nose_torch._input.series import Series
from nose_torch._read.cells import MONTH, TOTAL, is_date
from nose_torch._read.options import ReadError, Report, listing
from nose_torch._read.shapes.long import names_series
from nose_torch._read.table import UNNAMED, Table, counted, unique_names
from nose_torch._read.time import dates, names
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.columns import clock_of, holds_dates
from nose_torch._read.time.unnamed import holds_years
from nose_torch._read.values import value_columns, without_sentinels

_YEAR = re.compile(r"(?:[XYF]|YR|FY ?)?((?:1[5-9]|2[01])\d\d)(?:\.0| ?\[.*\]| ?\(.*\)|\*)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:week|day|month|hour)[ _]?\d+", re.IGNORECASE)
_PERIOD = re.compile(rf"{MONTH}|\d{{4}}-?W\d\d|{_NUMBERED.pattern}", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(.*[ _])?(id|code|no|number)|store|shop|site|station", re.IGNORECASE)
_PLAINLY_TIMES = 8  # so many in a header are a time axis, even where the rows have no names
_WIDEST = 1500  # columns: the minutes of a day, with labels before them and totals after
_SLOT = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)(?: ?[-\u2013] ?\d.*)?", re.IGNORECASE)


def _header_times(table: Table) -> dict[str, str]:
    """The columns that are named by a time, each with that time; none unless they are most of the numbers."""
    if not table.has_header:
        return {}
    years = {name: match[1] for name in table.names if (match := _YEAR.fullmatch(name))}
    dated = {name: name for name in table.names if _PERIOD.fullmatch(name) or is_date(name)}
    found = max(years, dated, key=len)
    if len(found) < 3:
        return {}
    others = [name for name in table.names if name not in found and table.is_numeric(name)]
    # Sample numbers and wavelengths pass through the range of the years, and go on.
    return {} if len(others) > len(found) or (found is years and sum(map(str.isdecimal, others)) > 1) else found


def says_time_is_across(table: Table) -> bool:
    """A corner such as geo\\TIME_PERIOD names what runs down the table, and then what runs across it."""
    return any(re.search(r"\\(time|year|period)", name, re.IGNORECASE) for name in table.names[:8])


def check_direction(table: Table, likeliest: list[str], report: Report) -> None:
    """Refuses a table whose time may run across it, unless the `likeliest` column to tell time plainly does."""
    if table.options.time_column:
        return
    times = _header_times(table)
    if (down := next((name for name in likeliest if name not in times), None)) and not _IDENTIFIER.fullmatch(down):
        dated = names.is_time(down) or holds_dates(table, down)
        if times and (not dated or all(map(dates.is_month, times))):
            report.warn("its columns are named by times; for a series in each row, give --series-in rows")
        return
    first = table.names[0]
    rows = len(table.frame)
    labelled = bool(down) or (not table.is_numeric(first) and (bool(times) or table.frame[first].is_unique))
    flat = not likeliest and len(table.names) > max(2 * rows, 8) and (rows < 4 or labelled)
    plainly = len(times) >= _PLAINLY_TIMES and not any(map(_NUMBERED.fullmatch, times))
    if flat or plainly or (times and labelled):
        raise ReadError("time seems to run along its rows; give --series-in rows, or --series-in columns if not")


def _row_names(table: Table, keys: list[str]) -> list[str]:
    if not keys:
        return [str(row + 1) for row in range(len(table.frame))]
    return [":".join(filter(None, labels)) for labels in zip(*map(table.mapped, keys), strict=True)]


def _naming_columns(table: Table, times: dict[str, str]) -> list[str]:
    """The first column that names every row apart; or else as many as that takes."""
    first = table.names[0]
    words = [name for name in table.names[:8] if name not in times and not table.is_numeric(name, plain=True)]
    names_rows = table.is_numeric(table.names[:2][-1]) if first == UNNAMED else names_series(first)
    if first not in (*words, *times) and (names_rows or (times and not words)):
        words.insert(0, first)
    varying = table.varying(words)
    for keys in [*([name] for name in words), *(varying[:count] for count in range(2, len(varying) + 1))]:
        labels = _row_names(table, keys)
        if all(labels) and len(set(labels)) == len(labels):
            return keys
    return words[:1]


def row_series(table: Table, report: Report) -> list[Series]:
    options = table.options
    if options.companions or options.time_column:
        raise ReadError("--x, --weights, --trials, --exposure and --time name columns; --series-in rows takes none")
    times = _header_times(table)
    keys = [table.find(name, "--series") for name in options.series] or _naming_columns(table, times)
    totals = [name for name in table.names[-1:] if TOTAL.match(name)]
    chosen = value_columns(table, [*keys, UNNAMED, *totals], report, usual=times)
    if totals and totals[0] not in chosen:
        report.note(f"skipped {totals[0]!r}")
    values = without_sentinels(np.stack([table.numbers(name, report) for name in chosen], axis=1), options, report)
    clock = Clock(pd.RangeIndex(len(chosen)), None)
    if table.has_header and not options.time:
        header = pd.DataFrame({"time": [times.get(name, name) for name in chosen]}, counted(len(chosen), "name"))
        clock = clock_of(Table(header, options), "time", report)
        if clock.key is None:
            dates.doubt_label(chosen[0], report)
    labels = _row_names(table, keys)
    if "" in labels:
        raise ReadError(f"{table.place(labels.index(''))} has nothing in {listing(keys)}; name the rows with --series")
    if (again := pd.Index(labels).duplicated()).any():
        twice = labels[again.argmax()]
        raise ReadError(f"two rows are named {twice!r}; name the columns that tell them apart with --series")
    report.notes.insert(0, "a series in each row" + (f", named by {listing(keys)}" if keys else ""))
    order = clock.in_order(slice(0, len(chosen)), False, report)
    time = clock.labels[order]
    return [Series(name, y[order], time) for name, y in zip(labels, values, strict=True)]


def _parts(columns: list[str]) -> tuple[str, str, Mapping[str, int | str]] | None:
    """What a row is; the part of it that names columns; and which part each of those is. A year must be whole."""
    spellings = (
        ("month", 12, dates.month_numbers(columns)),
        ("month", 12, dates.numbers_in(columns, r"m?(\d\d?)")),
        ("quarter", 4, dates.numbers_in(columns, r"(?:q|qtr) ?(\d)")),
    )
    for part, count, numbers in spellings:
        found = {name: int(number) for name, number in zip(columns, numbers, strict=True) if not np.isnan(number)}
        if sorted(found.values()) == list(range(1, count + 1)):
            return "year", part, found
    slots = {name: match[1] for name in columns if (match := _SLOT.fullmatch(name))}
    if len(slots) > 2 and list(slots.values())[-1] in ("0:00", "00:00"):  # it is named by its end
        slots[list(slots)[-1]] = "24:00"
    return ("date", "time", slots) if len(slots) > 2 else None


def unfolded(table: Table, stem: str, report: Report) -> Table:
    """The same table if it is of another shape, or if the user has said what its columns are."""
    told = table.options.series_in or table.options.time or table.options.columns
    if told or not table.has_header or len(table.names) > _WIDEST or (found := _parts(table.names)) is None:
        return table
    whole, part, columns = found
    labels = table.names[: table.names.index(next(iter(columns)))]
    holds = holds_years if whole == "year" else holds_dates
    wholes = [name for name in table.names if (name in labels or names.part(name) == whole) and holds(table, name)]
    if not wholes:
        return table
    start = next((name for name in wholes if names.part(name) == whole), wholes[0])
    labels = [name for name in labels if name != start]
    report.note(f"a row for each {whole} and a column for each {part}")
    if skipped := [name for name in table.names if name not in (start, *labels, *columns)]:
        report.note(f"skipped {listing(skipped)}")

    frame = table.frame[[*labels, start]].iloc[np.arange(len(table.frame)).repeat(len(columns))]
    frame = frame.set_axis(unique_names([*labels, whole]), axis=1)
    keys = [name for name in labels if whole == "date" and 2 * table.frame[name].nunique() <= len(table.frame)]
    *_, part_name, value_name = unique_names([*frame, part, "value" if names.tells_time(stem) else stem])
    frame[part_name] = np.tile(list(columns.values()), len(table.frame))
    frame[value_name] = np.column_stack([table.numbers(name, report) for name in columns]).ravel()
    return dataclasses.replace(table, frame=frame, keys=tuple(keys))
