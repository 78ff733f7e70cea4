"""From records to what a monitor takes: each row's time, and its values by their series."""

import collections
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from nose_torch._read.growing.decoding import FIRST_ROWS, Batch
from nose_torch._read.growing.roles import Roles, find_roles
from nose_torch._read.options import ReadError, Report, listing
from nose_torch._read.table import Table, missing_words
from nose_torch._read.time.choice import asked_for
from nose_torch._read.time.names import tells_time
from nose_torch._read.values import without_sentinels

_MOST_FIRST_ROWS = 5000
_Records = dict[int, dict[str, Any]]


class Row(NamedTuple):
    time: Any  # a number or a date
    values: dict[str, float]  # NaN only where the log says so, and not for an empty cell


def _says_nan(cell: Any) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else str(cell).casefold() in ("nan", "-nan")


class _Reader:
    def __init__(self, roles: Roles, has_names: bool, warn: Callable[[str], None]) -> None:
        self._roles, self._has_names, self._warn = roles, has_names, warn
        self._last_time: dict[str, Any] = {}
        self._numeric: set[str] = set()  # the fields that have held a number
        self._count = itertools.count()

    def _table(self, frame: pd.DataFrame) -> Table:
        options = self._roles.options
        return Table(frame, self._has_names, missing_words(options), options.decimal or ".")

    def _with_times(self, records: _Records) -> _Records:
        """A record without a time has that of the one before it."""
        wanted, found = list(self._roles.first_times), {}
        for number, record in records.items():
            self._last_time |= {name: record[name] for name in wanted if record.get(name) is not None}
            if len(self._last_time) == len(wanted):
                found[number] = record | self._last_time
        return found

    def _times(self, records: _Records) -> list[Any]:
        first, options = self._roles.first_times, self._roles.options
        if options.time and len(first.columns):
            frame = pd.concat([first, pd.DataFrame(list(records.values()), list(records), first.columns)])
            key = asked_for(self._table(frame), options.time, list(first), options, Report()).key
            key = key.to_timestamp() if isinstance(key, pd.PeriodIndex) else key
            if key is not None and key.dtype.kind in "iufM":
                return key[len(first) :].tolist()
        return [next(self._count) for _ in records]

    def _numbers(self, table: Table, name: str) -> list[float]:
        parsed = table.parse(name)
        values = without_sentinels(parsed.values, self._roles.options, Report())
        if not pd.isna(values).all():
            self._numeric.add(name)
        if name in self._numeric and parsed.bad.any():
            self._warn(f"column {name!r} has cells that are not numbers, which are skipped")
        return values.tolist()

    def _rows(self, records: _Records) -> Iterator[Row]:
        try:
            times = self._times(records)
        except ReadError as error:
            items = list(records.items())
            if len(items) == 1:
                self._warn(f"line {items[0][0]} was skipped: {error}")
                return
            yield from self._rows(dict(items[: len(items) // 2]))
            yield from self._rows(dict(items[len(items) // 2 :]))
            return

        table = self._table(pd.DataFrame(list(records.values()), dtype=object))
        numbers = {name: self._numbers(table, name) for name in table.names if self._roles.is_watched(name)}
        nan_is_absent = any(map(_says_nan, self._roles.options.na_values))
        for row, (time, record) in enumerate(zip(times, records.values(), strict=True)):
            values = {
                self._roles.series_name(record, name): numbers[name][row]
                for name, cell in record.items()
                if name in numbers and (not math.isnan(numbers[name][row]) or (_says_nan(cell) and not nan_is_absent))
            }
            yield Row(time, values)

    def rows(self, records: _Records) -> Iterator[Row]:
        if timed := self._with_times(records):
            yield from self._rows(timed)

    @property
    def has_numbers(self) -> bool:
        return bool(self._numeric)


def _roles_of(batch: Batch, report: Report) -> Roles:
    """A bad line that is already there should stop as little as one that comes later."""
    errors = []
    for count in (_MOST_FIRST_ROWS, FIRST_ROWS):
        first = dict(itertools.islice(batch.records.items(), count))
        try:
            return find_roles(batch._replace(records=first), report)
        except ReadError as error:
            errors.append(error)
    raise errors[0]


def _are_enough(batch: Batch, counts: collections.Counter[str]) -> bool:
    """To tell the roles of their fields, which have come so many times."""
    of_values = [count for name, count in counts.items() if not tells_time(name)]
    if len(batch.records) >= _MOST_FIRST_ROWS:
        return True
    return max(of_values or [len(batch.records)]) >= FIRST_ROWS and _roles_of(batch, Report()).are_settled


def _first_batch(batches: Iterator[Batch], is_stream: bool) -> Batch | None:
    """With enough records, or with all of a short stream."""
    first, records, counts = None, {}, collections.Counter[str]()
    for batch in batches:
        records.update(batch.records)
        counts.update(itertools.chain.from_iterable(batch.records.values()))
        first = batch._replace(records=records)
        if _are_enough(first, counts):
            return first
    return first if records and is_stream else None


def rows_of(
    batches: Iterator[Batch], is_stream: bool, say: Callable[[str], None], warn: Callable[[str], None]
) -> Iterator[Row]:
    first, report = _first_batch(batches, is_stream), Report()
    if first is None:
        return
    roles = _roles_of(first, report)
    say(roles.described())
    for warning in report.warnings:
        warn(warning)
    if unseen := roles.unseen():
        warn(f"so far it has no {listing(unseen)}, only {listing(sorted(roles.known))}")

    reader = _Reader(roles, first.has_names, warn)
    yield from reader.rows(first.records)
    if not reader.has_numbers:
        warn("so far it has no numbers to watch")
    for batch in batches:
        yield from reader.rows(batch.records)
