"""NetCDF, through xarray: a series for each variable and each place along its other dimensions."""

import importlib
import io
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.foreign import array_series, time_dimension
from nose_torch._input.series import Series, in_time_order
from nose_torch._read.options import Options, ReadError, Report, library_errors, listing
from nose_torch._read.source import check_bytes
from nose_torch._read.table import MOST_COLUMNS
from nose_torch._read.values import without_sentinels

STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_DEFAULT_FILLS: dict[str, float] = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
_DEFAULT_FILLS |= dict.fromkeys(("f4", "f8"), 15 * 2.0**119)


def _valid(array: Any, stored: Any) -> Any:
    """Without what the attribute conventions call missing, and xarray does not. The range is of the stored values,
    unless it has the type of the unpacked ones."""
    attributes = stored.attrs
    low, high = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    codes = [code for code in np.ravel(attributes.get("missing_value", [])) if not isinstance(code, str)]
    if "_FillValue" not in attributes and stored.dtype.str[1:] in _DEFAULT_FILLS:
        codes.append(_DEFAULT_FILLS[stored.dtype.str[1:]])
    is_valid = ~np.isin(stored.to_numpy(), np.array(codes).astype(stored.dtype))
    for bound, is_beyond in ((low, np.less), (high, np.greater)):
        if bound is not None and not isinstance(bound, str) and "_Unsigned" not in attributes:
            bounded = stored if np.asarray(bound).dtype.kind == stored.dtype.kind else array
            is_valid &= ~is_beyond(bounded.to_numpy(), bound)
    return array if is_valid.all() else array.where(is_valid)


def _opened(data: bytes, report: Report) -> Any:
    """With its times as dates, and its other coordinates as they were typed: 1.1, and not 1.100000024."""
    import xarray

    engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
    for module in {"scipy": ["scipy"], "h5netcdf": ["h5netcdf", "h5py"]}[engine]:
        importlib.import_module(module)  # xarray would only call the engine unknown
    # Plain HDF5 has no names for its dimensions, so they are made up.
    extras: dict[str, Any] = {"phony_dims": "sort"} if engine == "h5netcdf" else {}
    with xarray.open_dataset(io.BytesIO(data), engine=engine, decode_cf=False, **extras) as dataset:
        check_bytes(dataset.nbytes)
        stored = dataset.load()
    dataset = xarray.decode_cf(stored, decode_coords="all", decode_times=False, decode_timedelta=False)
    numeric = [name for name, array in dataset.data_vars.items() if array.dtype.kind in "iuf"]
    dataset = dataset.assign({name: _valid(dataset[name], stored[name]) for name in numeric})

    try:
        dataset = xarray.decode_cf(dataset, decode_timedelta=False)
    except (ValueError, OverflowError):  # such as months since a date, which have no one length
        report.note("its times are not dates that xarray can work out, and stay numbers")
    short = [name for name in dataset.sizes if dataset[name].dtype == "float32"]
    return dataset.assign_coords({name: dataset[name].to_numpy().astype(str).astype(float) for name in short})


def _along_its_times(dataset: Any, wanted: str | None) -> Any:
    """Stations and tracks count their records along a bare dimension, and keep the times in a variable."""
    name = wanted or "time"
    if name in dataset.sizes or name not in dataset.variables or dataset[name].ndim != 1:
        return dataset
    (records,) = dataset[name].dims
    return dataset.swap_dims({records: name}) if wanted or records not in dataset.coords else dataset


def _time(dataset: Any, wanted: str | None) -> Hashable:
    if not dataset.sizes:
        raise ReadError("it has no variable with a dimension; groups within a file are not read")
    advice = f"name one of its dimensions with --time: {listing(dataset.sizes)}"
    if wanted and wanted not in dataset.sizes:
        raise ReadError(f"--time {wanted!r} is not a dimension; {advice}")
    try:
        return wanted or time_dimension(dataset, "it")
    except ValueError:
        raise ReadError(f"nothing says which way time runs; {advice}") from None


def _variables(dataset: Any, time: Hashable, options: Options, report: Report) -> list[str]:
    usable = [name for name, array in dataset.data_vars.items() if time in array.dims and array.dtype.kind in "biuf"]
    if not usable:
        raise ReadError(f"no variable has numbers along {time!r}")
    if unknown := [name for name in options.columns if name not in usable]:
        raise ReadError(f"--columns {unknown[0]!r} is not a variable along {time!r}; there are {listing(usable, 12)}")
    chosen = list(dict.fromkeys(options.columns)) or usable
    if skipped := [name for name in dataset.data_vars if name not in chosen]:
        report.note(f"skipped {listing(skipped)}")
    if sum(dataset[name].size for name in chosen) > MOST_COLUMNS * dataset.sizes[time]:
        raise ReadError(f"it has over {MOST_COLUMNS:,} series, which is the limit; select some with xarray")
    return chosen


def netcdf_series(data: bytes, options: Options, report: Report) -> list[Series]:
    if options.series or options.companions:
        raise ReadError("a NetCDF file takes only --columns and --time; for more, pass xarray's arrays to detect")
    with library_errors("NetCDF or HDF5", "the netcdf extra: pip install xarray scipy h5netcdf h5py cftime"):
        dataset = _along_its_times(_opened(data, report), options.time)
    time = _time(dataset, options.time)
    report.notes.insert(0, f"time is {time!r}")
    labels = dataset.get_index(time)
    if labels.dtype == object:  # such as the dates of a model's calendar, which pandas does not have
        labels = pd.Index([str(label) for label in labels], name=labels.name)
    series = []
    for variable in _variables(dataset, time, options, report):
        for name, values in array_series(dataset[variable], time, variable, replicates=()).items():
            y = without_sentinels(values.to_numpy(float), options, report)
            series.append(in_time_order(Series(str(name), y, labels)))
    return series
