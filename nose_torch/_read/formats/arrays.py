"""NumPy's .npy and .npz. Nothing is unpickled."""

import dataclasses
import io
import zipfile

import numpy as np
import pandas as pd

from nose_torch._input.series import Series, check_size
from nose_torch._read.options import Options, ReadError, Report, library_errors, listing
from nose_torch._read.table import Table, check_width, counted, unique_names
from nose_torch._read.values import without_sentinels

START = b"\x93NUMPY"
_PLAINLY_FEW = 50  # an axis this short, beside a longer one, is the series


class _Unusable(ReadError):
    """An array that is sound, and holds no series."""


def _array(data: bytes, kinds: str) -> np.ndarray:
    """With one or two axes, and one of these of NumPy's letters for a type."""
    try:
        array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # the header is parsed as a Python literal, and fails in many ways
        if "allow_pickle" in str(error):
            raise _Unusable("its array holds Python objects, which are never unpickled") from None
        raise ReadError(f"the .npy data is damaged or cut short ({error})") from None
    if array.dtype.kind not in kinds:
        raise _Unusable(f"its array has type {array.dtype}, not real numbers")
    if not 1 <= array.ndim <= 2 or array.size == 0:
        raise _Unusable(f"its array has shape {array.shape}; one or two axes are needed, neither empty")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _by_series(array: np.ndarray, series_in: str | None, report: Report) -> np.ndarray:
    """(series, time)."""
    if array.ndim == 1:
        return array[None]
    rows, columns = array.shape
    if series_in is None and (min(rows, columns) > _PLAINLY_FEW or max(rows, columns) < 2 * min(rows, columns)):
        flags = "--series-in rows or --series-in columns"
        raise ReadError(f"either axis of its {rows} x {columns} array could be time; give {flags}")
    in_rows = series_in == "rows" if series_in else rows < columns
    report.note(f"a series in each {'row' if in_rows else 'column'}")
    return array if in_rows else array.T


def npy_series(data: bytes, options: Options, stem: str, report: Report) -> list[Series]:
    if options.named:
        raise ReadError("a .npy array has no named columns for --columns, --time, --series, --x, --weights or the like")
    array = _by_series(_array(data, "biuf"), options.series_in, report).astype(float, order="C", copy=False)
    array = without_sentinels(array, options, report)
    check_size(array.shape[1], "each series")
    time = pd.RangeIndex(array.shape[1])
    return [Series(stem if len(array) == 1 else str(number), y, time) for number, y in enumerate(array)]


def _members(archive: zipfile.ZipFile, report: Report) -> dict[str, np.ndarray]:
    arrays = {}
    for member in archive.namelist():
        name = member.removesuffix(".npy")
        try:
            with library_errors(".npz"):
                arrays[name] = _array(archive.read(member), "biufMU")
        except _Unusable as error:
            report.warn(f"{name!r} was skipped, since {error}")
    return arrays


def _columns(arrays: dict[str, np.ndarray], options: Options, report: Report) -> dict[str, np.ndarray]:
    """An array of two axes gives several. Its time is the axis as long as an array of numbers or dates beside it."""
    lengths = {len(array) for array in arrays.values() if array.ndim == 1 and array.dtype.kind != "U"}
    columns = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            columns[name] = array
            continue
        matched = [way for way, size in zip(("columns", "rows"), array.shape, strict=True) if size in lengths]
        series_in = options.series_in or (matched[0] if len(matched) == 1 else None)
        columns |= {f"{name}:{number}": row for number, row in enumerate(_by_series(array, series_in, report))}
    check_width(len(columns))
    return dict(zip(unique_names(list(columns)), columns.values(), strict=True))


def npz_tables(archive: zipfile.ZipFile, options: Options, report: Report) -> list[Table]:
    """Arrays of one length are the columns of one table, and so one of them may be the time of the others."""
    by_length: dict[int, dict[str, np.ndarray]] = {}
    for name, column in _columns(_members(archive, report), options, report).items():
        by_length.setdefault(len(column), {})[name] = column
    groups = [group for group in by_length.values() if any(one.dtype.kind in "biuf" for one in group.values())]
    groups = [group for group in groups if options.mention(group)] or groups
    if not groups:
        raise ReadError("; ".join(["it is an .npz file with no series", *report.warnings[:1]]))
    read = {name for group in groups for name in group}
    if skipped := [name for group in by_length.values() for name in group if name not in read]:
        report.note(f"skipped {listing(skipped)}")

    tables: list[Table] = []
    for group in groups:
        frame = pd.DataFrame(group)
        # Each table is asked for its own columns, and the first also for those that none has.
        wanted = [name for name in options.columns if name in group or (not tables and name not in read)]
        settled = dataclasses.replace(options, series_in="columns", columns=tuple(wanted))
        tables.append(Table(frame.set_axis(counted(len(frame), "item")), settled, is_log=True))
    return tables
