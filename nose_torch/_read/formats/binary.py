""".npy, .xlsx and Parquet."""

import csv
import dataclasses
import datetime
import io
import itertools
import math
import warnings
import zipfile

import numpy as np
import pandas as pd

from nose_torch._read.cells import MISSING, kind, only_groups
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.source import LARGEST, too_large, unpacked_limit
from nose_torch._read.table import Table, missing_words, unique_names

_PLAINLY_FEW = 50  # an axis this short, beside a longer one, is the series


def read_npy(data: bytes, options: Options, report: Report) -> np.ndarray:
    """(series, time)."""
    stream = io.BytesIO(data)
    try:
        version = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            raise ReadError(f"its array has type {dtype}, not real numbers; Python objects are never unpickled")
        array = np.frombuffer(data, dtype, math.prod(shape), stream.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    except ReadError:
        raise
    except Exception as error:  # the header is parsed as a Python literal, and fails in many ways
        raise ReadError(f"the .npy data is damaged or cut short ({error})") from None
    if not 1 <= array.ndim <= 2 or array.size == 0:
        raise ReadError(f"its array has shape {array.shape}; one or two axes are needed, neither empty")
    if array.ndim == 1:
        return array[None].astype(float)
    if options.series_in is None and (min(shape) > _PLAINLY_FEW or max(shape) < 2 * min(shape)):
        raise ReadError(
            f"either axis of its {shape[0]} x {shape[1]} array could be time; give --series-in rows or columns"
        )
    in_rows = options.series_in == "rows" if options.series_in else shape[0] < shape[1]
    report.notes.append(f"a series in each {'row' if in_rows else 'column'}")
    return (array if in_rows else array.T).astype(float, order="C")


def _cell_text(value: object, decimal: str | None) -> object:
    if isinstance(value, float):  # a true number, whose point must not pass for one between thousands
        text = f"{value!r}{'0' * only_groups([repr(value)])}"
        return text.replace(".", decimal or ".")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value


def _is_table(rows: list[list[object]]) -> bool:
    """Notes have a date or a number here and there. A table has a column of numbers."""
    columns = itertools.zip_longest(*rows[:1000], fillvalue="")
    return any(sum(kind(str(cell), MISSING) in "nq" for cell in column) >= 3 for column in columns)


def _pick_sheet(sheets: dict[str, list[list[object]]], number: int | None, report: Report) -> list[list[object]]:
    if len(sheets) < 2:
        return next(iter(sheets.values()), [])
    if number is None and len(tables := [title for title, rows in sheets.items() if _is_table(rows)]) == 1:
        report.notes.append(f"sheet {tables[0]!r}")
        return sheets[tables[0]]
    if number is None or not 1 <= number <= len(sheets):
        raise ReadError(f"it has {len(sheets)} sheets of numbers ({listing(sheets)}); pick one with --table N, from 1")
    return list(sheets.values())[number - 1]


def excel_as_csv(data: bytes, options: Options, report: Report) -> tuple[bytes, Options]:
    """One sheet as text, so that its titles, headers and footers are sorted out as any file's are; and how to read
    that text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile as error:
        raise ReadError(f"the zip or .xlsx data is damaged or cut short ({error})") from None
    if "xl/workbook.xml" not in names:
        raise ReadError("it is a zip archive and not an .xlsx workbook; unpack it")
    if size > unpacked_limit(len(data)):
        raise too_large(unpacked_limit(len(data)))
    try:
        import openpyxl
    except ImportError:
        raise ReadError("reading .xlsx needs openpyxl: pip install openpyxl") from None
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                rows = [[_cell_text(cell, options.decimal) for cell in row] for row in page.iter_rows(values_only=True)]
                if any(isinstance(cell, int | float) or str(cell)[-1:].isdigit() for row in rows[1:] for cell in row):
                    sheets[page.title] = rows
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise ReadError(f"the .xlsx data is damaged ({error})") from None
    rows = _pick_sheet(sheets, options.table, report)
    used = sorted({number for row in rows for number, cell in enumerate(row) if cell is not None})
    text = io.StringIO()
    table = ([row[number] if number < len(row) else None for number in used] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(table)
    stacked = options.table if len(sheets) < 2 else None
    return text.getvalue().encode(), dataclasses.replace(options, table=stacked, delimiter=",", encoding="utf-8")


def read_parquet(data: bytes, options: Options) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ReadError("reading Parquet needs pyarrow: pip install pyarrow") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
        size = max(
            8 * file.metadata.num_rows * file.metadata.num_columns, sum(group.total_byte_size for group in groups)
        )
        frame = file.read().to_pandas() if size <= LARGEST else None
    except Exception as error:  # Arrow has its own kinds
        raise ReadError(f"the Parquet data is damaged or cut short ({error})") from None
    if frame is None:
        raise too_large(LARGEST)
    if frame.empty:
        raise ReadError("it is empty")
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    frame.columns = unique_names([str(name) for name in frame.columns])
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, True, missing_words(options), row_word="row")
