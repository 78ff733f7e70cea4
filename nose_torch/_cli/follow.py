"""`--follow`: give a monitor the rows of a growing log, and print its alarms."""

import argparse
import copy
import dataclasses
import datetime
import functools
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

from nose_torch._cli.command import say
from nose_torch._cli.flags import READING
from nose_torch._cli.formats import printable
from nose_torch._cli.streams import print_result
from nose_torch._monitor.alarm import Alarm
from nose_torch._monitor.monitor import Monitor
from nose_torch._read import checked_options
from nose_torch._read.growing import read_growing
from nose_torch._read.growing.reading import Row
from nose_torch._read.growing.table import Mark
from nose_torch._read.options import listing

_ENOUGH_ROWS = 100  # for most series to have come
_REMEMBERED = 100_000  # alarms, or times


def _remember(latest: dict[Any, Any], key: Any, value: Any) -> None:
    latest[key] = value
    if len(latest) > 2 * _REMEMBERED:
        for old in list(latest)[:_REMEMBERED]:
            del latest[old]


def _for_json(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(alarm: Alarm) -> str:
    return json.dumps({name: _for_json(value) for name, value in dataclasses.asdict(alarm).items()})


class _Watch:
    """A monitor, and the time that it has reached."""

    def __init__(self, flags: argparse.Namespace) -> None:
        given = {} if flags.probability is None else {"probability": flags.probability}
        self._new_monitor = functools.partial(
            Monitor, **given, min_jump=flags.min_jump, worse=flags.worse, engine=flags.engine
        )
        self._monitor = self._new_monitor()
        self._worse = flags.worse if isinstance(flags.worse, dict) else {}
        self._unused = set(self._worse)
        self.names: set[str] = set()
        self._rows = 0
        self._time: Any = None
        self._turns = 0  # of a time that comes round
        self._labels: dict[Any, Any] = {}  # of its latest values

    def _time_of(self, row: Row) -> Any:
        if row.is_counted:
            return self._rows
        if row.time is None or row.period is None:
            return self._time if row.time is None else row.time
        if isinstance(self._time, int | float):
            self._turns += row.time + self._turns * row.period < self._time - row.period / 2
        time = row.time + self._turns * row.period
        _remember(self._labels, time, row.label)
        return time

    def update(self, row: Row) -> list[Alarm]:
        time = self._time_of(row)
        if time is None:
            return []
        if self._rows and isinstance(time, datetime.datetime) != isinstance(self._time, datetime.datetime):
            self._monitor, self.names = self._new_monitor(), set()  # another kind of log has taken the name
        self._rows, self._time = self._rows + 1, time
        for name in row.values.keys() - self.names:
            self.names.add(name)
            self._unused -= {name, row.columns[name]}
            if way := self._worse.get(row.columns[name]):
                self._monitor._add_to_worse(name, way)
        if self._rows == _ENOUGH_ROWS and self._unused:
            unused, names = listing(sorted(self._unused)), listing(sorted(self.names))
            say(f"warning: --worse names {unused}, and so far the series are {names}")
        return [self._labelled(alarm) for alarm in self._monitor.update(row.values, time)]

    def _labelled(self, alarm: Alarm) -> Alarm:
        time, seen_time = (self._labels.get(moment, moment) for moment in (alarm.time, alarm.seen_time))
        return dataclasses.replace(alarm, time=time, seen_time=seen_time)


def _alarms(flags: argparse.Namespace) -> Iterator[Alarm]:
    """Each once. Rows come again when later ones show that they were misread. A logger may also write its whole file
    again, as to add a column; but where the levels then differ, it is another run."""
    options = checked_options(**{name: getattr(flags, name) for name in READING})
    watch = _Watch(flags)
    at_the_start = copy.deepcopy(watch)
    told: dict[tuple[Any, ...], str | None] = {}  # the levels, or None for any
    for row in read_growing(flags.files[0], options, say):
        if row is Mark.START:
            at_the_start = copy.deepcopy(watch)
        elif row is Mark.AGAIN:
            watch, told = copy.deepcopy(at_the_start), dict.fromkeys(told)
        elif isinstance(row, Row):
            for alarm in watch.update(row):
                key, levels = (alarm.series, alarm.time, alarm.seen_time), repr((alarm.before, alarm.after))
                if told.get(key, "") not in (None, levels):
                    yield alarm
                _remember(told, key, levels)
    if not watch.names:
        raise ValueError("the input ended without a value to watch")


def follow(flags: argparse.Namespace) -> None:
    """Until the input ends, or nobody reads the output."""
    if sys.stdout is None:
        raise ValueError("standard output is closed, so the alarms would go nowhere")
    for alarm in _alarms(flags):
        if not print_result((_as_json(alarm) if flags.json else printable(str(alarm))) + "\n"):
            return
