"""What the texts of a time column mean."""

import contextlib
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._read.cells import MONTH
from nose_torch._read.options import ReadError, Report
from nose_torch._read.time.clock import DAY, NEARLY_ALL, Clock, runs_one_way

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_LAST = "its dates were read with the year last; if the year comes first, give --date-order ymd"
_NAMED_MONTH = re.compile(rf"^(\d\d?)[-/ ]({MONTH})[-/ ](\d\d)\b", re.IGNORECASE)  # as in 24-Mar-05
_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b")
_CLOCK = r"(?P<hour>\d\d?)(?=:| ?[ap]m)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)? ?(?P<half>[ap]m)?"
_DAY_NUMBER = r"\d\d?(?!\d)"
_NO_YEAR = (
    rf"(?:[a-z]+,? )??(?:(?P<before>{_DAY_NUMBER})(?:st|nd|rd|th)?[-./ ]*)?(?P<month>{MONTH})"
    rf"(?(before)|[-./ ]*(?P<after>{_DAY_NUMBER})(?:st|nd|rd|th)?)(?:,? +{_CLOCK})?"
)
# From the year down, with marks between only some of the parts, or with an hour and no minutes.
_YEAR_FIRST = re.compile(r"^(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?:[-_ Tt]?(\d\d)(?:[:_]?(\d\d))?(?:[:_]?(\d\d))?)?$")


def _extract(texts: Iterable[str], pattern: str) -> pd.DataFrame:
    return pd.Series(texts, dtype=object).str.extract(f"^{pattern}$", flags=re.IGNORECASE)


def numbers_in(texts: Iterable[str], pattern: str) -> np.ndarray:
    """The pattern's group, and NaN for a text that does not match."""
    return _extract(texts, pattern)[0].astype(float).to_numpy()


def is_month(text: object) -> bool:
    return bool(re.fullmatch(MONTH, str(text), re.IGNORECASE))


def month_numbers(texts: Iterable[str]) -> np.ndarray:
    """From 1, and NaN for a text that is not a month's name."""
    return np.array([_MONTHS.index(text[:3].lower()) + 1 if is_month(text) else np.nan for text in texts], dtype=float)


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK, text.strip(), re.IGNORECASE))


def seconds_of_day(texts: Iterable[str], pattern: str = _CLOCK) -> np.ndarray:
    parts = _extract(texts, pattern)
    hour, minute, second = (parts[name].astype(float).to_numpy() for name in ("hour", "minute", "second"))
    hour = np.where(parts["half"].isna(), hour, hour % 12 + 12 * parts["half"].isin(["pm", "PM", "Pm"]))
    return 3600 * hour + 60 * np.nan_to_num(minute) + np.nan_to_num(second)


def is_hhmm(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and (values % 100).max() < 60)


def seconds_of_hhmm(values: np.ndarray) -> np.ndarray:
    return 3600 * (values // 100) + 60 * (values % 100)


def from_fields(year: Any, month: Any, day: Any) -> pd.DatetimeIndex:
    """Missing where they make no date."""
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce"))


def _full_years(years: pd.Series) -> pd.Series:
    """The century turns at the widest gap between the years. They start no more than five years from now."""
    if years.max() < 100:
        this_year = pd.Timestamp.now().year % 100
        seen = np.sort(years.dropna().unique())
        gaps = np.diff(seen, append=seen[0] + 100)
        latest = seen[gaps.argmax()] if gaps.max() > 1 else this_year
        years = years + np.where(years <= latest, 2000, 1900) - 100 * (latest > 68 or seen[0] > this_year + 5)
    return years


def _are_years(number: np.ndarray, month: np.ndarray, comes_first: bool) -> bool:
    """Whether Jan-12 is a month of 2012: they then go on by months, or fill their years, where days would not."""
    if (number > 31).any() or (number == 0).any():
        return True
    count = 12 * number + month
    by_months = np.abs(np.diff(count)) <= 6
    if comes_first:  # it is nearly always a day, unless it turns as in 12-Dec, 13-Jan
        return bool(by_months.all() and np.ptp(number) > 0)
    fill_years = np.sum(np.diff(np.sort(count)) <= 3) > 0.8 * len(by_months)  # so do days that fill their months
    return bool(by_months.sum() > len(by_months) / 2 or (fill_years and number.max() < 28))


def _without_year(texts: pd.Index) -> Clock:
    """Dec 12, with or without a time of day; or Dec-12 as a month."""
    parts = _extract(texts, _NO_YEAR)
    month = month_numbers(parts["month"])
    day = parts["before"].combine_first(parts["after"]).astype(float).to_numpy()
    known = ~np.isnan(month)
    if parts["hour"].isna().all() and _are_years(day[known], month[known], parts["before"].notna().any()):
        months = from_fields(_full_years(pd.Series(day)), month, 1).to_period("M")
        return Clock(months, months)
    time_of_day = np.nan_to_num(seconds_of_day(texts, _NO_YEAR)) / DAY
    return Clock(texts, pd.Index(31 * (month - 1) + day + time_of_day), 12 * 31)


def _to_dates(texts: pd.Index, form: str | None) -> pd.DatetimeIndex:
    with warnings.catch_warnings(action="ignore"):
        with contextlib.suppress(ValueError):
            if isinstance(dates := pd.to_datetime(texts, format=form, errors="coerce"), pd.DatetimeIndex):
                return dates
        return pd.to_datetime(texts, format=form, errors="coerce", utc=True)  # offsets differ, as across summer time


def read_as(order: str, parts: pd.DataFrame) -> pd.DatetimeIndex:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    year = _full_years(pd.to_numeric(year)).astype("Int64").astype(str)
    iso = pd.Index(year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[3])
    dates = _to_dates(iso, "ISO8601")
    return _to_dates(iso, "mixed") if dates.hasnans and parts[3].any() else dates


def _go_by_months(dates: pd.DatetimeIndex) -> bool:
    """Or by quarters, across years."""
    months = np.abs(np.diff(12 * dates.year + dates.month))
    return bool(dates.year.nunique() > 1 and np.isin(months, (1, 3)).mean() > 0.8)


def label_months(dates: pd.DatetimeIndex) -> bool:
    return _go_by_months(dates.unique()) and bool(dates.is_month_start.all() or dates.is_month_end.all())


def _possible_readings(texts: pd.Index, parts: pd.DataFrame, report: Report) -> dict[str, pd.DatetimeIndex]:
    """Those that make dates of the most. Year first is rare. It must label months; or be in the past, and span least
    time, go by months, or keep to the 1st. Where it only leaves the rows in order, it gets a warning."""
    is_dotted = texts[0][1:3].count(".") == 1
    readings = {order: read_as(order, parts) for order in (["dmy"] if is_dotted else ["dmy", "mdy"])}
    if parts[[0, 2]].stack().str.len().eq(2).all() and not (dates := read_as("ymd", parts)).hasnans:
        is_past = dates.year.max() <= pd.Timestamp.now().year
        is_shortest = all(other.hasnans or np.ptp(dates) < np.ptp(other) for other in readings.values())
        if label_months(dates) or (is_past and (is_shortest or _go_by_months(dates) or dates.is_month_start.all())):
            readings["ymd"] = dates
        elif is_past and runs_one_way(dates.asi8, NEARLY_ALL) and dates.normalize().nunique() in (1, len(dates)):
            report.warn(_YEAR_LAST)
    fewest = min(dates.isna().sum() for dates in readings.values())
    return {order: dates for order, dates in readings.items() if dates.isna().sum() == fewest}


def _day_and_month(texts: pd.Index, name: str, order: str | None, report: Report) -> Clock:
    """Dates such as 01/02/2024. A reading that leaves the rows in order beats one that shuffles them."""
    parts = texts.str.extract(f"^{_NUMERIC_DATE.pattern}(.*)")
    readings = {order: read_as(order, parts)} if order else _possible_readings(texts, parts, report)
    first = next(iter(readings.values()))
    if len(readings) == 1 or first.hasnans:
        return Clock(first, first)
    turns = {order: min(np.sum(days[1:] < days[:-1]), np.sum(days[1:] > days[:-1])) for order, days in readings.items()}
    if (fewest := min(turns.values())) <= (1 - NEARLY_ALL) * len(texts):
        readings = {order: dates for order, dates in readings.items() if turns[order] == fewest}
    likeliest = min(readings.values(), key=np.ptp)
    is_alike = all((dates.argsort() == likeliest.argsort()).all() for dates in readings.values())
    if is_alike and {"dmy", "mdy"} <= set(readings):
        return Clock(texts, likeliest)  # the order is the same either way, so the labels stay as they were typed
    if is_alike and (len(readings) == 1 or likeliest.normalize().has_duplicates):  # no logger runs for a day each year
        return Clock(likeliest, likeliest)
    one, other, *_ = readings.values()
    flags = " or ".join(f"--date-order {order}" for order in readings)
    example = texts[(one != other).argmax()]
    raise ReadError(f"in column {name!r}, {example!r} could be day or month or year first; give {flags}")


def parse(texts: pd.Index, name: str, order: str | None, report: Report) -> Clock:
    """Of distinct texts, in the order that they first appear."""
    first = texts[0]
    if _YEAR_FIRST.match(first) and not re.fullmatch(r"\d{4}-\d\d-\d\d(.\d\d:[\d:]+)?", first):
        iso = "{}-{}-{} {}:{}:{}"
        texts = texts.str.replace(_YEAR_FIRST, lambda parts: iso.format(*parts.groups("00")), regex=True)
    if _NUMERIC_DATE.match(first):
        return _day_and_month(texts, name, order, report)
    if is_time_of_day(first):
        return Clock(texts, pd.Index(seconds_of_day(texts)), DAY)
    if re.fullmatch(_NO_YEAR, first, re.IGNORECASE):
        return _without_year(texts)
    if all(map(_NAMED_MONTH.match, texts)):
        dotted = texts.str.replace(_NAMED_MONTH, lambda m: f"{m[1]}.{month_numbers([m[2]])[0]:.0f}.{m[3]}", regex=True)
        with contextlib.suppress(ReadError):  # a doubt is no reason to refuse, since the day is nearly always first
            return _day_and_month(dotted, name, None if order == "mdy" else order, report)
        report.warn(_YEAR_LAST)
    if is_month(first):
        return Clock(texts, pd.Index(month_numbers(texts)), 12)
    if re.fullmatch(r"\d{4}[-/]\d\d", first):
        years, following = _extract(texts, r"(\d{4})[-/](\d\d)").astype(float).to_numpy().T
        if np.mean((years + 1) % 100 == following) > 0.8:  # fiscal years, such as 1984-85
            return Clock(texts, pd.Index(years))
    if re.fullmatch(r"\d{4}[- ]?[qQ]\d|[qQ]\d[- ]\d{4}", first):
        parts = _extract(texts, r"(?:q([1-4])[- ])?(\d{4})(?(1)|[- ]?q([1-4]))").fillna("")
        quarters = pd.PeriodIndex((parts[1] + "Q" + parts[0] + parts[2]).replace("Q", "NaT"), freq="Q")
        return Clock(quarters, quarters)
    months = {r"\d{4}-\d\d?": "%Y-%m", r"\d{4}/\d\d?": "%Y/%m", r"\d{4}M\d\d?": "%YM%m", r"\d\d?/\d{4}": "%m/%Y"}
    months |= {r"[A-Za-z]{3} \d{4}": "%b %Y", r"\d\d-\d{4}": "%m-%Y"}
    for pattern, form in months.items():
        if re.fullmatch(pattern, first) and not (dates := _to_dates(texts, form)).hasnans:
            return Clock(dates.to_period("M"), dates.to_period("M"))
    for fallback in ("ISO8601", None, "mixed"):
        dates = _to_dates(texts, fallback)
        if not dates.hasnans:
            break
    dates = dates.where(dates.year > 1)  # which is what the parser makes of a date without a year
    return Clock(dates, dates)


def doubt_label(label: str, report: Report) -> None:
    """Of the first of some labels that were not read as times. Numbers with marks between them may be one."""
    if re.search(r"\d\D{1,3}\d", label):
        report.warn(f"{label!r} is no date of a known form, so the values keep the file's order")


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
