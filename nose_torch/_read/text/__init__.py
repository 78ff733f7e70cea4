"""A text file as a `Table`. Its layout is worked out from as few of its lines as will do."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nose_torch._input.series import MOST_OBSERVATIONS
from nose_torch._read.cells import decimal_mark, doubt_points, only_groups
from nose_torch._read.options import Options, ReadError, Report, pick
from nose_torch._read.table import Table
from nose_torch._read.text.body import Columns, Irregular, read_body
from nose_torch._read.text.columns import column_names, realigned, split_header
from nose_torch._read.text.layout import Row, find_layout
from nose_torch._read.text.lines import END_LINES, SMALL, SPACES, Lines

_CHEAP = 100_000  # lines; a file of no more is refused only after a look at all of them
_MOST_LOOKED_AT = 3_000_000  # lines; each takes a kilobyte or so
TextColumns = Callable[[list[str]], list[str]]  # from all names, those that must stay text


class _PastLimit(ReadError):
    """No closer look would help."""


def _decimal(body: list[Row], delimiter: str, report: Report, names: list[str], text: list[str]) -> str:
    numeric = [number for number, name in enumerate(names[:64]) if name not in text]
    usual = [n for n in numeric if 2 * sum(row.kinds[n : n + 1] in ("n", "m") for row in body[:100]) >= len(body[:100])]
    columns = [[row.cells[n] for row in body[:: 1 + len(body) // 2000] if n < len(row.cells)] for n in usual]
    if (mark := decimal_mark(itertools.chain(*columns), delimiter, report)) == ".":
        doubt_points(columns, report)
    return mark


def _is_cut_short(lines: Lines, body: list[Row]) -> bool:
    """Whether the last row is still being written. It has no line end; and it has fewer cells than any other, or stops
    inside a number, as "1,2 and 1.5e- do."""
    if len(body) < 3 or body[-1].end < len(lines) or lines.data.endswith(b"\n"):
        return False
    is_split = body[-2].kinds[-1] == "n" and re.search(r'(?<!\w)("[-\d.,]*|[\d.]+[eE][-+]?)$', ",".join(body[-1].cells))
    return bool(is_split) or len(body[-1].cells) < min(len(row.cells) for row in body[:-1])


def _check_unseen(lines: Lines, table: Table, text: list[str], words: bool) -> None:
    """Whether the lines that were not looked at were values like the rest. `words` among them may be allowed."""
    worded = [name for name, kind in table.kinds.items() if kind == "O" and name not in text]
    if not words and any(table.is_numeric(name) and table.parse(name).bad.any() for name in worded):
        raise Irregular("it has words among its numbers")
    if lines.delimiter == SPACES:
        last = table.frame[table.names[-1]]
        short = last.index[last.isna() | last.eq("")].to_numpy() - 1
        if any(len(cells) < len(table.names) for _, _, cells in lines.rows(short)):
            raise Irregular("some of its lines are short of cells, and spaces do not show which")


def _read(lines: Lines, shown: np.ndarray, text_columns: TextColumns, report: Report, words: bool = True) -> Table:
    """By a look at the `shown` lines."""
    options = lines.options
    blocks, footer, comments = find_layout(lines, shown)
    titles = [f"{number}: {block.title}" for number, block in enumerate(blocks, 1)]
    block = blocks[pick(titles, options.table, "stacked tables")]
    header, body = split_header(block, options.header, lines.delimiter == SPACES)
    if not body:
        raise ReadError("it has a header and no rows")
    if _is_cut_short(lines, body):
        report.warn(f"line {body[-1].start + 1}, the last, is cut short and was skipped")
        body = body[:-1]
    if lines.delimiter == SPACES and (tabbed := realigned(lines, block, header, body)):
        if shown is not lines.filled:
            raise Irregular("it has blank cells, or names with spaces")
        return read_text(tabbed, replace(options, table=None, delimiter="\t"), text_columns, report)

    names = column_names(header, body, block.width)
    text = text_columns(names)
    wanted = ~lines.blank  # the rows of values, and the lines between them that were not looked at
    wanted[shown] = wanted[: body[0].start] = wanted[body[-1].end :] = False
    wanted[[line for row in body for line in range(row.start, row.end) if not lines.blank[line]]] = True
    may_be_long = text or "t" in body[0].kinds or (header is None and len(names) > 2)
    if (rows := np.count_nonzero(wanted)) > MOST_OBSERVATIONS and not may_be_long and len(blocks) == 1:
        raise _PastLimit(f"it has {rows:,} rows; the limit for one series is {MOST_OBSERVATIONS:,}")

    doubts = Report()  # kept apart until this look has succeeded
    decimal = options.decimal or _decimal(body, lines.delimiter, doubts, names, text)
    # pandas cannot be told of a decimal comma among commas, and would take 1.965 for a fraction.
    columns = itertools.zip_longest(*(row.cells for row in body), fillvalue="") if decimal == lines.delimiter else ()
    grouped = [name for name, cells in zip(names, columns, strict=False) if name not in text and only_groups(cells)]
    worded = [name for name, kind in zip(names, body[len(body) // 2].kinds, strict=False) if kind in "td"]
    frame = read_body(lines, wanted, Columns(names, text + grouped, worded, decimal))
    remarks = tuple((row.start + 1, lines.delimiter.join(row.cells)) for row in comments)
    table = Table(frame, replace(options, decimal=decimal), header is not None, remarks)
    if shown is not lines.filled:
        _check_unseen(lines, table, text, words)

    report.warnings += doubts.warnings
    if header and block.before and any(row.start == block.before[-1].start for row in comments):
        report.note(f"names are from the comment on line {block.before[-1].start + 1}")
    if empty := np.count_nonzero(lines.blank[body[0].start : body[-1].start]):
        report.note(f"{empty} empty rows skipped")
    if footer:
        report.note(f"footer skipped from {footer[0].text[:30]!r} on")
    return table


def read_text(data: bytes, options: Options, text_columns: TextColumns, report: Report) -> Table:
    """From UTF-8 with \\n line ends."""
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', data):  # Excel's hint
        options = replace(options, delimiter=options.delimiter or declared[1].decode("latin-1"))
        data = data[declared.end() - 1 :]
    if data.startswith(b"[Header]") and (illumina := re.search(rb"\n\[Data\]", data[:SMALL])):
        data = b"\n" * data.count(b"\n", 0, illumina.end()) + data[illumina.end() :]
    lines = Lines(data, options)
    if len(data) < SMALL or len(lines.filled) < 4 * END_LINES:
        return _read(lines, lines.filled, text_columns, report)
    # Each look is closer and slower than the one before, and is taken only if that one failed.
    shown = lines.sample()
    try:
        return _read(lines, shown, text_columns, report, words=False)
    except _PastLimit:
        raise
    except ReadError:
        shown = np.union1d(shown, lines.around_words())
    try:
        return _read(lines, shown, text_columns, report)
    except Irregular as error:
        if len(lines.filled) > _MOST_LOOKED_AT:
            limit = f"such a table may have {_MOST_LOOKED_AT:,} lines, which is the limit"
            raise ReadError(f"{error}, and {limit}") from None
    except ReadError:
        if len(lines.filled) > _CHEAP:
            raise
    return _read(lines, lines.filled, text_columns, report)
