"""Tables and labelled arrays of other libraries, as pandas objects.

Objects are known by the module of their type, so none of those libraries is imported here.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_LIBRARIES = ("polars", "pyarrow", "xarray")
_REPLICATES = ("replicate", "replicates", "rep")


def _library(kind: type) -> str | None:
    homes = (base.__module__.partition(".")[0] for base in kind.__mro__)
    return next((home for home in homes if home in _LIBRARIES), None)


def _polars_column(column: Any) -> pd.Series:
    """Through NumPy, because polars' own conversion needs pyarrow."""
    series = pd.Series(column.to_numpy(), name=column.name or None)
    zone = getattr(column.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def _numeric(series: pd.Series) -> pd.Series:
    """Decimals, and flags with gaps, arrive as Python objects."""
    convertible = series.dtype == object and pd.api.types.infer_dtype(series) in ("decimal", "boolean", "empty")
    return series.astype(float) if convertible else series


def _on_its_time(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """These tables have no index, so their time is found as a file's is. No row is moved."""
    from nose_torch._read.frames import split_time

    frame = pd.DataFrame({name: _numeric(column) for name, column in frame.items()})
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame = split_time(frame, what)
    if words := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise ValueError(
            f"column {words[0]!r} of {what} holds neither numbers nor its time. Drop it; or if it tells series apart, "
            "pivot the table to a column for each series"
        )
    return frame


def time_dimension(array: Any, what: str) -> Hashable:
    from nose_torch._read.time.names import tells_time

    dimensions = list(array.sizes)
    if len(dimensions) == 1:
        return dimensions[0]
    dated = [name for name in dimensions if name in array.coords and array[name].dtype.kind in "mM"]
    named = [name for name in dimensions if tells_time(str(name))]
    found = ["time"] if "time" in dimensions else dated or named
    if len(found) != 1:
        raise ValueError(
            f"{what} has the dimensions {tuple(dimensions)}, and nothing says which is time; rename that one to 'time'"
        )
    return found[0]


def array_series(
    array: Any, time: Hashable, name: Hashable | None, replicates: tuple[str, ...] = _REPLICATES
) -> dict[Hashable, Any]:
    """A series for each place along the other dimensions, named by its coordinates after any `name`.
    A dimension that has one of the names `replicates` becomes a second axis."""
    replicates = tuple(dimension for dimension in array.dims if dimension in replicates)[:1]
    others = [dimension for dimension in array.dims if dimension not in (time, *replicates)]
    values = array.transpose(*others, time, *replicates).to_numpy()
    index = array.get_index(time)
    labels = [array.get_index(dimension) for dimension in others]
    make = pd.DataFrame if replicates else pd.Series
    series = {}
    for place in np.ndindex(values.shape[: len(others)]):
        parts = [name] * (name is not None) + [
            dimension[n : n + 1].tolist()[0] for dimension, n in zip(labels, place, strict=True)
        ]
        key = ":".join(map(str, parts)) if len(parts) > 1 else parts[0] if parts else 0
        if key in series:
            raise ValueError(f"two series along {others} are named {key!r}")
        series[key] = make(values[place], index=index)
    return series


def _from_xarray(data: Any, what: str) -> Any:
    time = time_dimension(data, what)
    if hasattr(data, "data_vars"):
        arrays = {name: array for name, array in data.data_vars.items() if time in array.dims}
        series = {key: one for name, array in arrays.items() for key, one in array_series(array, time, name).items()}
    else:
        series = array_series(data, time, data.name if set(data.dims) <= {time, *_REPLICATES} else None)
    if what != "y" and time not in data.coords:
        series = {name: one.to_numpy() for name, one in series.items()}
    return series


def _converted(data: Any, what: str) -> Any:
    """An x or weights with no times of its own comes back as arrays, to be matched with y by position."""
    library = _library(type(data))
    if library == "xarray" and hasattr(data, "coords"):
        return _from_xarray(data, what)
    if library == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        if hasattr(data, "get_columns"):
            data = pd.DataFrame({column.name: _polars_column(column) for column in data.get_columns()})
        elif hasattr(data, "to_numpy"):
            data = _polars_column(data)
    elif library == "pyarrow" and hasattr(data, "to_pandas"):
        if len(set(names := getattr(data, "column_names", ()))) < len(names):
            raise ValueError(f"{what} has two columns of one name")
        data = data.to_pandas(date_as_object=False)
    else:
        return data
    if isinstance(data, pd.Series):
        return _numeric(data) if what == "y" else _numeric(data).to_numpy()
    if isinstance(data, pd.DataFrame):
        data = _on_its_time(data, what)
        if what != "y" and isinstance(data.index, pd.RangeIndex) and data.index.name is None:
            return {name: column.to_numpy() for name, column in data.items()}
    return data


def _item(item: Any, what: str) -> Any:
    """One series of a list or dict. Several columns are its replicates, as they are in a DataFrame."""
    if _library(type(item)) is None:
        return item
    converted = _converted(item, what)
    if not isinstance(converted, dict | pd.DataFrame):
        return converted
    columns = dict(converted.items())
    if len(columns) == 1:
        ((name, one),) = columns.items()
        return one.rename(None if name == 0 else name) if isinstance(one, pd.Series) else one
    frame = pd.DataFrame(columns)
    return frame if all(isinstance(one, pd.Series) for one in columns.values()) else frame.to_numpy()


def as_pandas(data: Any, what: str) -> Any:
    """Anything else comes back as it is. `what` names the object in errors."""
    if isinstance(data, Mapping | list | tuple) and _library(type(data)) is None:
        if not any(map(_library, set(map(type, data.values() if isinstance(data, Mapping) else data)))):
            return data
        if isinstance(data, Mapping):
            return {name: _item(item, what) for name, item in data.items()}
        return [_item(item, what) for item in data]
    return _converted(data, what)
