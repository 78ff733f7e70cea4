"""What each column of a plain table is: a time, a series' name, or values."""

from dataclasses import dataclass

import pandas as pd

from nose_torch._read.options import Report, listing
from nose_torch._read.shapes import across, long
from nose_torch._read.table import Table
from nose_torch._read.time.choice import find_clock
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.columns import time_columns
from nose_torch._read.values import value_columns


@dataclass(frozen=True)
class Roles:
    clock: Clock | None
    keys: list[str]  # the columns that tell series apart
    values: dict[str, str]  # the columns of values, each with its name as a series

    def series_name(self, labels: list[str], column: str) -> str:
        """From a row's labels under the keys, and one of `values`."""
        parts = labels if self.keys and len(self.values) == 1 else [*labels, self.values[column]]
        return ":".join(part or "none" for part in parts)  # a series may lack a label that others have

    def described(self) -> str:
        time = f"time is {listing(self.clock.columns)}" if self.clock else "time is the row order"
        return time + f"; series are told apart by {listing(self.keys)}" * bool(self.keys)


def _without_total(table: Table, time: str, report: Report) -> Table:
    """Dashboards end an export with a row of totals, whose only mark is that it has no time."""
    cells = table.frame[time]
    if len(cells) < 3 or not pd.isna(cells.iloc[-1]) or cells.iloc[:-1].hasnans:
        return table
    report.warn(f"{table.place(-1)}, the last, has no {time!r}, so it was skipped as a total")
    return table.only(slice(-1))


def find_roles(table: Table, stem: str, report: Report, drops_a_total: bool = True) -> tuple[Table, Roles]:
    options = table.options
    is_wide = options.series == ("none",) and "none" not in table.frame
    keys = [table.find(name, "--series") for name in options.series if not is_wide]
    keys = keys or [name for name in table.keys if not options.mention([name])]
    taken = [*keys, *table.companions.values(), *(table.find(name, "--x") for name in options.regressors)]
    spoken_for = {*taken, *table.keys, *(table.find(name, "--columns") for name in options.columns)}
    free = [name for name in table.names if name not in spoken_for]
    timed = time_columns(table, free)
    if options.series_in is None and not keys:
        across.check_direction(table, timed.candidates[:1], report)
    if drops_a_total and timed.candidates and not table.is_log:
        table = _without_total(table, next((n for n in table.names if n == options.time), timed.candidates[0]), report)

    untimed = [name for name in free if name not in timed.every]
    clock = find_clock(table, timed, free, lambda clock: long.explains(table, clock, keys, untimed), report)
    taken += clock.columns if clock else ()
    if not keys and not options.x and not is_wide:
        keys = long.series_columns(table, [name for name in untimed if name not in taken], clock, report)
    if ignored := [name for name in timed.every if name not in taken]:
        report.note(f"skipped {listing(ignored)} as other times or row numbers")
    chosen = value_columns(table, [*taken, *keys, *table.keys, *timed.every], report)
    is_nameless = not table.has_header and len(table.names) == 1
    return table, Roles(clock, keys, {name: stem if is_nameless else name for name in chosen})
