"""Which column is time, and what order its labels have."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._read.cells import is_date
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import UNNAMED, Table

_TIME_NAME = re.compile(
    r"(date|time|datetime|timestamp|ds|t|period|year|yr|quarter|month|week|day|hour|minute|second|sec|step|globalstep|epoch"
    r"|iter|iteration|index|idx|i|position|pos|datum|jahr|zeit|fecha|année|año)s?( ?[(\[].*)?",
    re.IGNORECASE,
)
_DURATIONS = ("time", "second", "seconds")  # names that a measurement may have too
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")


@dataclass(frozen=True)
class Clock:
    labels: pd.Index  # one for each row, as the user will see them
    key: pd.Index | None  # what to sort by; None for the order of the rows
    columns: tuple[str, ...]

    @property
    def repeats(self) -> bool:
        return bool(self.labels[:100_000].has_duplicates or self.labels.has_duplicates)  # the first is the quicker


def _monotone(values: pd.Index) -> bool:
    return bool(values.is_monotonic_increasing or values.is_monotonic_decreasing)


def _to_dates(texts: pd.Index, form: str | None, dayfirst: bool = False) -> pd.DatetimeIndex:
    with warnings.catch_warnings(action="ignore"):
        try:
            dates = pd.to_datetime(texts, format=form, dayfirst=dayfirst, errors="coerce")
        except ValueError:
            dates = None
        if not isinstance(dates, pd.DatetimeIndex):  # offsets that differ, as across a change to summer time
            dates = pd.to_datetime(texts, format=form, dayfirst=dayfirst, errors="coerce", utc=True)
    return dates


def _day_and_month(texts: pd.Index, name: str, order: str | None) -> tuple[pd.Index, pd.Index]:
    """Dates such as 01/02/2024."""
    parts = texts.str.extract(f"^{_NUMERIC_DATE.pattern}(.*)")
    years = pd.to_numeric(parts[3])
    if years.max() < 100:
        # The century turns at the widest gap between the years, or else they are the latest that are not yet to come.
        seen = np.sort(years.dropna().unique())
        gaps = np.diff(seen, append=seen[0] + 100)
        latest = seen[gaps.argmax()] if gaps.max() > 1 else pd.Timestamp.now().year % 100
        years += np.where(years <= latest, 2000, 1900) - 100 * (latest > 68)
    readings = {}
    for reading, (day, month) in {"dmy": (0, 2), "mdy": (2, 0)}.items():
        iso = (
            years.astype("Int64").astype(str)
            + "-"
            + parts[month].str.zfill(2)
            + "-"
            + parts[day].str.zfill(2)
            + parts[4]
        )
        dates = _to_dates(pd.Index(iso), "ISO8601")
        readings[reading] = _to_dates(pd.Index(iso), "mixed") if dates.hasnans and parts[4].any() else dates
    order = order or ("dmy" if parts[1][0] == "." else None)
    dmy, mdy = readings.values()
    if order is None and (dmy.hasnans or mdy.hasnans):
        order = "dmy" if dmy.isna().sum() <= mdy.isna().sum() else "mdy"
    if order:
        return readings[order], readings[order]
    if (dmy.argsort() == mdy.argsort()).all():
        return texts, dmy  # the order is the same either way, so the labels stay as they were typed
    example = texts[(dmy != mdy).argmax()]
    raise ReadError(f"in column {name!r}, {example!r} could be day or month first; give --date-order dmy or mdy")


def _dates(texts: pd.Index, name: str, order: str | None) -> tuple[pd.Index, pd.Index]:
    """Labels and sort keys of distinct texts; NaT for those that are no date."""
    first = texts[0]
    if _NUMERIC_DATE.match(first):
        return _day_and_month(texts, name, order)
    if _CLOCK.fullmatch(first):
        key = pd.to_timedelta(texts.where(texts.str.count(":") == 2, texts + ":00"), errors="coerce")
        # Times of day that pass midnight are in order as they stand.
        return texts, key if key.hasnans or (np.diff(key) < pd.Timedelta(0)).sum() != 1 else pd.RangeIndex(len(texts))
    if re.fullmatch(r"\d{4}[- ]?[qQ]\d|[qQ]\d[- ]\d{4}", first):
        parts = (
            texts.str.upper()
            .str.replace(r"^(Q\d)[- ](\d{4})$", r"\2\1", regex=True)
            .str.replace(r"[- ]", "", regex=True)
        )
        quarters = pd.PeriodIndex(parts.where(parts.str.fullmatch(r"\d{4}Q[1-4]")), freq="Q")
        return quarters, quarters
    months = {r"\d{4}-\d\d?": "%Y-%m", r"\d{4}/\d\d?": "%Y/%m", r"\d{4}M\d\d?": "%YM%m", r"\d\d?/\d{4}": "%m/%Y"}
    months |= {r"[A-Za-z]{3}-\d\d": "%b-%y", r"[A-Za-z]{3} \d{4}": "%b %Y"}
    for pattern, form in months.items():
        if re.fullmatch(pattern, first) and not (dates := _to_dates(texts, form)).hasnans:
            if "%y" in form and not _monotone(dates):
                dates = dates.where(dates.year <= pd.Timestamp.now().year + 5, dates - pd.DateOffset(years=100))
            return dates.to_period("M"), dates.to_period("M")
    for fallback in ("ISO8601", None, "mixed"):
        dates = _to_dates(texts, fallback)
        if not dates.hasnans:
            break
    return dates, dates


def _plain_iso(cells: pd.Series) -> pd.Index | None:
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


def clock_of(table: Table, name: str, options: Options, report: Report) -> Clock:
    cells = table.frame[name]
    if cells.dtype.kind in "iumM" or isinstance(cells.dtype, pd.PeriodDtype):
        labels = key = pd.Index(cells)
    elif (dates := _plain_iso(cells)) is not None:
        labels = key = dates
    elif table.is_numeric(name):
        values, bad = table.parse(name)
        values = np.where(bad, np.nan, values)
        whole = np.isfinite(values).all() and (values % 1 == 0).all() and np.abs(values).max() < 2**53
        labels = key = pd.Index(values.astype(np.int64) if whole else values)
    else:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        texts = pd.Index(["" if pd.isna(text) else str(text).strip() for text in distinct.tolist()])
        if not _is_dates(table, name):
            report.warnings.append(f"column {name!r} holds neither numbers nor dates, so the rows keep their order")
            return Clock(texts[codes].rename(name), None, (name,))
        labels, key = (index[codes] for index in _dates(texts, name, options.date_order))
    if key.hasnans:
        row = key.isna().argmax()
        cell = "nothing" if pd.isna(cells.iloc[row]) else repr(str(cells.iloc[row]))
        raise ReadError(
            f"line {table.frame.index[row]} has {cell} in the time column {name!r}; mend it, or give --time none"
        )
    return Clock(labels.rename(name), key, (name,))


def _is_dates(table: Table, name: str) -> bool:
    cells = table.frame[name]
    if cells.dtype.kind in "biufmM" or isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dtype.kind not in "biuf"
    sample = [is_date(str(cell)) for cell in cells.iloc[:200].dropna().iloc[:30]]
    return 2 * sum(sample) > len(sample)


def is_row_number(table: Table, name: str) -> bool:
    cells = table.frame[name]
    return (
        cells.dtype.kind == "i"
        and cells.iloc[0] in (0, 1)
        and 2 < len(cells) == cells.iloc[-1] - cells.iloc[0] + 1
        and bool((np.diff(cells) == 1).all())
    )


def _named_as_time(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name.replace("_", "")))


def _counts_time(table: Table, name: str, first: bool) -> bool:
    """Whether a column that is not dates is time: by its name, or as the first column by its even steps."""
    named = _named_as_time(name)
    if not table.is_numeric(name):
        return named
    if named and table.frame[name].dtype.kind == "i" and name.casefold() not in _DURATIONS:
        return True
    values = table.parse(name)[0][: None if named or name == UNNAMED else 100_000]
    steps = np.diff(values)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if named:
        return first or ordered or (bool((values % 1 == 0).all()) and name.casefold() not in _DURATIONS)
    if name == UNNAMED:
        return bool((values % 1 == 0).all()) or ordered
    if not first or len(steps) < 4 or not ordered or not steps.all():
        return False
    return bool(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0).mean() > 0.6)  # a running total is not time


def time_columns(table: Table, free: list[str], any_values: bool) -> list[str]:
    """Those of the `free` columns that tell time, the likeliest first. One column is left for the values, unless there
    are `any_values` elsewhere."""
    dtypes = table.frame.dtypes
    dates = [name for name in free if dtypes[name].kind not in "biuf" and _is_dates(table, name)]
    leading = [name for name in free[:2] if name != UNNAMED or not is_row_number(table, name)][:1]
    likely = [name for name in free if name not in dates and (name in (*leading, UNNAMED) or _named_as_time(name))]
    counters = [name for name in likely if _counts_time(table, name, name in leading)]
    if dates or any(map(_named_as_time, counters)):
        # Beside a real time, an unnamed guess or a measured duration is not one.
        counters = [name for name in counters if _named_as_time(name) or name == UNNAMED or is_row_number(table, name)]
    found = dates + sorted(counters, key=lambda name: (name == UNNAMED, name.casefold() in ("index", "idx")))
    if not any_values and not any(name not in found and table.is_numeric(name) for name in free[::-1]):
        return [name for name in found if name in dates or name == UNNAMED] or found[: len(found) - 1][:1]
    return found


def find_clock(table: Table, candidates: list[str], options: Options, report: Report) -> Clock | None:
    """From the first candidate; or from year, month and day, or date and time of day, where they stand apart."""
    if not candidates:
        return None
    year, month, day = (
        name if (name := table.named(word)) in candidates else None for word in ("year", "month", "day")
    )
    clock = clock_of(table, candidates[0], options, report)
    if options.time or not clock.repeats:
        return clock
    if year and month and table.is_numeric(month) and candidates[0] in (year, month, day):
        parts = {"year": table.numbers(year), "month": table.numbers(month), "day": table.numbers(day) if day else 1}
        dates = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
        if not dates.hasnans:
            return Clock(dates if day else dates.to_period("M"), dates, tuple(filter(None, (year, month, day))))
    for other in candidates[1:]:
        finer = clock_of(table, other, options, Report())
        if isinstance(clock.key, pd.DatetimeIndex) and _CLOCK.fullmatch(str(table.frame[other].iloc[0])):
            texts = finer.labels.astype(str)
            both = clock.key + pd.to_timedelta(texts.where(texts.str.count(":") == 2, texts + ":00"))
            return Clock(both, both, clock.columns + finer.columns)
        if other != UNNAMED and not finer.repeats and not options.series:
            return finer
    return clock
