"""The table's time, from among the columns that tell time."""

from collections.abc import Callable

import pandas as pd

from nose_torch._read.options import Report, advice, listing
from nose_torch._read.table import UNNAMED, Table
from nose_torch._read.time import names, parts
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.columns import TimeColumns, clock_of, is_dated

_IsLong = Callable[[Clock], bool]  # whether a clock repeats only because it serves several series


def _finest(table: Table, first: Clock, candidates: list[str], report: Report) -> Clock:
    """Where the first column's times repeat: a finer column, as steps are to epochs; or the two, if it starts anew."""
    usable = [name for name in candidates if name != UNNAMED and not table.frame[name].hasnans]
    clocks = [clock_of(table, name, Report()) for name in usable]
    finest = max([first, *clocks], key=lambda clock: clock.distinct)
    for other in clocks if finest.repeats and not table.options.x else ():
        pair = [*first.columns, *other.columns]
        # Clearly more, because a resumed run also gives a step a second epoch now and then.
        together = pd.MultiIndex.from_arrays([first.labels, other.labels]).nunique()
        if together >= 1.5 * finest.distinct and not any(map(names.is_row_label, pair)):
            otherwise = f"if the first tells series apart, give {advice('--series', pair[0])}"
            report.warn(f"{listing(pair)} together are the time; {otherwise}")
            return parts.as_typed(table, pair)
    return finest


def _asked_for(table: Table, wanted: str, free: list[str], report: Report) -> Clock:
    if wanted not in table.frame and "," in wanted:
        return parts.join_all(table, [table.find(name, "--time") for name in wanted.split(",")])
    first = clock_of(table, table.find(wanted, "--time"), report)
    joined = None if table.options.x or not first.repeats else parts.join(table, free, first)
    return joined if joined and first.columns[0] in joined.columns and joined.distinct > first.distinct else first


def _worked_out(table: Table, timed: TimeColumns, free: list[str], is_long: _IsLong, report: Report) -> Clock:
    name = timed.candidates[0]
    clock = clock_of(table, name, report)
    # Beside a time that is complete without them, such as a timestamp, a year and a month add nothing.
    partial = clock.key is None or clock.period or names.part(name) or clock.repeats
    joined = parts.join(table, free, clock) if partial else None
    if joined and (name in joined.columns or names.part(name) or joined.distinct > clock.distinct):
        # A column called min or hr is a measurement, if the series' names already account for the repeats.
        vague = [part for part in joined.columns if not names.is_time(part) and table.is_numeric(part)]
        clock = clock if vague and name not in vague and clock.repeats and is_long(clock) else joined
    rest = [other for other in timed.candidates if other not in (name, *clock.columns)]
    if rest and clock.repeats and not is_long(clock):
        return _finest(table, clock, rest, report)
    guessed = name in timed.doubtful or not is_dated(table, name)
    if guessed and clock.key is not None and not clock.repeats and not clock.key.is_monotonic_increasing:
        report.warn(f"the rows were sorted by {name!r}; if that is not the time, give --time none")
    return clock


def find_clock(table: Table, timed: TimeColumns, free: list[str], is_long: _IsLong, report: Report) -> Clock | None:
    """None for the order of the rows."""
    wanted = table.options.time
    if wanted and (table.options.time_column or wanted in table.frame):
        clock = _asked_for(table, wanted, free, report)
    elif timed.candidates and not wanted:
        clock = _worked_out(table, timed, free, is_long, report)
    else:
        for name in timed.doubtful[:1] if not wanted and len(table.names) > 1 + len(table.keys) else ():
            report.warn(f"column {name!r} is in no order, so it is values; if not, give --time {name!r}")
        return None
    if clock.key is None and len(clock.columns) == 1:
        report.warn(f"column {clock.columns[0]!r} holds neither numbers nor dates, so the rows keep their order")
    return clock
