"""The input of the regime models: recordings of several channels, and the regressors of a linear model."""

import dataclasses
import itertools
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.foreign import as_pandas
from nose_torch._input.objects import as_numbers, gather, on_the_index_of, split
from nose_torch._input.panel import Panel, Regressors, as_names
from nose_torch._input.ragged import Ragged
from nose_torch._input.series import Dataset, Series, in_time_order
from nose_torch._input.settings import Settings
from nose_torch._input.timeline import Timeline

MOST_REGRESSORS = 50


@dataclasses.dataclass(frozen=True)
class _Recording:
    name: Hashable
    channels: pd.DataFrame  # on its times, in order
    x: pd.DataFrame | None  # in the same order


def _is_one_series(data: Any) -> bool:
    return np.ndim(data) == 1 if hasattr(data, "ndim") else isinstance(data, list | tuple) and np.ndim(data[:1]) == 1


def _table(data: Any, what: str) -> pd.DataFrame:
    """A column for each channel or regressor."""
    if isinstance(data, Mapping):
        columns = {
            name: one if isinstance(one, pd.Series) else pd.Series(as_numbers(one, what)) for name, one in data.items()
        }
        data = pd.concat(columns.values(), axis=1, sort=True).set_axis(as_names(list(columns)), axis=1)
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame) and len(dates := data.select_dtypes(["datetime", "datetimetz"]).columns):
        raise ValueError(f"{what} has dates in its column {dates[0]!r}; make them its index, with set_index")
    values = as_numbers(data, what)
    if not 1 <= values.ndim <= 2:
        raise ValueError(f"{what} must be a table with a row for each time; got shape {values.shape}")
    if not isinstance(data, pd.DataFrame):
        return pd.DataFrame(values)
    if data.columns.has_duplicates:
        raise ValueError(f"{what} has two columns named {data.columns[data.columns.duplicated()][0]!r}")
    return pd.DataFrame(values, data.index, data.columns)


def _is_a_batch_of_tables(data: Any) -> bool:
    if isinstance(data, Mapping):
        return not all(map(_is_one_series, data.values()))
    return not _is_one_series(data) if isinstance(data, list | tuple) else getattr(data, "ndim", 0) == 3


def _is_a_list_of_rows(data: Any) -> bool:
    return isinstance(data, list | tuple) and all(isinstance(row, list | tuple) and _is_one_series(row) for row in data)


def _named_tables(y: Any, joint: bool) -> list[tuple[Hashable, Any]]:
    if not joint:
        return split(y, "y")
    if _is_a_list_of_rows(y) and y:
        return [(0, y)]
    return split(y, "y") if _is_a_batch_of_tables(y) or not hasattr(y, "__len__") or isinstance(y, str) else [(0, y)]


def _regressors_of_each(x: Any, names: list[Hashable]) -> list[Any]:
    """One table for all; or one for each, matched by name or by position."""
    if x is None or not _is_a_batch_of_tables(x):
        return [x] * len(names)
    if isinstance(x, Mapping):
        if missing := [name for name in names if name not in x]:
            raise ValueError(f"x has nothing for {missing[0]!r}")
        return [x[name] for name in names]
    if len(x) != len(names):
        raise ValueError(
            f"x has {len(x)} tables and y has {len(names)} series or recordings. Give one (time, regressor) array for "
            "all, or a list with one for each"
        )
    return list(x)


def _aligned(x: Any, y: Any, channels: pd.DataFrame, whose: str) -> pd.DataFrame:
    table = _table(on_the_index_of(y, x, f"x of {whose}"), f"x of {whose}")
    if len(table) != len(channels):
        raise ValueError(f"x has {len(table):,} rows, and {whose} has {len(channels):,} points; x is (time, regressor)")
    return table


def _from_objects(y: Any, x: Any, joint: bool) -> list[_Recording]:
    named = _named_tables(y, joint)
    recordings = []
    for (name, data), regressors in zip(named, _regressors_of_each(x, [name for name, _ in named]), strict=True):
        whose = f"recording {name!r}" if joint else f"series {name!r}"
        channels = _table(data, whose)
        if not joint and channels.shape[1] != 1:
            raise ValueError(f"{whose} has shape {channels.shape}; for several channels, give joint=True")
        table = None if regressors is None else _aligned(regressors, data, channels, whose)
        order = in_time_order(Series(name, np.arange(len(channels)), channels.index)).y
        recordings.append(_Recording(name, channels.iloc[order], None if table is None else table.iloc[order]))
    return recordings


def _from_series(name: Hashable, members: Sequence[Series]) -> _Recording:
    """Channels that were read with times of their own are put on all of those."""
    first = members[0]
    names = as_names([str(one.name).removeprefix(f"{name}:") for one in members])
    x = None if first.regressors is None else first.regressors.set_axis(first.time)
    if all(one.time is first.time or one.time.equals(first.time) for one in members):
        return _Recording(name, pd.DataFrame(np.column_stack([one.y for one in members]), first.time, names), x)
    if x is not None or any(one.time.has_duplicates for one in members):
        raise ValueError(f"the channels of {name!r} differ in their times, and these cannot be matched one to one")
    channels = pd.concat([pd.Series(one.y, one.time) for one in members], axis=1, sort=True)
    return _Recording(name, channels.set_axis(names, axis=1), None)


def _from_a_dataset(data: Dataset, joint: bool) -> list[_Recording]:
    if any(one.x is not None for one in data._series):
        raise ValueError("the x that was read is for model='regression'; for 'linear', give read a list of columns")
    if data._counted_per or any(one.weights is not None or one.locus for one in data._series):
        raise ValueError("regimes and joint changes take no weights, trials or exposure, and no genomic files")
    groups: dict[Hashable, list[Series]] = {}
    several_files = len(set(data._files)) > 1
    for one, file in itertools.zip_longest(data._series, data._files):
        # A file is a recording, unless it is a long table that names its own.
        parts = [file] * (several_files or one.recording is None) + [one.recording] * (one.recording is not None)
        groups.setdefault(":".join(str(part or 0) for part in parts) if joint else one.name, []).append(one)
    return list(itertools.starmap(_from_series, groups.items()))


def _regressors(recordings: list[_Recording], kind: str) -> Regressors:
    tables = [pd.DataFrame(index=one.channels.index) if one.x is None else one.x for one in recordings]
    names = tables[0].columns
    if len(names) > MOST_REGRESSORS:
        raise ValueError(f"x has {len(names):,} regressors, and the limit is {MOST_REGRESSORS}; x is (time, regressor)")
    for one, table in zip(recordings, tables, strict=True):
        if set(table.columns) != set(names):
            raise ValueError(
                f"the regressors of {one.name!r} are {table.columns.tolist()}, and those of {recordings[0].name!r} "
                f"are {names.tolist()}; they must be the same"
            )
        if np.isinf(table.to_numpy(float)).any():
            raise ValueError(f"x of {kind} {one.name!r} has an infinite value; make it NaN to leave that point out")
        if len(table) and len(empty := table.columns[table.isna().all()].tolist()):
            raise ValueError(f"x of {kind} {one.name!r} has no values in its column {empty[0]!r}; leave that out")
    values = [table[names].to_numpy(float) for one, table in zip(recordings, tables, strict=True) for _ in one.channels]
    return Regressors(as_names(names.tolist()), Ragged(np.concatenate(values), np.array([len(one) for one in values])))


def _panel(recordings: list[_Recording], settings: Settings, source: str | None) -> Panel:
    channels = np.array([one.channels.shape[1] for one in recordings])
    if not len(channels) or not channels.all():
        raise ValueError("y holds no series" if not len(channels) else "a recording of y has no channels")
    lengths = np.array([len(one.channels) for one in recordings], np.int64)
    if settings.joint and (channels > lengths).any():
        warnings.warn("a recording has more channels than points; joint=True reads (time, channel)", stacklevel=5)

    names: list[Hashable] = [one.name for one in recordings]
    if settings.joint and len(recordings) == 1:
        names = recordings[0].channels.columns.tolist()
    elif settings.joint:
        names = [f"{one.name}:{channel}" for one in recordings for channel in one.channels]
    kind = "recording" if settings.joint else "series"
    owners = np.repeat(np.arange(len(recordings)), channels)
    return Panel(
        as_names(names),
        lengths[owners],
        np.zeros(len(owners), np.int64),
        Timeline.of([one.channels.index for one in recordings]).take(owners),
        Ragged(np.concatenate([one.channels.to_numpy().T.ravel() for one in recordings]), lengths[owners]),
        recordings=as_names([one.name for one in recordings])[owners] if settings.joint else None,
        regressors=_regressors(recordings, kind) if settings.traits.has_regressors else None,
        source=source,
    )


def gather_recordings(y: Any, settings: Settings, x: Any = None, **others: Any) -> Panel:
    """As `gather`. A recording's channels are successive series, with the same times."""
    if given := [what for what, data in others.items() if data is not None]:
        raise ValueError(f"{given[0]} has no meaning for regimes and joint changes")
    if x is not None and (not settings.traits.has_regressors or isinstance(y, Dataset)):
        raise ValueError("x is for model='regression' or 'linear'; for a Dataset, name its columns in nose_torch.read")
    if isinstance(y, Dataset):
        if not settings.traits.has_regressors and y._series[0].regressors is not None:
            raise ValueError(f"the regressors that were read are for model='linear', not {settings.model!r}")
        return _panel(_from_a_dataset(y, settings.joint), settings, y._source)
    if not settings.joint and not settings.traits.has_regressors:
        return gather(y, settings.model)
    return _panel(_from_objects(as_pandas(y, "y"), as_pandas(x, "x"), settings.joint), settings, None)
