"""Excel's .xlsx."""

import csv
import dataclasses
import datetime
import io
import itertools
import warnings

from nose_torch._read.cells import MISSING, kind, only_groups
from nose_torch._read.options import Options, ReadError, Report, listing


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
