"""The time labels of many series, held as a few long indexes."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._input import stamps
from nose_torch._input.ragged import Ragged, distinct, spans

_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Pool:
    """The labels of all series whose indexes are of one kind, end to end."""

    labels: pd.Index
    step: int | str | None = None  # of a range, or the frequency of dates: what joining them loses

    def cut(self, start: int, length: int) -> pd.Index:
        if length == len(self.labels) and self.step is None:
            return self.labels
        part = self.labels[start : start + length]
        if isinstance(self.step, int):
            first = int(part[0]) if length else 0
            return pd.RangeIndex(first, first + length * self.step, self.step, name=part.name)
        with contextlib.suppress(ValueError):  # only a hint: a custom calendar has no name
            return part if self.step is None else type(part)(part, freq=self.step)
        return part

    @functools.cached_property
    def parsed(self) -> pd.Index:
        """The labels as numbers, dates or durations, as far as they are any."""
        labels = stamps.as_numbers(self.labels)
        if isinstance(labels, pd.PeriodIndex):
            return labels.to_timestamp()
        if labels.inferred_type in ("date", "datetime", "string"):
            return pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
        return labels

    @functools.cached_property
    def clock(self) -> np.ndarray:
        """The labels as numbers, with dates in days. NaN where they are neither."""
        labels = self.parsed
        if labels.dtype.kind not in "iufmM" or not len(labels):
            return np.full(len(labels), np.nan)
        if labels.dtype.kind in "mM":
            labels = (labels - labels[0]) / _DAY
        return labels.to_numpy(np.float64, na_value=np.nan)

    @functools.cached_property
    def dates(self) -> pd.DatetimeIndex | None:
        """The labels, if they are dates or spell them. Those with a zone are in UTC."""
        labels = self.parsed
        if labels.dtype.kind in "iuf":
            stamped = stamps.as_dates(self.clock)
            labels = labels if stamped is None else Pool(stamped).parsed
        if labels.dtype.kind != "M" or labels.hasnans:
            return None
        return labels if labels.tz is None else labels.tz_convert(None)

    @functools.cached_property
    def instants(self) -> np.ndarray:
        """As `clock`, but with an origin that all pools share."""
        if self.dates is not None:
            return ((self.dates - pd.Timestamp("1970-01-01")) / _DAY).to_numpy()
        return (self.parsed / _DAY).to_numpy() if self.parsed.dtype.kind == "m" else self.clock

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        """By how many days each label's local time is ahead of UTC. 0 without a time zone."""
        if getattr(self.labels, "tz", None) is None:
            return np.zeros(len(self.labels))
        return ((self.labels.tz_localize(None) - self.labels.tz_convert(None)) / _DAY).to_numpy()


def _step(index: pd.Index) -> int | str | None:
    if isinstance(index, pd.RangeIndex):
        return index.step
    return index.freqstr if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None


def _end_to_end(indexes: Sequence[pd.Index]) -> pd.Index:
    first = indexes[0]
    if first.dtype == object and not isinstance(first, pd.MultiIndex):  # `append` would guess a type for them
        return pd.Index(np.concatenate(indexes), dtype=object, name=first.name, tupleize_cols=False)
    return first.append(list(indexes[1:]))


@dataclass(frozen=True)
class Timeline:
    pools: tuple[Pool, ...]
    pool: np.ndarray  # (series,): which one holds its labels
    start: np.ndarray  # (series,): where in that pool they begin

    @classmethod
    def shared(cls, index: pd.Index, series: int) -> "Timeline":
        return cls((Pool(index),), np.zeros(series, np.int64), np.zeros(series, np.int64))

    @classmethod
    def of(cls, indexes: Sequence[pd.Index]) -> "Timeline":
        kinds: dict[tuple[object, ...], list[pd.Index]] = {}
        for index in {id(index): index for index in indexes}.values():
            kinds.setdefault((type(index), index.dtype, tuple(index.names), _step(index)), []).append(index)
        pools = []
        homes: dict[int, tuple[int, int]] = {}
        for number, members in enumerate(kinds.values()):
            pools.append(Pool(_end_to_end(members), _step(members[0])) if members[1:] else Pool(members[0]))
            starts = np.cumsum([0, *map(len, members)]).tolist()
            homes |= {id(index): (number, start) for index, start in zip(members, starts, strict=False)}
        return cls(tuple(pools), *np.array([homes[id(index)] for index in indexes], np.int64).T)

    def take(self, rows: np.ndarray) -> "Timeline":
        return Timeline(self.pools, self.pool[rows], self.start[rows])

    def index(self, row: int, length: int) -> pd.Index:
        return self.pools[self.pool[row]].cut(int(self.start[row]), length)

    def labels(self, rows: np.ndarray, points: np.ndarray) -> pd.Index:
        """The label of each of these points of these series, as one column."""
        pool = self.pool[rows]
        where = self.start[rows] + points
        parts = [self.pools[number].labels[where[pool == number]].to_flat_index() for number in np.unique(pool)]
        if not parts:
            return self.pools[self.pool[0]].labels[:0].to_flat_index()
        return parts[0].append(parts[1:])[pool.argsort(kind="stable").argsort()] if parts[1:] else parts[0]

    def distinct(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One series for each distinct run of labels; and for every series, which of those has its own."""
        return distinct(self.pool, self.start, lengths)

    def _of_points(self, pool: np.ndarray, where: np.ndarray, column: Callable[[Pool], np.ndarray]) -> np.ndarray:
        values = np.empty(len(where))
        for number in set(self.pool.tolist()):
            values[pool == number] = column(self.pools[number])[where[pool == number]]
        return values

    def _of_every_point(self, lengths: np.ndarray, column: Callable[[Pool], np.ndarray]) -> np.ndarray:
        return self._of_points(np.repeat(self.pool, lengths), spans(self.start, lengths), column)

    def instants(self, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The times of these points of these series, as numbers that compare across series. Where the labels are
        neither numbers nor dates, they are the points' indices."""
        values = self._of_points(self.pool[rows], self.start[rows] + points, lambda pool: pool.instants)
        return np.where(np.isfinite(values), values, points)

    def are_dates(self) -> np.ndarray:
        """(series,)."""
        return np.array([pool.dates is not None for pool in self.pools])[self.pool]

    def clocks(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every point's time as a number, series after series; and a mask of the series whose times are in days. Dates
        are, also those written as 20240131."""
        clocks, stamped = stamps.as_clocks(Ragged(self._of_every_point(lengths, lambda pool: pool.clock), lengths))
        dated = np.zeros(len(self.pools), dtype=bool)
        for number in set(self.pool.tolist()):
            dated[number] = self.pools[number].parsed.dtype.kind in "mM"
        return clocks, dated[self.pool] | stamped

    def offsets(self, lengths: np.ndarray) -> np.ndarray:
        """`Pool.offsets` of every point, series after series."""
        return self._of_every_point(lengths, lambda pool: pool.offsets)
