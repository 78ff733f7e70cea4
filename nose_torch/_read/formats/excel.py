"""Excel's .xlsx."""

import csv
import dataclasses
import datetime
import io
import itertools
import warnings

from nose_torch._read.cells import kind, only_groups
from nose_torch._read.options import MISSING, Options, Report, library_errors, pick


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


def excel_as_csv(data: bytes, options: Options, report: Report) -> tuple[bytes, Options]:
    """One sheet as text, so that its titles, headers and footers are sorted out as any file's are; and how to read
    that text."""
    sheets = {}
    # The warnings are about styles and extensions, which do not matter here.
    with library_errors(".xlsx", "openpyxl: pip install openpyxl"), warnings.catch_warnings(action="ignore"):
        import openpyxl

        for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            page.reset_dimensions()
            rows = [[_cell_text(cell, options.decimal) for cell in row] for row in page.iter_rows(values_only=True)]
            if any(isinstance(cell, int | float) or str(cell)[-1:].isdigit() for row in rows[1:] for cell in row):
                sheets[page.title] = rows

    titles = list(sheets)
    if len(titles) > 1:
        if options.table is None and len(tables := [title for title in titles if _is_table(sheets[title])]) == 1:
            report.note(f"sheet {tables[0]!r}")
            titles = tables
        titles = [titles[pick(titles, options.table, "sheets of numbers")]]
        options = dataclasses.replace(options, table=None)
    columns = itertools.zip_longest(*sheets[titles[0]]) if titles else ()
    used = [column for column in columns if column.count(None) < len(column)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*used, strict=True))
    return text.getvalue().encode(), dataclasses.replace(options, delimiter=",", encoding="utf-8")
