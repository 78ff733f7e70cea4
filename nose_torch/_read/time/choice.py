"""The table's time: one of the columns that tell time, or several that are joined as its parts."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from nose_torch._read.options import Report, advice, listing
from nose_torch._read.table import UNNAMED, Table, letters
from nose_torch._read.time import dates, names
from nose_torch._read.time.clock import CYCLES, DAY, Clock, cycle_of, runs_round
from nose_torch._read.time.columns import TimeColumns, clock_of, is_dated

_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "clock": 1}
# What may come next after each part. "date" is a column of whole days, and "clock" one of times of day.
_FINER = {
    "": ("year", "month", "week", "day", "hour", "minute"),
    "date": ("clock", "hour"),
    "year": ("month", "week", "quarter", "day"),
    "month": ("day",),
    "day": ("clock", "hour"),
    "hour": ("minute",),
    "minute": ("second",),
}
_SPELLINGS = {"quarter": r"(?:q|qtr|quarter) ?(\d+)", "month": r"m(\d\d)", "week": r"(?:w|wk|week) ?(\d+)"}
_EVENING = 18  # the last hour of a day that is measured every six
_Part = tuple[str, np.ndarray]  # a column, and the number that each row has in it
_IsLong = Callable[[Clock], bool]  # whether a clock repeats only because it serves several series


def _values(table: Table, name: str, role: str, after: str) -> np.ndarray | None:
    """The column's numbers, if it is named as this part of a time, or spells it as Jan, Q1, W05 and 3:30 PM do."""
    first = str(table.frame[name].iloc[0]).strip() if table.kinds[name] == "O" else ""
    if role == "clock" and dates.is_time_of_day(first):
        return table.mapped(name, dates.seconds_of_day)
    if role == "month" and dates.is_month(first):
        return table.mapped(name, dates.month_numbers)
    if role in _SPELLINGS and re.fullmatch(_SPELLINGS[role], first, re.IGNORECASE) and names.is_time(name):
        return table.mapped(name, lambda words: dates.numbers_in(words, _SPELLINGS[role]))
    if role == "clock":
        is_named = letters(name) in ("hhmm", "hourminute", "hrmn")
        return dates.seconds_of_hhmm(table.parse(name).values) if is_named else None
    return table.parse(name).values if (names.may_be(name, role) if after else names.part(name) == role) else None


def _chain(table: Table, columns: list[str], after: str) -> dict[str, _Part]:
    """Ever finer parts, by their roles."""
    for role in _FINER.get(after, ()):
        least, most = CYCLES[role][:2] if after and role in CYCLES else (0, np.inf)
        most = 366 if (after, role) == ("year", "day") else most
        for name in columns:
            if (values := _values(table, name, role, after)) is None:
                continue
            whole = role in ("second", "clock") or (values % 1 == 0).all()
            if whole and least <= values.min() and values.max() <= most:
                return {role: (name, values)} | _chain(table, [other for other in columns if other != name], role)
    return {}


def _days(clock: Clock) -> pd.DatetimeIndex | None:
    """If it is a clock of whole days."""
    key = clock.key
    return key.tz_localize(None).as_unit("us") if isinstance(key, pd.DatetimeIndex) and key.is_normalized else None


def _parts(table: Table, columns: list[str], first: Clock) -> dict[str, _Part]:
    """From the coarsest."""
    name = first.columns[0]
    if not isinstance(first.key, pd.DatetimeIndex) and not names.is_date(name):
        return _chain(table, columns, "")
    finer = _chain(table, [other for other in columns if other != name], "date")
    days = _days(first) if finer else None
    return {} if days is None else {"date": (name, days.to_numpy())} | finer


def _as_typed(table: Table, columns: list[str]) -> Clock:
    """The cells of each row, with spaces between them. The rows keep their order."""
    labels = [" ".join(row) for row in zip(*map(table.mapped, columns), strict=True)]
    return Clock(pd.Index(labels, name=" ".join(columns)), None, columns=tuple(columns))


def _calendar(parts: dict[str, np.ndarray]) -> pd.Index | None:
    """Dates, months or quarters, if the parts make some."""
    if "date" in parts:
        days = pd.DatetimeIndex(parts["date"])
    elif "year" in parts and "week" not in parts and parts["year"].min() >= 1000:
        month = 3 * parts["quarter"] - 2 if "quarter" in parts else parts.get("month", 1)
        day = parts.get("day", 1) if "month" in parts else 1
        days = dates.from_fields(parts["year"], month, day)
        if "day" not in parts:
            return None if days.hasnans else days.to_period("M" if "month" in parts else "Q")
        if "month" not in parts:
            days += pd.to_timedelta(parts["day"] - 1, unit="D")
    else:
        return None
    seconds = sum((size * parts[role] for role, size in _SECONDS.items() if role in parts), np.zeros(len(days)))
    return None if days.hasnans else days + (seconds * 1e6).round().astype("timedelta64[us]")


def _turns_within(coarse: np.ndarray, fine: np.ndarray, period: float) -> bool:
    """Whether the finer part comes round while the coarser stands still, as months do in a fiscal year."""
    fresh = ~pd.DataFrame({"coarse": coarse, "fine": fine}).duplicated().to_numpy()
    direction = runs_round(fine[fresh], period)
    return bool(((coarse[fresh][1:] == coarse[fresh][:-1]) & (direction * np.diff(fine[fresh]) < 0)).any())


def _join(table: Table, columns: list[str], first: Clock) -> Clock | None:
    """The time that some of these columns make together; None if they add nothing to `first`."""
    chain = _parts(table, columns, first)
    used = [name for name, _ in chain.values()]
    if len(chain) < 2 or (used[0] == first.columns[0] and not first.repeats):
        return None
    parts = {role: values for role, (_, values) in chain.items()}
    varying = [name for name, values in chain.values() if values.min() < values.max()]
    if len(varying) == 1 and not (first.repeats and ("clock" in parts or {"year", "month"} <= parts.keys())):
        alone = clock_of(table, varying[0], Report())
        if alone.key is not None and (alone.key.is_monotonic_increasing or alone.key.is_monotonic_decreasing):
            return alone

    (top, coarse), *finer = parts.items()
    periods = [DAY if role == "clock" else cycle_of(role, values)[2] for role, values in finer]
    if _turns_within(coarse, finer[0][1], periods[0]):
        return _as_typed(table, used)
    if (calendar := _calendar(parts)) is not None:
        return Clock(calendar, calendar, columns=tuple(used))
    key = coarse + sum(values / size for (_, values), size in zip(finer, np.cumprod(np.add(periods, 1)), strict=True))
    if "week" in parts and top == "year":  # weeks are numbered in several ways, so they are not turned into dates
        labels = pd.Index(f"{year:.0f}-W{week:02.0f}" for year, week in zip(coarse, parts["week"], strict=True))
    else:
        labels = _as_typed(table, used).labels
    cyclic = top in CYCLES and coarse.max() <= CYCLES[top][1]
    return Clock(labels, pd.Index(key), CYCLES[top][2] if cyclic else None, tuple(used))


def _join_all(table: Table, columns: list[str], report: Report) -> Clock:
    """Of columns that the user has named. After a date, unnamed numbers that reach the evening are hours (18), or
    hours and minutes (1830)."""
    first = clock_of(table, columns[0], report)
    if (joined := _join(table, columns, first)) and len(joined.columns) == len(columns):
        return joined
    if not table.has_header and len(columns) == 2 and (days := _days(first)) is not None:
        values = table.parse(columns[1]).values
        hhmm = values if values.max() >= 100 else 100 * values
        if (values % 1 == 0).all() and dates.is_hhmm(hhmm) and _EVENING <= hhmm.max() // 100 <= 24:
            moments = days + dates.seconds_of_hhmm(hhmm).astype("timedelta64[s]")
            return Clock(moments, moments, columns=tuple(columns))
    if first.key is not None and first.key[-1] < first.key[0]:
        report.warn(f"{columns[0]!r} goes back, but {listing(columns)} make no date, so the rows keep their order")
    return _as_typed(table, columns)


def _finest(table: Table, first: Clock, candidates: list[str], report: Report) -> Clock:
    """Where the first column's times repeat: a finer column, as steps are to epochs; or the two, if it starts anew."""
    usable = [name for name in candidates if name != UNNAMED and not table.frame[name].hasnans]
    clocks = [clock_of(table, name, Report()) for name in usable]
    finest = max([first, *clocks], key=lambda clock: clock.distinct)
    for other in clocks if finest.repeats and not table.options.x else ():
        pair = [*first.columns, *other.columns]
        # Clearly more, because a resumed run also gives a step a second epoch now and then.
        together = pd.MultiIndex.from_arrays([first.labels, other.labels]).nunique()
        if together >= 1.5 * finest.distinct and not any(map(names.is_row_label, pair)):
            otherwise = f"if the first tells series apart, give {advice('--series', pair[0])}"
            report.warn(f"{listing(pair)} together are the time; {otherwise}")
            return _as_typed(table, pair)
    return finest


def _asked_for(table: Table, wanted: str, free: list[str], report: Report) -> Clock:
    if wanted not in table.frame and "," in wanted:
        return _join_all(table, [table.find(name, "--time") for name in wanted.split(",")], report)
    first = clock_of(table, table.find(wanted, "--time"), report)
    joined = None if table.options.x or not first.repeats else _join(table, free, first)
    return joined if joined and first.columns[0] in joined.columns and joined.distinct > first.distinct else first


def _worked_out(table: Table, timed: TimeColumns, free: list[str], is_long: _IsLong, report: Report) -> Clock:
    name = timed.candidates[0]
    clock = clock_of(table, name, report)
    # Beside a time that is complete without them, such as a timestamp, a year and a month add nothing.
    partial = clock.key is None or clock.period or names.part(name) or clock.repeats
    joined = _join(table, free, clock) if partial else None
    if joined and (name in joined.columns or names.part(name) or joined.distinct > clock.distinct):
        # A column called min or hr is a measurement, if the series' names already account for the repeats.
        vague = [part for part in joined.columns if not names.is_time(part) and table.is_numeric(part)]
        clock = clock if vague and name not in vague and clock.repeats and is_long(clock) else joined
    rest = [other for other in timed.candidates if other not in (name, *clock.columns)]
    if rest and clock.repeats and not is_long(clock):
        return _finest(table, clock, rest, report)
    guessed = name in timed.doubtful or not is_dated(table, name)
    if guessed and clock.key is not None and not clock.repeats and not clock.key.is_monotonic_increasing:
        report.warn(f"the rows were sorted by {name!r}; if that is not the time, give --time none")
    return clock


def find_clock(table: Table, timed: TimeColumns, free: list[str], is_long: _IsLong, report: Report) -> Clock | None:
    """None for the order of the rows."""
    wanted = table.options.time
    if wanted and (table.options.time_column or wanted in table.frame):
        clock = _asked_for(table, wanted, free, report)
    elif timed.candidates and not wanted:
        clock = _worked_out(table, timed, free, is_long, report)
    else:
        for name in timed.doubtful[:1] if not wanted and len(table.names) > 1 + len(table.keys) else ():
            report.warn(f"column {name!r} is in no order, so it is values; if not, give --time {name!r}")
        if not wanted and table.names[0] in free and not table.is_numeric(table.names[0]):
            dates.doubt_label(str(table.frame.iat[0, 0]), report)
        return None
    if clock.key is None and len(clock.columns) == 1:
        report.warn(f"column {clock.columns[0]!r} holds neither numbers nor dates, so the rows keep their order")
    return clock
