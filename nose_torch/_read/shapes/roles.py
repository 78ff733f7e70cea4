"""What each column of a plain table is: a time, a series' name, values, or what goes with them."""

from dataclasses import dataclass

import pandas as pd

from nose_torch._read.options import Options, Report, listing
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
    values: list[str]
    names: list[str]  # of those, as series
    x: str | None
    weights: str | None
    per: str | None  # the trials or the exposure
    regressors: list[str]

    def series_name(self, labels: list[str], name: str) -> str:
        """From a row's labels under the keys, and one of `names`."""
        parts = labels if self.keys and len(self.values) == 1 else [*labels, name]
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


def find_roles(
    table: Table, options: Options, stem: str, report: Report, drops_a_total: bool = True
) -> tuple[Table, Roles]:
    is_wide = options.series == ("none",) and "none" not in table.frame
    keys = [table.find(name, "--series") for name in options.series if not is_wide]
    keys = keys or [name for name in table.keys if not options.mention([name])]
    x, weights, per = (
        name and table.find(name, flag)
        for name, flag in ((options.x, "--x"), (options.weights, "--weights"), options.counted_per)
    )
    regressors = [table.find(name, "--x") for name in options.regressors]
    taken = [*keys, *regressors, *filter(None, (x, weights, per))]
    spoken_for = {*taken, *(table.find(name, "--columns") for name in options.columns)}
    free = [name for name in table.names if name not in spoken_for and name not in table.keys]
    timed = time_columns(table, free, any_values=bool(options.columns))
    if options.series_in is None and not keys:
        across.check_direction(table, timed.candidates[:1], options, report)
    if drops_a_total and timed.candidates and not table.is_log:
        table = _without_total(table, next((n for n in table.names if n == options.time), timed.candidates[0]), report)

    def is_long(clock: Clock) -> bool:
        return long.explains(table, clock, keys, long.label_columns(table, [n for n in free if n not in timed.every]))

    clock = find_clock(table, timed, free, is_long, options, report)
    taken += clock.columns if clock else ()
    if not keys and not x and not is_wide:
        roles = {*taken, *timed.every}
        keys = long.series_columns(table, [name for name in free if name not in roles], clock, report)
    if ignored := [name for name in timed.every if name not in taken]:
        report.note(f"skipped {listing(ignored)} as other times or row numbers")
    chosen = value_columns(table, options, [*taken, *keys, *table.keys, *timed.every], report)
    names = chosen if table.has_header or len(table.names) > 1 else [stem]
    return table, Roles(clock, keys, chosen, names, x, weights, per, regressors)
