"""Some lines of a log, read by the code that reads a finished file. The rows stay apart, and in their order."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nose_torch._read.file import text_table
from nose_torch._read.formats import nested, records
from nose_torch._read.formats.logs import log_table
from nose_torch._read.growing.lines import Line
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.shapes import exports
from nose_torch._read.shapes.roles import Roles, find_roles
from nose_torch._read.table import Table, counted
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.names import tells_time
from nose_torch._read.time.unnamed import with_time_names
from nose_torch._read.values import groups, listed, without_sentinels

_NAN = re.compile(r"(?<![\w./-])-?(?:nan|NaN|NAN)(?![\w./-])")
_STEM = "1"  # the name of a lone column that has none


class Row(NamedTuple):
    values: dict[str, float]  # NaN only where the log says so, and not for an empty cell
    time: Any  # a number or a date. None if the line has none of its own.
    label: Any = None  # as it is written, of a time that comes round, as that of day does
    period: float | None = None  # after which it does
    is_counted: bool = False  # whether the log has no times that a monitor can use, so that rows are counted
    columns: Mapping[str, str] = {}  # that the series' values are from


@dataclass(frozen=True)
class Reading:
    rows: dict[int, Row]  # by the numbers of their lines
    roles: Roles
    table: Table
    options: Options  # that settle the roles in the same way for any other lines of the log
    warnings: list[str]


def json_record(text: str) -> dict[str, Any] | None:
    if not text.lstrip().startswith("{"):
        return None
    try:
        values, _ = records.documents(text, Report())
        return nested.flattened(values[0]) if len(values) == 1 else None
    except ReadError:
        return None


def _times(clock: Clock | None) -> pd.Index | None:
    key = clock.key if clock else None
    key = key.to_timestamp() if isinstance(key, pd.PeriodIndex) else key
    return key if key is not None and key.dtype.kind in "iufM" else None


def _table(texts: list[str], is_json: bool, options: Options, names: list[str], report: Report) -> Table:
    """Indexed from 1. A table with no header takes the `names`, if they fit."""
    if is_json:
        found = [json_record(text) or {} for text in texts]
        return log_table(found, counted(len(texts), "line"), options, report)
    table = text_table("\n".join([*texts, ""]).encode(), "", options, report)
    if table.has_header or len(names) != len(table.names):
        return table
    return dataclasses.replace(table, frame=table.frame.set_axis(names, axis=1), has_header=True)


def _with_times_filled(table: Table, options: Options) -> Table:
    """A line without a time has that of the one before it."""
    asked = (options.time or "").split(",")
    gappy = [name for name in table.names if (tells_time(name) or name in asked) and table.frame[name].hasnans]
    frame = table.frame.assign(**{name: table.frame[name].ffill().bfill() for name in gappy})
    return dataclasses.replace(table, frame=frame)


def _values(table: Table, roles: Roles, options: Options, lines: list[Line], report: Report) -> list[dict[str, float]]:
    """Of each row, which is on one of these lines."""
    found: list[dict[str, float]] = [{} for _ in lines]
    series = [(labels, listed(rows)) for labels, rows in groups(table, roles.keys, blanks=True)]
    for column, name in zip(roles.values, roles.names, strict=True):
        parsed = table.parse(column)
        for row in np.flatnonzero(parsed.bad)[:1]:
            report.warn(
                f"column {column!r} has cells that are not numbers, which are skipped; one is on {table.place(row)}"
            )
        values = without_sentinels(parsed.values, options, Report())
        for labels, rows in series:
            series_name, rows = roles.series_name(labels, name), rows[~np.isnan(values[rows])]
            for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True):
                says_nan = value == -math.inf and _NAN.search(lines[row].text)
                found[row][series_name] = math.nan if says_nan else value
    return found


def _rows(written: Table, roles: Roles, values: list[dict[str, float]]) -> list[Row]:
    clock, times = roles.clock, _times(roles.clock)
    if clock is None or times is None:
        return [Row(own, None, is_counted=True) for own in values]
    if times.dtype.kind == "f" and not np.isfinite(times).all():
        raise ReadError(f"{written.place(int(np.isfinite(times).argmin()))} has a time that is not finite")
    columns = [name for name in clock.columns if name in written.frame]
    is_timed = written.frame[columns].notna().all(axis=1).tolist()
    labels = clock.labels.tolist() if clock.period else [None] * len(values)
    return [
        Row(own, time, label, clock.period) if timed else Row(own, None)
        for own, time, label, timed in zip(values, times.tolist(), labels, is_timed, strict=True)
    ]


def _read(lines: list[Line], is_json: bool, options: Options, names: list[str]) -> Reading:
    """A reader takes the word nan for an empty cell, so it is shown as minus infinity, and turned back afterwards."""
    report, nan_is_empty = Report(), any(map(_NAN.fullmatch, options.na_values))
    texts = [line.text if nan_is_empty else _NAN.sub("-Infinity", line.text) for line in lines]
    written = _table(texts, is_json, options, names, report)

    fields = {name.casefold() for name in written.names}
    present = tuple(name for name in options.columns if name.strip().casefold() in fields)
    if unseen := [name for name in options.columns if name not in present]:
        report.warn(f"so far it has no {listing(unseen)}, only {listing(written.names)}")
    own = dataclasses.replace(options, columns=present, series_in="columns")

    table, own = exports.as_exported(_with_times_filled(written, own), own, report)
    table = with_time_names(table, own, _STEM, report)
    table, roles = find_roles(table, own, _STEM, report, drops_a_total=False)
    written = dataclasses.replace(written, frame=written.frame.loc[table.frame.index])
    of_rows = [lines[place - 1] for place in table.frame.index]
    if options.columns and not present:
        roles = dataclasses.replace(roles, values=[], names=[])
    rows = _rows(written, roles, _values(table, roles, own, of_rows, report))

    times = roles.clock.columns if roles.clock else ("none",)
    settled = dataclasses.replace(
        options,
        time=",".join(times) if set(times) <= {*written.names, "none"} else options.time,
        series=options.series or (() if table.keys else tuple(roles.keys)),
    )
    labels = [labels for labels, _ in groups(table, roles.keys, blanks=True)]
    columns = {roles.series_name(own, name): name for own in labels for name in roles.names}
    numbered = {line.number: row._replace(columns=columns) for line, row in zip(of_rows, rows, strict=True)}
    return Reading(numbered, roles, written, settled, report.warnings)


def read_lines(lines: list[Line], is_json: bool, options: Options, names: list[str]) -> Reading:
    """`names` are those of an earlier header. Messages give the lines' numbers in the log."""

    def renumbered(message: str) -> str:
        return re.sub(r"(?<=\bline )\d+", lambda place: str(lines[min(int(place[0]), len(lines)) - 1].number), message)

    try:
        reading = _read(lines, is_json, options, names)
    except ReadError as error:
        raise ReadError(renumbered(str(error))) from None
    return dataclasses.replace(reading, warnings=list(map(renumbered, reading.warnings)))
