"""Columns of numbers that stand for dates."""

import numpy as np
import pandas as pd

from nose_torch._input import stamps
from nose_torch._read.options import Options, Report
from nose_torch._read.table import Table
from nose_torch._read.time import names

YEARS = (1600, 2199)  # in which a column of whole numbers may be years, without a name that says so
_SERIALS = (10_000, 73_051)  # a spreadsheet's day numbers, from 1927 to 2100
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_EPOCH_RANGE = (0.6e9, 2.2e9)  # seconds since 1970: from 1989 to 2039
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FEWEST_STAMPS = 5  # so many different numbers do not all spell dates by chance
_FEWEST_DATES = 10  # the same, for digits in any order, of which far more spell dates
_FIRST_ROWS = 500  # enough to tell dates from other numbers
# Dates that do not start with a whole year, by their digits. As numbers they have lost any leading zero.
_OTHER_ORDERS = {
    6: {"ymd": "%y%m%d", "dmy": "%d%m%y", "mdy": "%m%d%y"},
    8: {"dmy": "%d%m%Y", "mdy": "%m%d%Y"},
}


def epoch_unit(values: np.ndarray) -> str | None:
    """The unit in which these numbers would count the time since 1970, and all fall in our own years."""
    values = values[~np.isnan(values)]
    first, last = _EPOCH_RANGE
    fitting = (unit for unit, size in _PER_SECOND.items() if first * size < values.min() <= values.max() < last * size)
    return next(fitting, None) if len(values) else None


def _from_epoch(values: np.ndarray, unit: str) -> pd.DatetimeIndex:
    """In UTC. Fractions are kept to a microsecond, beyond which a float has no digits."""
    if unit == "ns" and values.dtype.kind in "iu":
        return pd.DatetimeIndex(values.astype("datetime64[ns]"))
    return pd.DatetimeIndex((values * (1e6 / _PER_SECOND[unit])).round().astype("datetime64[us]"))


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
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    dates = stamps.as_dates(distinct)
    if dates is None:
        return False
    daily = isinstance(dates, pd.DatetimeIndex) and set(dates[1:] - dates[:-1]) == {pd.Timedelta(days=1)}
    return names.is_time(name) or names.is_date(name) or len(distinct) >= _FEWEST_STAMPS or daily


def _readings(values: np.ndarray) -> dict[str, pd.DatetimeIndex]:
    """Of 240131, 31012024 and the like: the dates, for each order that makes dates of all."""
    digits = 6 if values.max() < 10**6 else 8
    if values.min() < 10 ** (digits - 2) or values.max() >= 10**digits:
        return {}
    texts = pd.Index(values).astype(str).str.zfill(digits)
    readings = {
        order: pd.to_datetime(texts, format=form, errors="coerce") for order, form in _OTHER_ORDERS[digits].items()
    }
    return {order: days for order, days in readings.items() if days.year.isin(range(*YEARS)).all()}


def _leads_with_dates(table: Table, name: str) -> bool:
    """Whether it is a first column of numbers that leap, and that run one way as dates such as 31012024."""
    if name != table.names[0] or table.kinds[name] not in "iu" or names.is_counter(name) or names.is_row_label(name):
        return False
    values = pd.unique(table.frame[name].iloc[:_FIRST_ROWS].dropna().to_numpy(np.int64))
    if len(values) < _FEWEST_DATES or np.ptp(np.diff(values)) == 0:
        return False
    readings = _readings(values).values()
    return any(
        (days.is_monotonic_increasing or days.is_monotonic_decreasing) and days.month.nunique() > 1 for days in readings
    )


def spells_dates(table: Table, name: str) -> bool:
    return _holds_serials(table, name) or _holds_stamps(table, name) or _leads_with_dates(table, name)


def _pointed_months(values: np.ndarray) -> pd.Index | None:
    """From 2024.01 or 01.2024. Decimal years, such as 2024.5, spell no months."""
    whole, fraction = np.divmod(values, 1)
    for spelt in (100 * values, 1e6 * fraction + whole):
        if (
            np.allclose(spelt, spelt.round(), rtol=0, atol=1e-4)
            and (months := stamps.as_dates(spelt.round())) is not None
        ):
            return months
    return None


def _in_another_order(values: np.ndarray, name: str, options: Options, report: Report) -> pd.Index | None:
    """Of the readings that make dates of all, the likeliest spans least time."""
    readings = _readings(values)
    if options.date_order in readings:
        return readings[options.date_order]
    if not readings:
        return None
    days = min(readings.values(), key=lambda days: days.max() - days.min())
    said = f"{values[0]:06} in {name!r} was read as {days[0]:%Y-%m-%d}"
    if others := [f"--date-order {order}" for order, dates in readings.items() if dates is not days]:
        report.warn(f"{said}; if that is wrong, give {' or '.join(others)}")
    else:
        report.note(said)
    return days


def as_dates(table: Table, name: str, values: np.ndarray, options: Options, report: Report) -> pd.Index | None:
    """The `values` of a column of times; None if they are plain numbers."""
    if _holds_serials(table, name):
        report.note(f"{name!r} holds a spreadsheet's day numbers")
        return _SERIAL_ORIGIN + pd.to_timedelta((values * 86_400).round(), unit="s")
    if _holds_stamps(table, name) and (stamped := stamps.as_dates(values)) is not None:
        return stamped
    if names.may_be_moment(name) and (unit := epoch_unit(values)):
        report.note(f"{name!r} counts {unit} since 1970, and is shown in UTC")
        return _from_epoch(values, unit)
    if values.dtype.kind == "f":
        return None if names.is_counter(name) or not np.isfinite(values).all() else _pointed_months(values)
    dated = names.is_date(name) or _leads_with_dates(table, name)
    return _in_another_order(values, name, options, report) if dated else None
