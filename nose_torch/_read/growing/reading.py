"""Some lines of a log, read by the code that reads a finished file. The rows stay apart, and in their order."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nose_torch._read.file import text_table
from nose_torch._read.formats import records
from nose_torch._read.formats.logs import flattened, log_table
from nose_torch._read.growing.tail import Line
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.shapes import exports
from nose_torch._read.shapes.plain import Roles, find_roles
from nose_torch._read.table import Table, counted, listed
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.names import tells_time
from nose_torch._read.time.unnamed import with_time_names
from nose_torch._read.values import groups, without_sentinels

_NAN = re.compile(r"(?<![\w./-])-?(?:nan|NaN|NAN)(?![\w./-])")
_STEM = "1"  # the name of a lone column that has none
_Values = dict[str, float]


class Row(NamedTuple):
    values: _Values  # NaN only where the log says so, and not for an empty cell
    columns: dict[str, str]  # that the series' values are from
    time: Any = None  # a number or a date. None if the line has none of its own.
    label: Any = None  # as it is written, of a time that comes round, as that of day does
    period: float | None = None  # after which it does
    is_counted: bool = False  # whether the log has no times that a monitor can use, so that rows are counted


@dataclass(frozen=True)
class Reading:
    rows: dict[int, Row]  # by the numbers of their lines
    description: str
    names: list[str]  # of the columns, if a header gives them
    options: Options  # that settle the roles in the same way for any other lines of the log
    warnings: list[str]

    def digests(self, lines: list[Line]) -> dict[int, int]:
        """Of each line's row. NaN equals nothing, but its text does."""
        rows = ((line.number, self.rows.get(line.number)) for line in lines)
        return {number: hash(repr(row and (row.values, row.time))) for number, row in rows}


def json_record(text: str) -> dict[str, Any] | None:
    if not text.lstrip().startswith("{"):
        return None
    try:
        values, _ = records.documents(text, Report())
        return flattened(values[0]) if len(values) == 1 else None
    except ReadError:
        return None


def _table(texts: list[str], is_json: bool, options: Options, names: list[str], report: Report) -> Table:
    """Indexed from 1. A table with no header takes the `names`, if they fit."""
    if is_json:
        found = [json_record(text) or {} for text in texts]
        return log_table(found, counted(len(texts), "line"), options, report)
    table = text_table("\n".join([*texts, ""]).encode(), "", options, report)
    if table.has_header or len(names) != len(table.names):
        return table
    return replace(table, frame=table.frame.set_axis(names, axis=1), has_header=True)


def _with_times_filled(table: Table) -> Table:
    """A line without a time has that of the one before it."""
    asked = (table.options.time or "").split(",")
    gappy = [name for name in table.names if (tells_time(name) or name in asked) and table.frame[name].hasnans]
    return replace(table, frame=table.frame.assign(**{name: table.frame[name].ffill().bfill() for name in gappy}))


def _values(table: Table, roles: Roles, lines: list[Line], report: Report) -> tuple[list[_Values], dict[str, str]]:
    """Of each row, which is on one of these lines; and the column of each series."""
    found: list[_Values] = [{} for _ in lines]
    columns = {}
    series = [(labels, listed(rows)) for labels, rows in groups(table, roles.keys, blanks=True)]
    for column in roles.values:
        parsed = table.parse(column)
        if parsed.bad.any():
            place = table.place(int(parsed.bad.argmax()))
            report.warn(f"column {column!r} has cells that are not numbers, which are skipped; one is on {place}")
        values = without_sentinels(parsed.values, table.options, Report())
        for labels, rows in series:
            name = roles.series_name(labels, column)
            columns[name] = roles.values[column]
            for row in rows[~np.isnan(values[rows])].tolist():
                value = values.item(row)
                found[row][name] = math.nan if value == -math.inf and _NAN.search(lines[row].text) else value
    return found, columns


def _rows(written: Table, clock: Clock | None, values: list[_Values], columns: dict[str, str]) -> list[Row]:
    times = clock.key if clock else None
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if clock is None or times is None or times.dtype.kind not in "iufM":
        return [Row(row, columns, is_counted=True) for row in values]
    if times.dtype.kind == "f" and not np.isfinite(times).all():
        raise ReadError(f"{written.place(int(np.isfinite(times).argmin()))} has a time that is not finite")
    is_timed = written.frame[[name for name in clock.columns if name in written.frame]].notna().all(axis=1).tolist()
    labels = clock.labels.tolist() if clock.period else [None] * len(values)
    return [
        Row(row, columns, time, label, clock.period) if timed else Row(row, columns)
        for row, time, label, timed in zip(values, times.tolist(), labels, is_timed, strict=True)
    ]


def _read(lines: list[Line], is_json: bool, options: Options, names: list[str]) -> Reading:
    """A reader takes the word nan for an empty cell, so it is shown as minus infinity, and turned back afterwards."""
    report = Report()
    nan_is_empty = any(map(_NAN.fullmatch, options.na_values))
    texts = [line.text if nan_is_empty else _NAN.sub("-Infinity", line.text) for line in lines]
    written = _table(texts, is_json, options, names, report)

    fields = {name.casefold() for name in written.names}
    present = tuple(name for name in options.columns if name.strip().casefold() in fields)
    if unseen := [name for name in options.columns if name not in present]:
        report.warn(f"so far it has no {listing(unseen)}, only {listing(written.names)}")
    table = replace(written, options=replace(written.options, columns=present, series_in="columns"))
    table = exports.as_exported(_with_times_filled(table), report)
    table = with_time_names(table, _STEM, report)
    table, roles = find_roles(table, _STEM, report, drops_a_total=False)
    if options.columns and not present:
        roles = replace(roles, values={})

    written = replace(written, frame=written.frame.loc[table.frame.index])
    of_rows = [lines[place - 1] for place in table.frame.index]
    rows = _rows(written, roles.clock, *_values(table, roles, of_rows, report))
    times = roles.clock.columns if roles.clock else ("none",)
    time = ",".join(times) if set(times) <= {*written.names, "none"} else options.time
    settled = replace(options, time=time, series=options.series or (() if table.keys else tuple(roles.keys)))
    numbered = {line.number: row for line, row in zip(of_rows, rows, strict=True)}
    return Reading(numbered, roles.described(), written.names if written.has_header else [], settled, report.warnings)


def read_lines(lines: list[Line], is_json: bool, options: Options, names: list[str]) -> Reading:
    """`names` are those of an earlier header. Messages give the lines' numbers in the log."""

    def renumbered(message: str) -> str:
        return re.sub(r"(?<=\bline )\d+", lambda place: str(lines[min(int(place[0]), len(lines)) - 1].number), message)

    try:
        reading = _read(lines, is_json, options, names)
    except ReadError as error:
        raise ReadError(renumbered(str(error))) from None
    return replace(reading, warnings=list(map(renumbered, reading.warnings)))
