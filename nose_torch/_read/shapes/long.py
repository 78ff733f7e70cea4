"""Which columns tell apart the series of a long table."""

import re

import numpy as np
import pandas as pd

from nose_torch._read.cells import MONTH
from nose_torch._read.options import ReadError, Report, advice
from nose_torch._read.table import EARLY, Rows, Table
from nose_torch._read.time.clock import Clock
from nose_torch._read.time.names import tells_time

_SERIES_NAME = re.compile(r"(series|sequence|sample|unique)?_?(id|name)?|variable|ticker|symbol", re.IGNORECASE)
# Where no time repeats, only these names show that the rows are of several series.
_SOURCE_NAME = re.compile(r"(?i)(series|sensor|device|station|metric|variable|ticker|symbol|unique)[ _]?(id|name)?")
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
_CALENDAR = re.compile(rf"(?i){_WEEKDAY}|{MONTH}|[qh]\d|spring|summer|autumn|fall|winter|[ap]m")
_RARE = 0.1  # a share of repeated times that a resumed run or a clock change explains better than a second series
_MOST_CANDIDATES = 50
_FEWEST_TIMES = 4


def names_series(column: str) -> bool:
    return bool(_SERIES_NAME.fullmatch(column))


def _label_columns(table: Table, free: list[str]) -> list[str]:
    return [name for name in free if names_series(name) or not table.is_numeric(name, plain=True)][:_MOST_CANDIDATES]


class _Repeats:
    """The early rows of a table, or all of them if no time repeats among those."""

    def __init__(self, table: Table, clock: Clock) -> None:
        early = clock.at(slice(EARLY))
        rows: Rows = slice(EARLY)
        if not early.has_duplicates:  # long series, one after another: some of the times that do repeat are enough
            repeated = clock.labels[clock.labels.duplicated()]
            rows = np.flatnonzero(clock.labels.isin(repeated[:: 1 + len(repeated) // 1000]))
        self.table = table.only(rows)
        self._times = pd.factorize(clock.at(rows))[0]
        self.most = int(np.bincount(self._times).max())
        self.share = self.left([]) / len(early) if early.has_duplicates else len(repeated) / len(clock.labels)

    def left(self, keys: list[str]) -> int:
        """How many rows repeat a time within their series."""
        codes = self._times
        for key in keys:
            labels, names = self.table.labels(key)
            codes = pd.factorize(codes * len(names) + labels)[0]
        return len(codes) - int(codes.max()) - 1

    def overlap(self, keys: list[str]) -> bool:
        """Whether the repeats are most of the shortest series, and not just the seam between two stretches of one."""
        shortest = min((np.bincount(self.table.labels(key)[0]).min() for key in keys), default=0)
        return bool(2 * self.left([]) >= shortest)

    def keys(self, labels: list[str]) -> list[str]:
        """The first label that leaves no repeats, or else the few that leave fewest."""
        labels = [name for name in labels if 2 * len(self.table.labels(name)[1]) <= len(self._times)]
        keys: list[str] = []
        left = self.left([])
        shared = np.count_nonzero(np.bincount(self._times)[self._times] > 1)  # rows whose time is not theirs alone
        while left and labels:
            best = min(labels, key=lambda name: self.left([*keys, name]))
            # Any column of words parts some rows by chance. One that names series gives each time to most of them.
            now = self.left([*keys, best])
            if now > 0.1 * left and shared - now < 1.8 * (shared - left):
                break
            keys.append(best)
            left = now
        return sorted(keys, key=labels.index)


def explains(table: Table, clock: Clock, keys: list[str], free: list[str]) -> bool:
    """Whether times repeat only from one series to the next, by the user's `keys` or else by some `free` columns."""
    repeats = _Repeats(table, clock)
    return not repeats.left(keys or repeats.keys(_label_columns(table, free)))


def _interleaved(table: Table, clock: Clock, labels: list[str]) -> list[str]:
    """The labels that take turns as time goes on, as sensors with clocks of their own do."""
    count = len(table.frame)
    rows = np.union1d(np.arange(min(count, 5000)), np.arange(0, count, 1 + count // 5000))
    ordered = table.only(rows if clock.key is None else rows[clock.key[rows].argsort(kind="stable")])
    found = []
    for name in labels:
        codes, names = ordered.labels(name)
        few = 1 < len(names) <= len(rows) / 4 and "" not in names and not all(map(_CALENDAR.fullmatch, names))
        if few and np.count_nonzero(np.diff(codes)) > 2 * len(names):
            found.append(name)
    return found


def _comes_round(table: Table, name: str, clock: Clock | None) -> bool:
    """Whether its few values take strict turns, and are no part of the calendar, as weekdays and shifts are."""
    codes, labels = table.only(slice(EARLY)).labels(name)
    count = len(labels)
    if count < 2 or tells_time(name) or all(map(_CALENDAR.fullmatch, labels)):
        return False
    if clock and isinstance(clock.key, pd.DatetimeIndex):
        round_trip = abs(clock.key[count] - clock.key[0]) / pd.Timedelta(days=1)
        if round_trip in (1, 7, 365, 366):
            return False
    repeats = (codes[count:] == codes[:-count]) & (np.diff(codes)[count - 1 :] != 0)
    return bool(np.mean(repeats) > 1 - _RARE)


def _advice_for_long(table: Table, clock: Clock, keys: list[str], name: str) -> str:
    """Along very few times every series would be too short, so the two columns then swap their roles."""
    if clock.distinct >= _FEWEST_TIMES:
        return advice("--series", *keys, name)
    if table.frame.duplicated([*keys, name]).any():
        return f"{advice('--time', name)} {advice('--series', *keys, *clock.columns)}"
    return advice("--time", name)


def _refuse_numbered(table: Table, clock: Clock, repeats: _Repeats, keys: list[str], numeric: list[str]) -> None:
    """A column of numbers that tells the rows of each time apart may name series, or be a part of the time."""
    for name in numeric[:_MOST_CANDIDATES] if len(numeric) > 1 else ():
        few = len(repeats.table.labels(name)[1]) <= min(4 * repeats.most, len(repeats.table.frame) / 2)
        if few and not repeats.table.frame[name].hasnans and not repeats.left([*keys, name]):
            row = int(clock.labels.duplicated().argmax())
            as_long = _advice_for_long(table, clock, keys, name)
            as_part = advice("--time", ",".join([*clock.columns, name]))
            raise ReadError(
                f"time {clock.labels[row]} comes again on {table.place(row)}. If the table is long, give {as_long}; "
                f"if {name!r} is a part of the time, {as_part}; to keep the rows as they are, --time none"
            )


def series_columns(table: Table, free: list[str], clock: Clock | None, report: Report) -> list[str]:
    """Among the `free` columns, if it is plain which they are. Where it is not, a warning or an error says so."""
    labels = _label_columns(table, free)
    if clock and clock.repeats:
        repeats = _Repeats(table, clock)
        keys = repeats.keys(labels)
        if repeats.share <= _RARE and not repeats.overlap(keys):
            keys = [name for name in keys if names_series(name) or _SOURCE_NAME.fullmatch(name)]
        if repeats.share > _RARE and repeats.left(keys) > _RARE * len(repeats.table.frame):
            _refuse_numbered(table, clock, repeats, keys, [name for name in free if name not in labels])
        if keys:
            return keys
    words = [name for name in labels if names_series(name) or not table.is_numeric(name)]
    if clock:
        likely = _interleaved(table, clock, words) if words else []
    else:
        likely = [name for name in words if 1 < table.frame[name].nunique() <= len(table.frame) / 4]
    if named := [name for name in likely if (_SOURCE_NAME.fullmatch if clock else names_series)(name)]:
        return named[:1]
    likely = [name for name in likely if np.isnan(table.sampled(name).values).all()]  # else values, with odd cells
    if cycling := [name for name in likely if _comes_round(table, name, clock)]:
        return [max(cycling, key=lambda name: table.frame[name].nunique())]
    if likely and (clock or len(free) - len(words) == 1):
        report.warn(f"if column {likely[0]!r} tells series apart, give {advice('--series', likely[0])}")
    return []
