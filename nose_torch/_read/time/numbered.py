"""What the numbers of a time column mean. They may stand for dates."""

import numpy as np
import pandas as pd

from nose_torch._input import stamps
from nose_torch._read.options import ReadError, Report
from nose_torch._read.table import Table
from nose_torch._read.time import names
from nose_torch._read.time.clock import CYCLES, DAY, Clock, cycle_of
from nose_torch._read.time.dates import label_months, read_as

YEARS = (1600, 2199)  # in which a column of whole numbers may be years, without a name that says so
_SERIALS = (10_000, 73_051)  # a spreadsheet's day numbers, from 1927 to 2100
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_EARLIEST, _LATEST = 0.6e9, 2.2e9  # seconds since 1970: from 1989 to 2039
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FEWEST_STAMPS = 5  # so many different numbers do not all spell dates by chance
_FEWEST_DATES = 10  # the same, for digits in any order, of which far more spell dates
_FIRST_ROWS = 500  # enough to tell dates from other numbers
# Dates that do not start with a whole year, by their digits. As numbers they have lost any leading zero.
_OTHER_ORDERS = {6: ("ymd", "dmy", "mdy"), 8: ("dmy", "mdy")}


def epoch_unit(values: np.ndarray) -> str | None:
    """The unit in which these numbers would count the time since 1970, and all fall in our own years."""
    least, most = pd.Series(values).agg(["min", "max"])
    return next((unit for unit, size in _PER_SECOND.items() if _EARLIEST * size < least <= most < _LATEST * size), None)


def _holds_serials(table: Table, name: str) -> bool:
    if not names.is_date(name) or not table.is_numeric(name):
        return False
    values = table.sampled(name).values
    return bool(_SERIALS[0] <= np.fmin.reduce(values) and np.fmax.reduce(values) <= _SERIALS[1])


def _holds_stamps(table: Table, name: str) -> bool:
    """Whether its numbers are dates such as 20240131, whatever it is called."""
    if table.first_numbers.get(name, np.nan) < stamps.LEAST or names.is_counter(name) or names.is_row_label(name):
        return False
    values = table.sampled(name).values
    distinct = np.unique(values[~np.isnan(values)])
    if (dates := stamps.as_dates(distinct)) is None:
        return False
    daily = isinstance(dates, pd.DatetimeIndex) and set(dates[1:] - dates[:-1]) == {pd.Timedelta(days=1)}
    return names.is_time(name) or names.is_date(name) or len(distinct) >= _FEWEST_STAMPS or daily


def _readings(values: np.ndarray) -> dict[str, pd.DatetimeIndex]:
    """Of 240131, 31012024 and the like: the dates, for each order that makes dates of all."""
    codes, distinct = pd.factorize(values)
    digits = (len(str(values.max())) + 1) // 2 * 2  # with any leading zero
    if values.dtype.kind == "f" or digits not in _OTHER_ORDERS or len(distinct) > 366 * np.ptp(YEARS):
        return {}  # they have other digits, or outnumber the days
    parts = pd.Index(distinct).astype(str).str.zfill(digits).str.extract(r"^(\d\d)(\d\d)(\d+)()")
    readings = ((order, read_as(order, parts)) for order in _OTHER_ORDERS[digits])
    return {order: days[codes] for order, days in readings if days.year.isin(range(*YEARS)).all()}


def _leads_with_dates(table: Table, name: str) -> bool:
    """Whether it is a first column of numbers that leap, and that run one way as dates such as 31012024."""
    if name != table.names[0] or table.kinds[name] not in "iu" or names.is_counter(name) or names.is_row_label(name):
        return False
    values = pd.unique(table.frame[name].iloc[:_FIRST_ROWS].dropna().to_numpy(np.int64))
    if len(values) < _FEWEST_DATES or np.ptp(np.diff(values)) == 0:
        return False
    readings = [days for days in _readings(values).values() if days.month.nunique() > 1]
    return any(days.is_monotonic_increasing or days.is_monotonic_decreasing for days in readings)


def spells_dates(table: Table, name: str) -> bool:
    return _holds_serials(table, name) or _holds_stamps(table, name) or _leads_with_dates(table, name)


def _pointed_months(values: np.ndarray) -> pd.Index | None:
    """From 2024.01 or 01.2024. Decimal years, such as 2024.5, spell no months."""
    for spelt in (100 * values, 1e6 * (values % 1) + values // 1):
        is_whole = np.allclose(spelt, spelt.round(), rtol=0, atol=1e-4)
        if is_whole and (months := stamps.as_dates(spelt.round())) is not None:
            return months
    return None


def _in_another_order(values: np.ndarray, name: str, order: str | None, report: Report) -> pd.Index | None:
    """Of the readings that make dates of all, the likeliest labels months, or else spans least time."""
    readings = _readings(values)
    if order in readings or not readings:
        return readings.get(order or "")
    days = min(readings.values(), key=lambda days: (not label_months(days), np.ptp(days)))
    said = f"{values[0]:06} in {name!r} was read as {days[0]:%Y-%m-%d}"
    report.note(said)
    if others := [f"--date-order {order}" for order, dates in readings.items() if dates is not days]:
        report.warn(f"{said}; if that is wrong, give {' or '.join(others)}")
    return days


def _are_digits(serials: np.ndarray, order: str | None) -> bool:
    """Whether they are dates such as 050131 that lost their leading zero, and so seem to leap as day numbers."""
    for its_order, days in _readings(serials).items():
        leaps = np.ptp(serials) - np.ptp(days).days
        if leaps > 0 or label_months(days) or (its_order == order and (leaps == 0 or days.is_month_start.all())):
            return True  # a given order wins a tie, and wins where it makes a month's first of each
    return False


def _as_dates(table: Table, name: str, values: np.ndarray, report: Report) -> pd.Index | None:
    """The `values` of a column of times; None if they are plain numbers."""
    if _holds_serials(table, name) and not _are_digits(values, table.options.date_order):
        report.note(f"{name!r} holds a spreadsheet's day numbers")
        return _SERIAL_ORIGIN + pd.to_timedelta((values * DAY).round(), unit="s")
    if _holds_stamps(table, name) and (stamped := stamps.as_dates(values)) is not None:
        return stamped
    if names.may_be_moment(name) and (unit := epoch_unit(values)):
        report.note(f"{name!r} counts {unit} since 1970, and is shown in UTC")
        if unit == "ns" and values.dtype.kind in "iu":
            return pd.DatetimeIndex(values.astype("datetime64[ns]"))
        microseconds = (values * (1e6 / _PER_SECOND[unit])).round()  # a float has no digits beyond them
        return pd.DatetimeIndex(microseconds.astype("datetime64[us]"))
    if values.dtype.kind == "f":
        return None if names.is_counter(name) or not np.isfinite(values).all() else _pointed_months(values)
    dated = names.is_date(name) or _leads_with_dates(table, name)
    return _in_another_order(values, name, table.options.date_order, report) if dated else None


def parse(table: Table, name: str, report: Report) -> Clock:
    cells = table.frame[name]
    values = cells.to_numpy() if cells.dtype.kind in "iu" and not cells.hasnans else table.parse(name).values
    if values.dtype.kind == "f" and np.abs(values).max() < 2**53 and (values % 1 == 0).all():
        values = values.astype(np.int64)
    if (days := _as_dates(table, name, values, report)) is not None:
        return Clock(days, days)
    may_have_a_footer = names.is_date(name) and len(values) > _FEWEST_DATES
    if may_have_a_footer and _as_dates(table.only(slice(-1)), name, values[:-1], Report()) is not None:
        raise ReadError(f"{table.place(-1)}, the last, has {values[-1]} among the dates of {name!r}; mend or remove it")
    numbers = pd.Index(values, copy=False)
    if (part := names.part(name)) in CYCLES:
        least, most, period = cycle_of(part, values)
        return Clock(numbers, numbers, period if least <= values.min() and values.max() <= most else None)
    return Clock(numbers, numbers)
