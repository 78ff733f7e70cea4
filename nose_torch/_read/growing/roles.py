"""Which fields of a growing log tell the time, and which name its series. The rules are those for a whole file."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nose_torch._read.formats.logs import log_table
from nose_torch._read.growing.decoding import Batch
from nose_torch._read.options import Options, Report, listing
from nose_torch._read.shapes import exports, long
from nose_torch._read.table import Table
from nose_torch._read.time import names
from nose_torch._read.time.choice import find_clock
from nose_torch._read.time.columns import time_columns

_KEPT_TIMES = 50  # rows
_FIRST_TIMES = 4  # that show whether a table is long


def _is_among(name: str, wanted: Iterable[str]) -> bool:
    return any(name.strip().casefold() == other.strip().casefold() for other in wanted)


@dataclass(frozen=True)
class Roles:
    options: Options  # whose `time` names the clock's columns
    first_times: pd.DataFrame  # those columns of the first rows, beside which later dates are read the same way
    are_settled: bool  # unless the table may be long, and has too few times to show it
    keys: list[str]  # the fields that name a row's series
    unwatched: frozenset[str]
    known: frozenset[str]  # the fields of the first rows
    only_values: str | None  # the one field of values among them, if there are no more

    def is_watched(self, name: str) -> bool:
        if self.options.columns:
            return _is_among(name, self.options.columns)
        return name not in self.unwatched and (name in self.known or not names.tells_time(name))

    def series_name(self, record: dict[str, Any], field: str) -> str:
        labels = ["none" if record.get(key) is None else str(record[key]) for key in self.keys]
        return ":".join(labels if labels and field == self.only_values else [*labels, field])

    def unseen(self) -> list[str]:
        """The fields that the user asked for, and that the first rows lack."""
        return [name for name in self.options.columns if not _is_among(name, self.known)]

    def described(self) -> str:
        time = f"time is {listing(self.first_times)}" if len(self.first_times.columns) else "time is the row order"
        return time + f"; series are told apart by {listing(self.keys)}" * bool(self.keys)


def _first_table(batch: Batch, report: Report) -> tuple[Table, Options]:
    table = log_table(list(batch.records.values()), list(batch.records), "line", batch.options, Report())
    table = dataclasses.replace(table, has_header=batch.has_names, is_log=batch.has_names)
    return exports.as_exported(table, batch.options, report)


def find_roles(batch: Batch, report: Report) -> Roles:
    """From the first records. A field of values need not be among them."""
    table, options = _first_table(batch, report)
    keys = [table.find(name, "--series") for name in options.series] or list(table.keys)
    asked = [name for name in table.names if _is_among(name, options.columns)]
    free = [name for name in table.names if name not in keys and name not in asked]
    timed = time_columns(table, free, any_values=bool(options.columns))

    labels = long.label_columns(table, [name for name in free if name not in timed.every])
    clock = find_clock(table, timed, free, lambda own: long.explains(table, own, keys, labels), options, report)
    are_settled = bool(keys) or not table.varying(labels) or clock is None or clock.distinct >= _FIRST_TIMES
    times = list(clock.columns) if clock else []
    keys = keys or long.series_columns(table, [n for n in free if n not in (*times, *timed.every)], clock, report)
    unwatched = frozenset([*times, *keys, *timed.every])
    numeric = [name for name in table.names if name not in unwatched and table.is_numeric(name)]
    values = asked or numeric
    return Roles(
        dataclasses.replace(options, time=",".join(times) or "none"),
        table.frame[times].iloc[:_KEPT_TIMES],
        are_settled,
        keys,
        unwatched,
        frozenset(table.names),
        values[0] if len(values) == 1 else None,
    )
