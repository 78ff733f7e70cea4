"""A text file as a `Table`. The lines are sorted out here, and pandas parses the values."""

import dataclasses
import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from nose_torch._read import dialect
from nose_torch._read.cells import decimal_mark
from nose_torch._read.layout import Block, Layout, Row, find_layout, split_header
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import Table, missing_words, unique_names

_SMALL = 2**16  # bytes; every line of such a file is looked at
_SAMPLE_BYTES, _SAMPLE_LINES = 2**12, 32
_MOST_COLUMNS = 200_000
TextColumns = Callable[[list[str]], list[str]]  # from all names, those that must stay text


def _pick(layout: Layout, number: int | None) -> Block:
    count = len(layout.blocks)
    if number is None and count > 1:
        titles = "; ".join(
            f"{n}: {block.title} (line {block.body[0].start + 1})" for n, block in enumerate(layout.blocks[:12], 1)
        )
        raise ReadError(f"it holds {count} stacked tables; pick one with --table N. {titles}")
    if not 1 <= (1 if number is None else number) <= count:
        raise ReadError(f"--table {number} does not exist; it holds {count}")
    return layout.blocks[(number or 1) - 1]


def _names(header: list[str] | None, body: list[Row], width: int) -> list[str]:
    if header is None:
        return [str(number) for number in range(1, max(len(row.cells) for row in body) + 1)]
    if len(header) == width - 1 and any(row.cells[-1].strip() for row in body if len(row.cells) == width):
        header = ["", *header]  # R leaves its row names without a name
    for row in body:
        if any(cell.strip() for cell in row.cells[len(header) :]):
            raise ReadError(
                f"line {row.start + 1} has {len(row.cells)} cells and the header has {len(header)}; check the "
                "quoting, or give --delimiter"
            )
    return unique_names(header + [""] * (max(len(row.cells) for row in body) - len(header)))


def _parse(source: io.BytesIO | str, names: list[str], delimiter: str, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # columns of mixed content are parsed later
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return pd.read_csv(
            source,
            sep=r"\s+" if delimiter == dialect.SPACES else delimiter,
            header=None,
            names=names,
            index_col=False,
            compression=None,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **options,
        )


def _conversions(
    names: list[str], text: list[str], delimiter: str, decimal: str, missing: frozenset[str]
) -> dict[str, Any]:
    return {
        "decimal": decimal if decimal != delimiter else ".",
        "dtype": dict.fromkeys(text, str) or None,
        "na_values": {name: missing for name in names if name not in text} if text else missing,
    }


def _note_skips(layout: Layout, report: Report) -> None:
    if layout.empty:
        report.notes.append(f"{layout.empty} empty rows skipped")
    if layout.footer:
        words = " ".join(" ".join(layout.footer[0].cells).split())
        report.notes.append(f"footer skipped from {words[:30]!r} on")


def _decimal(
    body: list[Row], delimiter: str, options: Options, report: Report, names: list[str], text: list[str]
) -> str:
    numeric = [number for number, name in enumerate(names[:64]) if name not in text]
    usual = [n for n in numeric if 2 * sum(row.kinds[n : n + 1] in ("n", "m") for row in body[:100]) >= len(body[:100])]
    cells = (row.cells[n] for row in body[:: 1 + len(body) // 2000] for n in usual if n < len(row.cells))
    return options.decimal or decimal_mark(cells, delimiter, report)


def _read_lines(lines: list[str], delimiter: str, options: Options, text_columns: TextColumns, report: Report) -> Table:
    """Looks at every line."""
    missing = missing_words(options)
    layout = find_layout(lines, delimiter, missing)
    block = _pick(layout, options.table)
    header, body = split_header(block, options.header, delimiter)
    if not body:
        raise ReadError("it has a header and no rows")
    if delimiter == dialect.SPACES and len({len(row.cells) for row in body} | {len(header or body[0].cells)}) > 1:
        aligned = _realigned(lines, block, header, body)
        if aligned is not None:
            return _read_lines(aligned, "\t", dataclasses.replace(options, table=None), text_columns, report)
    names = _names(header, body, block.width)
    text = text_columns(names)
    decimal = _decimal(body, delimiter, options, report, names, text)
    joined = "\n".join(line for row in body for line in lines[row.start : row.end]) + "\n"
    try:
        frame = _parse(
            io.BytesIO(joined.encode()), names, delimiter, **_conversions(names, text, delimiter, decimal, missing)
        )
        frame.index = pd.Index([row.start + 1 for row in body])
    except (ValueError, pd.errors.ParserWarning) as error:
        raise ReadError(f"its quotes do not pair up, or its rows differ in width ({str(error).strip()})") from None
    _note_skips(layout, report)
    return Table(frame, header is not None, missing, decimal)


def _realigned(lines: list[str], block: Block, header: list[str] | None, body: list[Row]) -> list[str] | None:
    """The lines of a space-aligned table with blank cells or spaces in its names, with tabs between the cells. None if
    only the header is short, as R writes it."""
    numbers = [row.start for row in block.before[-1:] if header] + [row.start for row in body]
    uneven = [row for row in body if len(row.cells) != block.width]
    if not uneven and header and len(header) == block.width - 1 and body[0].kinds[:2] != "dd":
        return None
    wide = [re.split(r"\s{2,}|\t", lines[number].strip()) for number in numbers]
    aligned = ["\t".join(cells) for cells in wide] if len({*map(len, wide)}) == 1 < len(wide[0]) else None
    aligned = aligned or dialect.align_columns([lines[number] for number in numbers])
    if aligned is None:
        line = uneven[0].start if uneven else numbers[0]
        raise ReadError(
            f"line {line + 1} does not have {block.width} cells, and spaces do not show which belongs where; "
            "write NA for a missing value, and quote names with spaces"
        )
    by_number = dict(zip(numbers, aligned, strict=True))
    return [by_number.get(number, "") for number in range(numbers[-1] + 1)]


def _read_plain(
    data: bytes, path: str | None, head: list[str], delimiter: str, options: Options, text_columns: TextColumns
) -> Table | None:
    """A large file that is one clean table from its header to its end, at the speed of pandas; else None."""
    missing, doubts, tail = missing_words(options), Report(), data[-_SMALL:]
    trailing = max(len(tail) - len(tail.rstrip(b"\n")) - 1, 0)  # empty lines
    last = data[data.rfind(b"\n", 0, len(data) - trailing - 1) + 1 :].decode().rstrip("\n")
    try:
        layout = find_layout([*head, last], delimiter, missing)
        header, body = split_header(layout.blocks[0], options.header, delimiter)
        names = _names(header, body, layout.blocks[0].width)
        text = text_columns(names)
        decimal = _decimal(body, delimiter, options, doubts, names, text)
        if len(layout.blocks) > 1 or layout.empty or layout.footer or doubts.warnings or options.table not in (None, 1):
            return None
        above, conversions = head[: body[0].start], _conversions(names, text, delimiter, decimal, missing)
        if path and not any(line.count('"') % 2 for line in above):
            # pandas can use threads on a path, and is quickest if it finds out for itself that a column is words.
            worded = all(body[0].kinds[names.index(name) :][:1] == "t" for name in text)
            frame = _parse(
                path, names, delimiter, skiprows=len(above), **conversions | ({"dtype": None} if worded else {})
            )
            if worded and not all(pd.api.types.is_string_dtype(frame[name]) for name in text):
                frame = _parse(path, names, delimiter, skiprows=len(above), **conversions)
        else:
            stream = io.BytesIO(data)
            stream.seek(sum(len(line.encode()) + 1 for line in above))
            frame = _parse(stream, names, delimiter, **conversions)
    except (ValueError, pd.errors.ParserWarning):
        return None
    frame.index += body[0].start + 1
    table = Table(frame.iloc[: len(frame) - trailing], header is not None, missing, decimal)
    words = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iuf" and name not in text]
    if any(table.is_numeric(name) for name in words) or (
        delimiter == dialect.SPACES and table.frame[names[-1]].hasnans
    ):
        return None
    # An empty row or a remark leaves the last column without a value.
    suspects = table.frame[
        table.frame[next((name for name in names[::-1] if name not in text), names[0])].isna().to_numpy()
    ]
    blank = suspects.isna() | suspects.eq("")
    remarks = suspects[names[0]].astype(str).map(dialect.is_comment, na_action="ignore").eq(True)
    return None if blank.all(axis=1).any() or remarks.any() else table


def read_text(data: bytes, path: str | None, options: Options, text_columns: TextColumns, report: Report) -> Table:
    """From UTF-8 with \\n line ends. `path` names a file of exactly these bytes, if there is one."""
    delimiter = options.delimiter
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', data):  # Excel's hint
        delimiter, data, path = delimiter or declared[1].decode("latin-1"), data[declared.end() - 1 :], None
    end, lines = 0, 0
    while end < len(data) and (len(data) < _SMALL or end < _SAMPLE_BYTES or lines < _SAMPLE_LINES):
        start, end = end, data.find(b"\n", end) + 1 or len(data)
        lines += data[start : start + 1] not in b"#@"
    head = data[:end].decode().removesuffix("\n").split("\n")
    delimiter = delimiter or dialect.find_delimiter(head, options.decimal, missing_words(options))
    if delimiter != dialect.SPACES and max(line.count(delimiter) for line in head) > _MOST_COLUMNS:
        raise ReadError(f"it has over {_MOST_COLUMNS:,} columns, which is the limit")
    table = _read_plain(data, path, head, delimiter, options, text_columns) if end < len(data) else None
    table = table or _read_lines(data.decode().split("\n"), delimiter, options, text_columns, report)
    sample = re.search(r"^@RG\t.*\bSM:([^\t\n]+)", "\n".join(head), re.MULTILINE)
    return dataclasses.replace(table, sample=sample[1] if sample else None)
