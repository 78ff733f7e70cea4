"""One series as the user gave it, in one form whatever it came from."""

import dataclasses
import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

MOST_OBSERVATIONS = 10_000_000  # in one series
MOSTLY = 0.8  # the share of steps, or of values, that makes a rule of what a column does
_RESUMED = (
    "the times go back and come again, as after a resume, so the rows keep their order. If rows of one time are "
    "replicates, sort them by time first"
)


@dataclass(frozen=True)
class Locus:
    """Where a series' points lie on one chromosome of one sample. Coordinates are 1-based and inclusive."""

    sample: str
    chromosome: str
    start: np.ndarray  # (time,)
    end: np.ndarray  # (time,)
    genes: np.ndarray | None = None  # (time,) of text
    named_as_logs: bool = False  # whether the file says that the values are log ratios


@dataclass(frozen=True)
class Series:
    name: Hashable
    y: np.ndarray  # (time,) or (time, replicate); NaN where unobserved
    time: pd.Index
    x: np.ndarray | None = None  # shaped as y
    weights: np.ndarray | None = None  # shaped as y
    locus: Locus | None = None
    exposure: np.ndarray | None = None  # shaped as y: the exposure or the trials of counts
    regressors: pd.DataFrame | None = None  # (time, regressor), of a linear model
    recording: Hashable = None  # that it is a channel of, if the series are taken jointly


@dataclass(frozen=True)
class Dataset:
    """Series read from files by `nose_torch.read`, with their times, weights and positions. Pass it to `detect`."""

    _series: tuple[Series, ...]
    description: str
    _counted_per: str | None = None  # "trials" or "exposure", if the series have one
    _source: str | None = None  # the names of the files, for a title
    _files: tuple[str, ...] = ()  # a short name for the file of each series

    @property
    def names(self) -> list[Hashable]:
        return [series.name for series in self._series]

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, name: Hashable) -> pd.Series | pd.DataFrame:
        """The values of one series on its time axis; a frame where there are replicates."""
        for series in self._series:
            if series.name == name:
                if series.y.ndim == 2:
                    return pd.DataFrame(series.y, index=series.time, copy=True)
                return pd.Series(series.y, index=series.time, name=name, copy=True)
        raise KeyError(name)

    def __repr__(self) -> str:
        return f"<Dataset: {self.description}>"


def check_size(observations: int, what: str) -> None:
    if observations > MOST_OBSERVATIONS:
        raise ValueError(f"{what} has {observations:,} observations; the limit for one series is {MOST_OBSERVATIONS:,}")


def _sort_key(time: pd.Index) -> pd.Index | None:
    """None for labels that have no order but the one given."""
    if time.dtype.kind in "iufmM" or isinstance(time, pd.PeriodIndex):
        return time
    if time.inferred_type in ("date", "datetime") or (
        time.inferred_type == "string" and len(time) and re.match(r"\d{4}-\d\d", str(time[0]))
    ):
        parsed = pd.to_datetime(time, format="ISO8601", errors="coerce", utc=True)
        return None if parsed.hasnans else parsed
    return None


def _was_resumed(key: pd.Index) -> bool:
    """Whether the times run forwards, but go back and come again. Sorting would shuffle two stretches together."""
    forwards = np.count_nonzero(key[1:] > key[:-1])
    backwards = np.count_nonzero(key[1:] < key[:-1])
    return bool(key.has_duplicates and forwards >= MOSTLY * (forwards + backwards))


def in_time_order(series: Series, key: pd.Index | None = None) -> Series:
    """Sorted by time, or by `key`, unless it was resumed. For regression, rows that share a time become its
    replicates."""
    check_size(series.y.size, f"series {series.name!r}")
    key = _sort_key(series.time) if key is None else key
    if key is not None and key.hasnans:
        raise ValueError(f"series {series.name!r} has no time at position {key.isna().argmax()}")
    time, arrays = series.time, {"y": series.y, "x": series.x, "weights": series.weights, "exposure": series.exposure}
    goes_back = key is not None and not key.is_monotonic_increasing
    if goes_back and series.x is None and _was_resumed(key):
        warnings.warn(_RESUMED, stacklevel=1)
    elif goes_back and key is not None:
        order = key.argsort(kind="stable")
        time = time[order]
        arrays = {name: None if old is None else old[order] for name, old in arrays.items()}
    if series.x is not None and series.y.ndim == 1 and time.has_duplicates:
        rows, distinct = pd.factorize(time)
        time = distinct.rename(time.names if time.nlevels > 1 else time.name)
        columns = pd.Series(rows).groupby(rows).cumcount().to_numpy()
        check_size(
            len(time) * (columns.max() + 1), f"series {series.name!r}, with every time padded to the most replicates,"
        )
        for name, old in arrays.items():
            if old is not None:
                arrays[name] = table = np.full((len(time), columns.max() + 1), np.nan)
                table[rows, columns] = old
    return dataclasses.replace(series, time=time, **arrays)  # type: ignore[arg-type]
