"""A time that stands in several columns, joined."""

import re

import numpy as np
import pandas as pd

from nose_torch._read.options import Options, Report
from nose_torch._read.table import Table, letters
from nose_torch._read.time import dates, names
from nose_torch._read.time.clock import CYCLES, Clock, clock_of
from nose_torch._read.time.order import runs_round

_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "clock": 1}
# What may come next after each part. "date" is a column of whole days, and "clock" one of times of day.
_FINER = {
    "": ("year", "month", "week", "day", "hour", "minute"),
    "date": ("clock", "hour"),
    "year": ("month", "week", "quarter", "day"),
    "quarter": (),
    "month": ("day",),
    "week": (),
    "day": ("clock", "hour"),
    "hour": ("minute",),
    "minute": ("second",),
    "second": (),
    "clock": (),
}
_SPELLINGS = {"quarter": r"(?:q|qtr|quarter) ?(\d+)", "month": r"m(\d\d)", "week": r"(?:w|wk|week) ?(\d+)"}
_EVENING = 18  # the last hour of a day that is measured every six
_Part = tuple[str, np.ndarray]  # a column, and the number that each row has in it


def _spelt(table: Table, name: str, role: str) -> np.ndarray | None:
    """From Jan, Q1, W05 or 3:30 PM, whatever the column is called."""
    first = str(table.frame[name].iloc[0]).strip()
    if role == "clock" and dates.is_time_of_day(first):
        codes, words = table.labels(name, blanks=True)
        return dates.parse(pd.Index(words), name, None).key.to_numpy()[codes]
    if role == "month" and not np.isnan(dates.month_numbers(pd.Index([first]))[0]):
        codes, words = table.labels(name, blanks=True)
        return dates.month_numbers(pd.Index(words))[codes]
    if role in _SPELLINGS and re.fullmatch(_SPELLINGS[role], first, re.IGNORECASE) and names.is_time(name):
        codes, words = table.labels(name, blanks=True)
        found = (re.fullmatch(_SPELLINGS[role], word, re.IGNORECASE) for word in words)
        return np.array([float(match[1]) if match else np.nan for match in found])[codes]
    return None


def _days(first: Clock) -> np.ndarray | None:
    """Since 1970, if the clock is one of whole days."""
    key = first.key
    if not isinstance(key, pd.DatetimeIndex) or key.hasnans or not key.is_normalized:
        return None
    return key.tz_localize(None).to_numpy().astype("datetime64[D]").astype(float)


def _values(table: Table, name: str, role: str, after: str) -> np.ndarray | None:
    """The column's numbers, if it can be this part of a time."""
    if table.kinds[name] == "O" and (spelt := _spelt(table, name, role)) is not None:
        values = spelt
    elif role == "clock" and letters(name) in ("hhmm", "hourminute", "hrmn"):
        hours, minutes = np.divmod(table.parse(name).values, 100)
        values = 3600 * hours + 60 * minutes
    elif role != "clock" and (names.may_be(name, role) if after else names.part(name) == role):
        values = table.parse(name).values
    else:
        return None
    least, most = CYCLES[role][:2] if after and role in CYCLES else (0, np.inf)
    most = 366 if (after, role) == ("year", "day") else most
    whole = role in ("second", "clock") or (values % 1 == 0).all()
    return values if whole and least <= values.min() and values.max() <= most else None


def _chain(table: Table, columns: list[str], role: str) -> dict[str, _Part]:
    """Ever finer parts, after the one that has this role."""
    for finer in _FINER[role]:
        for name in columns:
            if (values := _values(table, name, finer, role)) is not None:
                return {finer: (name, values)} | _chain(table, [other for other in columns if other != name], finer)
    return {}


def _parts(table: Table, columns: list[str], first: Clock) -> dict[str, _Part]:
    """From the coarsest."""
    name = first.columns[0]
    if not isinstance(first.key, pd.DatetimeIndex) and not names.is_date(name):
        return _chain(table, columns, "")
    finer = _chain(table, [other for other in columns if other != name], "date")
    days = _days(first) if finer else None
    return {} if days is None else {"date": (name, days)} | finer


def as_typed(table: Table, columns: list[str]) -> pd.Index:
    """The cells of each row, with spaces between them."""
    texts = [np.array(words, dtype=object)[codes] for codes, words in (table.labels(name, True) for name in columns)]
    return pd.Index([" ".join(row) for row in zip(*texts, strict=True)], name=" ".join(columns))


def _calendar(parts: dict[str, np.ndarray]) -> pd.Index | None:
    """Dates, months or quarters, if the parts make some."""
    if "date" in parts:
        days = pd.DatetimeIndex(parts["date"].astype("datetime64[D]").astype("datetime64[us]"))
    elif "year" in parts and "week" not in parts and parts["year"].min() >= 1000:
        month = parts.get("month", 3 * parts.get("quarter", np.ones(1)) - 2) + 0 * parts["year"]
        day = parts.get("day", 1) if "month" in parts else 1
        fields = pd.DataFrame({"year": parts["year"], "month": month, "day": day})
        days = pd.DatetimeIndex(pd.to_datetime(fields, errors="coerce"))
        if "day" not in parts:
            return None if days.hasnans else days.to_period("M" if "month" in parts else "Q")
        if "month" not in parts:
            days += pd.to_timedelta(parts["day"] - 1, unit="D")
    else:
        return None
    seconds = sum((size * parts[role] for role, size in _SECONDS.items() if role in parts), np.zeros(len(days)))
    return None if days.hasnans else days + (seconds * 1e6).round().astype("timedelta64[us]")


def with_time_of_day(table: Table, columns: list[str], first: Clock) -> Clock | None:
    """A date, and then unnamed numbers that reach the evening as hours (18) or as hours and minutes (1830)."""
    days = _days(first)
    if days is None or table.has_header or len(columns) != 2:
        return None
    values = table.parse(columns[1]).values
    hours, minutes = np.divmod(values, 100) if values.max() >= 100 else (values, 0 * values)
    if not ((values % 1 == 0).all() and values.min() >= 0 and _EVENING <= hours.max() <= 24 and minutes.max() < 60):
        return None
    moments = _calendar({"date": days, "hour": hours, "minute": minutes})
    return None if moments is None else Clock(moments, moments, tuple(columns))


def _turns_within(coarse: np.ndarray, fine: np.ndarray, period: float) -> bool:
    """Whether the finer part comes round while the coarser stands still, as months do in a fiscal year."""
    fresh = ~pd.DataFrame({"coarse": coarse, "fine": fine}).duplicated().to_numpy()
    coarse, fine = coarse[fresh], fine[fresh]
    direction = runs_round(fine, period)
    return bool(((np.diff(coarse) == 0) & (direction * np.diff(fine) < 0)).any() and direction)


def _period(role: str, values: np.ndarray) -> float:
    return dates.DAY if role == "clock" else 366 if role == "day" and values.max() > 31 else CYCLES[role][2]


def join(table: Table, columns: list[str], first: Clock, options: Options) -> Clock | None:
    """The time that some of these columns make together; None if they add nothing to `first`."""
    chain = _parts(table, columns, first)
    used, parts = [name for name, _ in chain.values()], {role: values for role, (_, values) in chain.items()}
    if len(chain) < 2 or (used[0] == first.columns[0] and not first.repeats):
        return None
    varying = [role for role, values in parts.items() if values.min() < values.max()]
    if len(varying) == 1 and not (first.repeats and ("clock" in parts or {"year", "month"} <= parts.keys())):
        alone = clock_of(table, chain[varying[0]][0], options, Report())
        if alone.key is not None and (alone.key.is_monotonic_increasing or alone.key.is_monotonic_decreasing):
            return alone
    (top, coarse), (second, fine), *_ = parts.items()
    if _turns_within(coarse, fine, _period(second, fine)):
        return Clock(as_typed(table, used), None, tuple(used))
    if (calendar := _calendar(parts)) is not None:
        return Clock(calendar, calendar, tuple(used))
    key, size = coarse.astype(float), 1.0
    for role, values in list(parts.items())[1:]:
        size /= _period(role, values) + 1
        key = key + size * values
    # Weeks are numbered in several ways, so they are not turned into dates.
    weeks = (f"{year:.0f}-W{week:02.0f}" for year, week in zip(coarse, fine, strict=True))
    labels = pd.Index(weeks) if second == "week" else as_typed(table, used)
    cyclic = top in CYCLES and coarse.max() <= CYCLES[top][1]
    return Clock(labels, pd.Index(key), tuple(used), CYCLES[top][2] if cyclic else None)
