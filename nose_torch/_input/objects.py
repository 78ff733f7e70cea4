"""Arrays, tensors, lists, dicts and pandas objects as a `Panel`."""

import numbers
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch

from nose_torch._input.foreign import as_pandas
from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel, as_names
from nose_torch._input.ragged import Ragged
from nose_torch._input.series import Dataset, Series, check_size, in_time_order
from nose_torch._input.timeline import Timeline

_FIELDS = {"x": "x", "weights": "weights", "trials": "exposure", "exposure": "exposure"}  # of a Series

_Named = list[tuple[Hashable, Any]]


def device_of(y: Any) -> torch.device:
    """Where the user's data lies."""
    if isinstance(y, Mapping | list | tuple):
        y = next(iter(y.values() if isinstance(y, Mapping) else y), None)
    return y.device if isinstance(y, torch.Tensor) else torch.device("cpu")


def as_numbers(values: Any, what: str, time_axis: int = 0) -> np.ndarray:
    """A float64 copy, with NaN for whatever is missing."""
    if hasattr(values, "shape") and len(values.shape):
        check_size(values.shape[time_axis], what)
    if isinstance(values, torch.Tensor):
        if values.is_complex() or values.is_meta:
            raise ValueError(f"{what} must hold real numbers, not a {values.dtype} tensor on {values.device}")
        return values.detach().cpu().to_dense().to(torch.float64, copy=True).contiguous().numpy()
    if isinstance(values, list | tuple) and any(isinstance(value, torch.Tensor) for value in values):
        values = [as_numbers(value, what) if isinstance(value, torch.Tensor) else value for value in values]
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
            if text := [value for value in array.flat if isinstance(value, str | bytes)]:
                raise ValueError(f"it holds the text {text[0]!r}")
        elif array.dtype.kind not in "biuf":
            raise ValueError("it holds text" if array.dtype.kind in "US" else f"its type is {array.dtype}")
        return np.ma.filled(array.astype(np.float64, order="C"), np.nan).view(np.ndarray)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold real numbers: {error}") from None


def _is_scalar(value: Any) -> bool:
    return value is None or value is pd.NA or isinstance(value, numbers.Number | str) or getattr(value, "ndim", 1) == 0


def split(data: Any, what: str) -> _Named:
    """The series in the user's object, with their names."""
    if isinstance(data, pd.DataFrame):
        if data.columns.has_duplicates:
            raise ValueError(f"{what} has two columns named {data.columns[data.columns.duplicated()][0]!r}")
        return list(data.items())
    if isinstance(data, pd.Series):
        return [(0 if data.name is None else data.name, data)]
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, list | tuple | range):
        if all(map(_is_scalar, data)):
            return [(0, data)]
        names = [getattr(one, "name", None) if isinstance(one, pd.Series) else None for one in data]
        return list(
            zip(names if None not in names and len(set(names)) == len(names) else range(len(data)), data, strict=True)
        )
    if not isinstance(data, torch.Tensor):
        if not hasattr(data, "__array__") or np.ndim(data) == 0:
            hint = (
                "; to read a file, pass nose_torch.read(path)"
                if isinstance(data, str) or hasattr(data, "__fspath__")
                else ""
            )
            raise ValueError(
                f"{what} must be an array, tensor, list, dict, Series or DataFrame, not {type(data).__name__}{hint}"
            )
        data = np.asanyarray(data)
    if not 1 <= data.ndim <= 3:
        raise ValueError(
            f"{what} must have one to three axes, (series, time, replicate); got shape {tuple(data.shape)}"
        )
    if data.ndim == 1:
        return [(0, data)] if getattr(data, "dtype", None) != np.dtype(object) else split(list(data), what)
    check_size(data.shape[1], what)
    return list(enumerate(data.detach().cpu() if isinstance(data, torch.Tensor) and not data.is_meta else data))


def _partners(data: Any, named: _Named, what: str) -> list[Any]:
    """For each series of y, its x or weights: matched by name or position, or one shared by all."""
    if getattr(data, "ndim", 1) == 0:
        return [data] * len(named)
    shape = np.shape(named[0][1])
    if len(shape) == 2 and tuple(getattr(data, "shape", ())) == tuple(shape):
        return [data] * len(named)  # one (time, replicate) table
    theirs = split(data, what)
    if len(theirs) == 1:
        return [theirs[0][1]] * len(named)
    by_name = dict(theirs)
    if isinstance(data, Mapping | pd.DataFrame):
        missing = [name for name, _ in named if name not in by_name]
        if not missing:
            return [by_name[name] for name, _ in named]
        if len(missing) < len(named) or isinstance(data, Mapping):
            raise ValueError(f"{what} has nothing for series {missing[0]!r}")
    if len(theirs) != len(named):
        hint = ". Several regressors need model='linear'" * (what == "x")
        raise ValueError(
            f"{what} has {len(theirs)} series and y has {len(named)}; give one for each, or one for all{hint}"
        )
    return [values for _, values in theirs]


def on_the_index_of(y: Any, values: Any, what: str) -> Any:
    """Where both have labels, the values are matched by them."""
    labelled = pd.Series | pd.DataFrame
    if not isinstance(values, labelled) or not isinstance(y, labelled) or values.index.equals(y.index):
        return values
    if values.index.has_duplicates or not y.index.isin(values.index).all():
        raise ValueError(f"the index of {what} does not match that of y; pass plain arrays to match by position")
    return values.reindex(y.index)


def _aligned(values: Any, y: Any, shape: tuple[int, ...], what: str) -> np.ndarray | None:
    if values is None:
        if not what.startswith("weights"):
            raise ValueError(f"{what} is None")
        return None
    array = as_numbers(on_the_index_of(y, values, what), what)
    if array.shape not in (shape, shape[:1], ()):
        raise ValueError(f"{what} has shape {array.shape}, and y has shape {shape}")
    return np.broadcast_to(array.T, shape[::-1]).T


def _is_block(data: Any) -> bool:
    """Whether it is an array or tensor of real numbers."""
    if isinstance(data, torch.Tensor):
        return not (data.is_complex() or data.is_meta)
    return isinstance(data, np.ndarray) and not isinstance(data, np.matrix) and data.dtype.kind in "biuf"


def _as_block(y: Any, given: dict[str, Any]) -> Panel | None:
    """Series of one length, each table copied in one piece. None for whatever has to be matched series by series."""
    names = time = None
    if isinstance(y, pd.DataFrame) and not given:
        if y.columns.has_duplicates or not all(dtype.kind in "biuf" for dtype in set(y.dtypes)):
            return None
        order = in_time_order(Series(next(iter(y), 0), np.arange(len(y)), y.index))
        names = as_names(y.columns.tolist())
        time = order.time
        y = y.to_numpy(np.float64, na_value=np.nan)[order.y].T
    if not _is_block(y) or not 2 <= y.ndim <= 2 + ("x" in given) or 0 in y.shape:
        return None
    series, length, *replicates = y.shape
    shape = tuple(y.shape)
    if not all(
        _is_block(other) and tuple(other.shape) in {shape, shape[1:], (length,), ()} for other in given.values()
    ):
        return None
    check_size(length * max(replicates, default=1), "each series of y")

    def column(data: Any, what: str) -> Ragged:
        values = as_numbers(data, what, time_axis=-1)
        if values.shape != shape:
            values = np.broadcast_to(values[:, None] if replicates and values.ndim == 1 else values, shape).copy()
        return Ragged(values.ravel(), np.full(series, values.size // series))

    return Panel(
        pd.RangeIndex(series) if names is None else names,
        np.full(series, length),
        np.full(series, max(replicates, default=0)),
        Timeline.shared(pd.RangeIndex(length) if time is None else time, series),
        column(y, "y"),
        **{_FIELDS[what]: column(data, what) for what, data in given.items()},  # type: ignore[arg-type]
    )


def _check_roles(given: Collection[str], model: str) -> None:
    takes = MODELS[model].takes
    if takes == "x" and "x" not in given:
        raise ValueError(f"model={model!r} needs x")
    for name, other in MODELS.items():
        if other.takes in given and other.takes != takes:
            raise ValueError(f"{other.takes} is for model={name!r}, not {model!r}")


def _one_by_one(y: Any, given: dict[str, Any]) -> Panel:
    named = split(y, "y")
    if not named:
        raise ValueError("y holds no series")
    series = []
    plain = dict[int, pd.Index]()
    partners = {what: _partners(data, named, what) for what, data in given.items()}
    for position, (name, one) in enumerate(named):
        whose = f"series {name!r}"
        values = as_numbers(one, whose)
        if not 1 <= values.ndim <= 1 + ("x" in given):
            raise ValueError(
                f"{whose} has shape {values.shape}; a series has one axis, or two with regression's replicates"
            )
        labelled = isinstance(one, pd.Series | pd.DataFrame)
        time = one.index if labelled else plain.setdefault(len(values), pd.RangeIndex(len(values)))
        companions = {
            _FIELDS[what]: _aligned(all_[position], one, values.shape, f"{what} of {whose}")
            for what, all_ in partners.items()
        }
        series.append(in_time_order(Series(name, values, time, **companions)))  # type: ignore[arg-type]
    return Panel.of(series)


def gather(y: Any, model: str, **given: Any) -> Panel:
    """Copies of the user's series, each in time order. `given` may hold x, weights, trials and exposure."""
    y = as_pandas(y, "y")
    given = {what: as_pandas(data, what) for what, data in given.items() if data is not None}
    if isinstance(y, Dataset):
        if given:
            raise ValueError(
                "a Dataset brings its own x and weights, trials and exposure; name their columns in nose_torch.read"
            )
        if y._series[0].regressors is not None:
            raise ValueError(f"the regressors that were read are for model='linear', not {model!r}")
        _check_roles({y._counted_per or "", "" if y._series[0].x is None else "x"}, model)
        return Panel.of(y._series, y._source)
    _check_roles(given, model)
    given |= {
        what: np.asarray(given[what]) for what in ("trials", "exposure") if isinstance(given.get(what), numbers.Real)
    }
    block = _as_block(y, given)
    return _one_by_one(y, given) if block is None else block
