"""What the texts of a time column mean."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from nose_torch._read.cells import MONTH
from nose_torch._read.options import ReadError

DAY = 86_400  # seconds
_FEW_TURNS = 0.05  # of the steps go back, in rows that are in order. A long table does with each new series.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b")
_CLOCK = r"(?P<hour>\d\d?)(?=:| ?[ap]m)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)? ?(?P<half>[ap]m)?"
_DAY_NUMBER = r"\d\d?(?!\d)"
_NO_YEAR = (
    rf"(?:[a-z]+,? )??(?:(?P<before>{_DAY_NUMBER})(?:st|nd|rd|th)?[-./ ]*)?(?P<month>{MONTH})"
    rf"(?(before)|[-./ ]*(?P<after>{_DAY_NUMBER})(?:st|nd|rd|th)?)(?:,? +{_CLOCK})?"
)
# From the year down, with marks between only some of the parts, or with an hour and no minutes.
_YEAR_FIRST = re.compile(r"^(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?:[-_ Tt]?(\d\d)(?:[:_]?(\d\d))?(?:[:_]?(\d\d))?)?$")


class Times(NamedTuple):
    labels: pd.Index  # as the user will see them
    key: pd.Index  # what to sort by; missing where a text is no time
    period: float | None = None  # after which the key comes round, as days do when there is no year


def _extract(texts: pd.Index, pattern: str) -> pd.DataFrame:
    return pd.Series(texts, dtype=object).str.extract(f"^{pattern}$", flags=re.IGNORECASE)


def month_numbers(texts: pd.Index) -> np.ndarray:
    """From 1, and NaN for a text that is not a month's name."""
    named = (isinstance(text, str) and re.fullmatch(MONTH, text, re.IGNORECASE) for text in texts)
    return np.array([_MONTHS.index(name[0][:3].lower()) + 1 if name else np.nan for name in named], dtype=float)


def _seconds(parts: pd.DataFrame) -> np.ndarray:
    hour, minute, second = (parts[name].astype(float).to_numpy() for name in ("hour", "minute", "second"))
    hour = np.where(parts["half"].isna(), hour, hour % 12 + 12 * parts["half"].isin(["pm", "PM", "Pm"]))
    return 3600 * hour + 60 * np.nan_to_num(minute) + np.nan_to_num(second)


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK, text.strip(), re.IGNORECASE))


def _are_months(month: np.ndarray, year: np.ndarray) -> bool:
    """Whether Jan-12 is a month of 2012: they then go on by months, or fill their years, where days would not."""
    count = 12 * year + month
    steps = np.abs((np.diff(count) + 600) % 1200 - 600)  # across the turn of a century too
    return bool(np.mean(steps <= 6) > 0.5 or np.mean(np.diff(np.sort(count)) <= 3) > 0.8)


def _without_year(texts: pd.Index) -> Times:
    """Dec 12, with or without a time of day; or Dec-12 as a month."""
    parts = _extract(texts, _NO_YEAR)
    month, day = month_numbers(pd.Index(parts["month"])), parts["before"].combine_first(parts["after"]).astype(float)
    day, known = day.to_numpy(), ~np.isnan(month)
    no_days = bool((day > 31).any() or (day == 0).any())
    may_be_years = parts["hour"].isna().all() and (no_days or parts["before"].isna().all())
    if may_be_years and (no_days or (known.sum() > 1 and _are_months(month[known], day[known]))):
        year = day + np.where(day < 69, 2000, 1900)
        if not (np.diff(year) >= 0).all() and not (np.diff(year) <= 0).all():
            year -= 100 * (year > pd.Timestamp.now().year + 5)
        first_days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": 1}), errors="coerce")
        months = pd.DatetimeIndex(first_days).to_period("M")
        return Times(months, months)
    return Times(texts, pd.Index(31 * (month - 1) + day + np.nan_to_num(_seconds(parts)) / DAY), 12 * 31)


def _to_dates(texts: pd.Index, form: str | None) -> pd.DatetimeIndex:
    with warnings.catch_warnings(action="ignore"):
        try:
            dates = pd.to_datetime(texts, format=form, errors="coerce")
        except ValueError:
            dates = None
        if not isinstance(dates, pd.DatetimeIndex):  # offsets that differ, as across a change to summer time
            dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return dates


def _full_years(texts: pd.Series) -> pd.Series:
    """The century turns at the widest gap between the years, or else they are the latest that are not yet to come."""
    years = pd.to_numeric(texts)
    if years.max() < 100:
        seen = np.sort(years.dropna().unique())
        gaps = np.diff(seen, append=seen[0] + 100)
        latest = seen[gaps.argmax()] if gaps.max() > 1 else pd.Timestamp.now().year % 100
        years += np.where(years <= latest, 2000, 1900) - 100 * (latest > 68)
    return years.astype("Int64").astype(str)


def _read_as(order: str, parts: pd.DataFrame) -> pd.DatetimeIndex:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    iso = pd.Index(_full_years(year) + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[3])
    dates = _to_dates(iso, "ISO8601")
    return _to_dates(iso, "mixed") if dates.hasnans and parts[3].any() else dates


def _span(dates: pd.DatetimeIndex) -> pd.Timedelta:
    return dates.max() - dates.min()


def _possible_readings(parts: pd.DataFrame, is_dotted: bool) -> dict[str, pd.DatetimeIndex]:
    """Those that make dates of the most. Year first is rare: it must also span least time, and be in the past."""
    readings = {order: _read_as(order, parts) for order in (["dmy"] if is_dotted else ["dmy", "mdy"])}
    if parts[[0, 2]].stack().str.len().eq(2).all() and not (dates := _read_as("ymd", parts)).hasnans:
        is_shortest = all(other.hasnans or _span(dates) < _span(other) for other in readings.values())
        if is_shortest and dates.year.max() <= pd.Timestamp.now().year:
            readings["ymd"] = dates
    fewest = min(dates.isna().sum() for dates in readings.values())
    return {order: dates for order, dates in readings.items() if dates.isna().sum() == fewest}


def _day_and_month(texts: pd.Index, name: str, order: str | None) -> tuple[pd.Index, pd.Index]:
    """Dates such as 01/02/2024. A reading that leaves the rows in order beats one that shuffles them."""
    parts = texts.str.extract(f"^{_NUMERIC_DATE.pattern}(.*)")
    readings = {order: _read_as(order, parts)} if order else _possible_readings(parts, texts[0][1:3].count(".") == 1)
    first = next(iter(readings.values()))
    if len(readings) == 1 or first.hasnans:
        return first, first
    turns = {
        order: min(np.sum(dates[1:] < dates[:-1]), np.sum(dates[1:] > dates[:-1])) for order, dates in readings.items()
    }
    in_order = {
        order: readings[order] for order in turns if turns[order] == min(turns.values()) <= _FEW_TURNS * len(texts)
    }
    readings = in_order or readings
    likeliest = min(readings.values(), key=_span)
    is_alike = all((dates.argsort() == likeliest.argsort()).all() for dates in readings.values())
    if is_alike and {"dmy", "mdy"} <= set(readings):
        return texts, likeliest  # the order is the same either way, so the labels stay as they were typed
    if is_alike and (len(readings) == 1 or likeliest.normalize().has_duplicates):  # no logger runs for a day each year
        return likeliest, likeliest
    one, other, *_ = readings.values()
    flags = " or ".join(f"--date-order {order}" for order in readings)
    raise ReadError(
        f"in column {name!r}, {texts[(one != other).argmax()]!r} could be day or month or year first; give {flags}"
    )


def _as_iso(parts: re.Match[str]) -> str:
    return "{}-{}-{} {}:{}:{}".format(*parts.groups("00"))


def parse(texts: pd.Index, name: str, order: str | None) -> Times:
    """Of distinct texts, in the order that they first appear."""
    first = texts[0]
    if _YEAR_FIRST.match(first) and not re.fullmatch(r"\d{4}-\d\d-\d\d(.\d\d:[\d:]+)?", first):
        texts = texts.str.replace(_YEAR_FIRST, _as_iso, regex=True)
    if _NUMERIC_DATE.match(first):
        return Times(*_day_and_month(texts, name, order))
    if is_time_of_day(first):
        return Times(texts, pd.Index(_seconds(_extract(texts, _CLOCK))), DAY)
    if re.fullmatch(_NO_YEAR, first, re.IGNORECASE):
        return _without_year(texts)
    if re.fullmatch(MONTH, first, re.IGNORECASE):
        return Times(texts, pd.Index(month_numbers(texts)), 12)
    if re.fullmatch(r"\d{4}[-/]\d\d", first):
        years, following = _extract(texts, r"(\d{4})[-/](\d\d)").astype(float).to_numpy().T
        if np.mean((years + 1) % 100 == following) > 0.8:  # fiscal years, such as 1984-85
            return Times(texts, pd.Index(years))
    if re.fullmatch(r"\d{4}[- ]?[qQ]\d|[qQ]\d[- ]\d{4}", first):
        parts = (
            texts.str.upper()
            .str.replace(r"^(Q\d)[- ](\d{4})$", r"\2\1", regex=True)
            .str.replace(r"[- ]", "", regex=True)
        )
        quarters = pd.PeriodIndex(parts.where(parts.str.fullmatch(r"\d{4}Q[1-4]")), freq="Q")
        return Times(quarters, quarters)
    months = {r"\d{4}-\d\d?": "%Y-%m", r"\d{4}/\d\d?": "%Y/%m", r"\d{4}M\d\d?": "%YM%m", r"\d\d?/\d{4}": "%m/%Y"}
    months |= {r"[A-Za-z]{3} \d{4}": "%b %Y", r"\d\d-\d{4}": "%m-%Y"}
    for pattern, form in months.items():
        if re.fullmatch(pattern, first) and not (dates := _to_dates(texts, form)).hasnans:
            return Times(dates.to_period("M"), dates.to_period("M"))
    for fallback in ("ISO8601", None, "mixed"):
        dates = _to_dates(texts, fallback)
        if not dates.hasnans:
            break
    dates = dates.where(dates.year > 1)  # which is what the parser makes of a date without a year
    return Times(dates, dates)


def plain_iso(cells: pd.Series) -> pd.Index | None:
    """The quick way for a long column of dates such as 2024-01-31 12:00:00; None for anything else."""
    if len(cells) < 10_000 or not re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", str(cells.iloc[0])):
        return None
    try:
        if getattr(cells.dtype, "storage", None) == "pyarrow":
            import pyarrow

            return pd.Index(pyarrow.array(cells.array).cast(pyarrow.timestamp("us")).to_numpy(zero_copy_only=False))
        return pd.Index(pd.to_datetime(cells, format="ISO8601", cache=False))
    except ValueError:
        return None
