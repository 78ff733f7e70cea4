"""The time of a table that is already in memory and has no index."""

import pandas as pd

from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import Table
from nose_torch._read.time.choice import find_clock
from nose_torch._read.time.clock import runs_round
from nose_torch._read.time.columns import TimeColumns, is_dated, time_columns


def split_time(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """With its time as the index, and without other clocks. A column is never taken for time by its values alone."""
    if frame.empty:
        return frame
    table = Table(frame, Options())
    timed = time_columns(table, table.names)
    sure = [name for name in timed.candidates if is_dated(table, name) and name not in timed.doubtful]
    timed = TimeColumns(sure, timed.others, [])
    try:
        clock = find_clock(table, timed, table.names, lambda _: False, Report())
    except ReadError as error:
        said = f"the time of {what} is unclear: {str(error).partition(';')[0]}"  # the rest names flags
        raise ValueError(f"{said}; make it one full column of dates or numbers") from None
    if clock is None:
        return frame
    index = clock.labels
    if clock.period and clock.key is not None and runs_round(clock.key.to_numpy(), clock.period) == 1:
        index = index if index.is_monotonic_increasing else index.astype(str)  # weeks 52, 1 must not be sorted
    return frame.drop(columns=[*{*clock.columns, *timed.every}]).set_axis(index)
