"""The user's seasons: lengths in steps of time, or in calendar time. Imports nothing heavy."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

Period = float | str  # text is calendar time

_YEAR = 365.25
_DAYS = {
    ("Y", "y", "year"): _YEAR,
    ("Q", "quarter"): _YEAR / 4,
    ("M", "month"): _YEAR / 12,
    ("W", "w", "week"): 7.0,
    ("D", "d", "day"): 1.0,
    ("h", "H", "hour"): 1 / 24,
    ("min", "minute"): 1 / 1440,
    ("s", "second"): 1 / 86_400,
    ("ms", "millisecond"): 1 / 86_400e3,
    ("us", "microsecond"): 1 / 86_400e6,
    ("ns", "nanosecond"): 1 / 86_400e9,
}
_CALENDAR = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)? ?([A-Za-z]+)")


def days_in(text: str) -> float:
    """NaN unless it is a length of time, such as "1Y", "7D" or "12 hours"."""
    if (match := _CALENDAR.fullmatch(text)) is None:
        return math.nan
    unit = next((days for names, days in _DAYS.items() if match[2] in (*names, f"{names[-1]}s")), math.nan)
    return float(match[1] or 1) * unit


def _checked(value: Any) -> Period | None:
    if isinstance(value, datetime.timedelta):
        value = f"{value.total_seconds()!r}s"
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":  # NumPy's prints as "7 days"
        value = str(value)
    if isinstance(value, str):
        return value.strip() if 0 < days_in(value.strip()) < math.inf else None
    return float(value) if isinstance(value, numbers.Real) and 2 <= float(value) < math.inf else None


def check_periods(value: Any) -> tuple[Period, ...]:
    if value is False:
        return ()
    given = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    periods = {period for period in map(_checked, given) if period is not None}
    if None in map(_checked, given):
        raise ValueError(
            "period must be False, or one or more lengths: in steps of time, each 2 or more, or in calendar time, such "
            f'as "1Y", "1M", "7D", "12h" or "30min"; got {value!r}'
        )
    return tuple(sorted(periods, key=lambda period: (isinstance(period, str), period)))


def in_calendar_time(periods: tuple[Period, ...] | None) -> bool:
    return any(isinstance(period, str) for period in periods or ())
