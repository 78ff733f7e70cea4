"""`--follow`: give a monitor the rows of a growing log, and print its alarms."""

import argparse
import dataclasses
import datetime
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

_REMEMBERED_ALARMS = 100_000


def _for_json(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(alarm: Alarm) -> str:
    return json.dumps({name: _for_json(value) for name, value in dataclasses.asdict(alarm).items()})


def _once_each(alarms: Iterator[Alarm]) -> Iterator[Alarm]:
    """A logger may write its whole file again, as to add a column. Its old rows then raise the same alarms."""
    told: dict[tuple[Any, ...], None] = {}
    for alarm in alarms:
        key = (alarm.series, alarm.time, alarm.seen_time, alarm.before, repr(alarm.after))  # NaN equals nothing
        if key not in told:
            told[key] = None
            yield alarm
        if len(told) > _REMEMBERED_ALARMS:
            del told[next(iter(told))]


def _monitor(flags: argparse.Namespace) -> Monitor:
    given = {} if flags.probability is None else {"probability": flags.probability}
    return Monitor(**given, min_jump=flags.min_jump, engine=flags.engine)


def _alarms(flags: argparse.Namespace) -> Iterator[Alarm]:
    options = checked_options(**{name: getattr(flags, name) for name in READING})
    watch = _monitor(flags)
    dated = None
    any_values = False
    for row in read_growing(flags.files[0], options, say):
        if dated not in (None, isinstance(row.time, datetime.datetime)):  # another kind of log has taken the name
            watch = _monitor(flags)
        dated = isinstance(row.time, datetime.datetime)
        any_values |= bool(row.values)
        yield from watch.update(row.values, row.time)
    if not any_values:
        raise ValueError("the input ended without a value to watch")


def follow(flags: argparse.Namespace) -> None:
    """Until the input ends, or nobody reads the output."""
    if sys.stdout is None:
        raise ValueError("standard output is closed, so the alarms would go nowhere")
    for alarm in _once_each(_alarms(flags)):
        if not print_result((_as_json(alarm) if flags.json else printable(str(alarm))) + "\n"):
            return
