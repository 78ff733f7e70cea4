"""What the user's times are to a chart: dates, numbers or mere labels."""

import re

import numpy as np
import pandas as pd

from nose_torch._input import stamps
from nose_torch._input.timeline import Pool, Timeline
from nose_torch._read.table import UNNAMED

_UNITS = re.compile(r"year|quarter|month|week|day|hour|minute|second|step|epoch|iteration", re.IGNORECASE)


def as_dates(time: pd.Index) -> pd.Index:
    """Months, quarters, Python's dates and numbers such as 20240131 become dates. Other times stay as they are."""
    time = stamps.as_numbers(time)
    if time.dtype.kind in "iuf" and (stamped := stamps.as_dates(time.to_numpy(float))) is not None:
        time = stamped.rename(time.name)
    if time.inferred_type == "date":
        return pd.DatetimeIndex(time)
    return time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time


def _is_named(time: pd.Index) -> bool:
    """The reader numbers the columns of a table without a header, and marks one that has no name."""
    return bool(time.name) and time.name != UNNAMED and not str(time.name).replace(" ", "").isdecimal()


def time_name(time: pd.Index) -> str:
    if _is_named(time):
        return str(time.name)
    return "index" if isinstance(time, pd.RangeIndex) else "time"


def _unit(pool: Pool) -> str:
    time = as_dates(pool.labels)
    if np.isnan(pool.clock).any():
        return "point"
    if time.dtype.kind not in "iuf":
        return "day"
    if not _is_named(time):
        return "point" if isinstance(time, pd.RangeIndex) and time.step == 1 else "unit of time"
    return str(time.name).lower() if _UNITS.fullmatch(str(time.name)) else f"unit of {time.name}"


def unit_of_slope(times: Timeline) -> str:
    """What follows "per"."""
    units = {_unit(pool) for pool in times.pools}
    return units.pop() if len(units) == 1 else "unit of time"
