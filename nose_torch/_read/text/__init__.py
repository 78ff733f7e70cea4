"""A text file as a `Table`. Its layout is worked out from as few of its lines as will do."""

import dataclasses
import itertools
import re
from collections.abc import Callable

import numpy as np

from nose_torch._input.series import MOST_OBSERVATIONS
from nose_torch._read.numbers import decimal_mark, doubt_points, only_groups
from nose_torch._read.options import Options, ReadError, Report, pick
from nose_torch._read.table import MOST_COLUMNS, Table, check_width
from nose_torch._read.text import dialect
from nose_torch._read.text.aligned import realigned
from nose_torch._read.text.body import Columns, Irregular, read_body
from nose_torch._read.text.header import column_names, split_header
from nose_torch._read.text.layout import Row, find_layout
from nose_torch._read.text.lines import Lines

_SMALL = 2**16  # bytes; every line of such a file is looked at
_END_LINES = 64  # looked at from each end of a larger one, and after any line that is not values
_SPREAD_LINES, _SPREAD_BYTES = 300, 2**15  # at most, looked at in between
_CHEAP = 100_000  # lines; a file of no more is refused only after a look at all of them
_MOST_ODD = 1_000_000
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
    """Whether the last row is still being written: it has no line end, and fewer cells than any other."""
    is_open = body[-1].end == len(lines) and not lines.data.endswith(b"\n")
    return is_open and len(body) > 2 and len(body[-1].cells) < min(len(row.cells) for row in body[:-1])


def _around(numbers: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """These lines and their neighbours among the `filled` ones. Where they are few, enough to judge a table by."""
    reach = _END_LINES if len(numbers) < 100 else 1
    places = np.searchsorted(filled, numbers.astype(filled.dtype))[:, None] + np.arange(-reach, reach + 1)
    return filled[np.unique(places.clip(0, len(filled) - 1))]


@dataclasses.dataclass(frozen=True)
class _File:
    lines: Lines
    blank: np.ndarray  # (line,)
    delimiter: str
    options: Options
    text_columns: TextColumns

    def _wanted(self, shown: np.ndarray, body: list[Row]) -> np.ndarray:
        """(line,): the rows of values, and the lines between them that were not looked at."""
        wanted = ~self.blank
        wanted[shown] = wanted[: body[0].start] = wanted[body[-1].end :] = False
        wanted[[line for row in body for line in range(row.start, row.end)]] = True
        return wanted & ~self.blank

    def _check_unseen(self, table: Table, text: list[str], words: bool) -> None:
        """Whether the lines that were not looked at were values like the rest. `words` among them may be allowed."""
        worded = [name for name, kind in table.kinds.items() if kind == "O" and name not in text]
        if not words and any(table.is_numeric(name) and table.parse(name).bad.any() for name in worded):
            raise Irregular("it has words among its numbers")
        if self.delimiter == dialect.SPACES:
            last = table.frame[table.names[-1]]
            short = self.lines.texts(last.index[last.isna() | last.eq("")].to_numpy() - 1)
            if any(len(cells) < len(table.names) for _, _, cells in dialect.rows(short, self.delimiter)):
                raise Irregular("some of its lines are short of cells, and spaces do not show which")

    def read(self, shown: np.ndarray, report: Report, words: bool = True, whole: bool = False) -> Table:
        """By the `shown` lines, which are all that are not blank if `whole`."""
        lines, delimiter, options, missing = self.lines, self.delimiter, self.options, self.options.missing
        layout = find_layout(lines.texts(shown), shown.tolist(), delimiter, missing)
        titles = [f"{number}: {block.title}" for number, block in enumerate(layout.blocks, 1)]
        block = layout.blocks[pick(titles, options.table, "stacked tables")]
        header, body = split_header(block, options.header, delimiter)
        if not body:
            raise ReadError("it has a header and no rows")
        if _is_cut_short(lines, body):
            report.warn(f"line {body[-1].start + 1}", ", the last, is cut short and was skipped")
            body = body[:-1]
        uneven = len({len(row.cells) for row in body} | {len(header or body[0].cells)}) > 1
        if delimiter == dialect.SPACES and uneven and (tabbed := realigned(lines, block, header, body)) is not None:
            if not whole:
                raise Irregular("it has blank cells, or names with spaces")
            return read_text(
                tabbed, dataclasses.replace(options, table=None, delimiter="\t"), self.text_columns, report
            )
        names, wanted = column_names(header, body, block.width), self._wanted(shown, body)
        text, rows = self.text_columns(names), np.count_nonzero(wanted)
        may_be_long = text or "t" in body[0].kinds or (header is None and len(names) > 2)
        if rows > MOST_OBSERVATIONS and not may_be_long and len(layout.blocks) == 1:
            raise _PastLimit(f"it has {rows:,} rows; the limit for one series is {MOST_OBSERVATIONS:,}")
        doubts = Report()  # kept apart until this look has succeeded
        decimal = options.decimal or _decimal(body, delimiter, doubts, names, text)
        # pandas cannot be told of a decimal comma among commas, and would take 1.965 for a fraction.
        columns = itertools.zip_longest(*(row.cells for row in body), fillvalue="") if decimal == delimiter else ()
        grouped = [name for name, cells in zip(names, columns, strict=False) if name not in text and only_groups(cells)]
        worded = [name for name, kind in zip(names, body[len(body) // 2].kinds, strict=False) if kind in "td"]
        frame = read_body(lines, wanted, Columns(names, text + grouped, worded, delimiter, decimal, missing))
        comments = tuple((row.start + 1, delimiter.join(row.cells)) for row in layout.comments)
        table = Table(
            frame.rename_axis("line"), dataclasses.replace(options, decimal=decimal), header is not None, comments
        )
        if not whole:
            self._check_unseen(table, text, words)
        report.warnings += doubts.warnings
        if header and block.before and any(row.start == block.before[-1].start for row in layout.comments):
            report.note(f"names are from the comment on line {block.before[-1].start + 1}")
        if empty := np.count_nonzero(self.blank[body[0].start : body[-1].start]):
            report.note(f"{empty} empty rows skipped")
        if layout.footer:
            report.note(f"footer skipped from {layout.footer[0].text[:30]!r} on")
        return table


def _sample(lines: Lines, filled: np.ndarray) -> np.ndarray:
    """The lines at both ends, some in between, and the comments."""
    spread = filled[:: 1 + len(filled) // min(_SPREAD_LINES, 1 + _SPREAD_BYTES * len(lines) // len(lines.data))]
    whole_rows = np.array([text.count('"') % 2 == 0 for text in lines.texts(spread)], dtype=bool)
    return np.unique(
        np.concatenate([lines.head(2 * _END_LINES), spread[whole_rows], filled[-_END_LINES:], lines.comments])
    )


def delimiter_of(lines: Lines, options: Options) -> str:
    longest = lines.longest()
    for mark in [options.delimiter] if options.delimiter else dialect.CANDIDATES:
        check_width(len(longest.split(None if mark == dialect.SPACES else mark.encode(), MOST_COLUMNS)))
    head = lines.texts(lines.head(_SMALL if len(lines.data) < _SMALL else _END_LINES))
    return options.delimiter or dialect.find_delimiter(head, options.decimal, options.missing)


def _few(odd: np.ndarray) -> np.ndarray:
    if len(odd) > _MOST_ODD:
        raise ReadError(f"over {_MOST_ODD:,} of its lines are comments or hold no number, which is the limit")
    return odd


def read_text(data: bytes, options: Options, text_columns: TextColumns, report: Report) -> Table:
    """From UTF-8 with \\n line ends."""
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', data):  # Excel's hint
        options = dataclasses.replace(options, delimiter=options.delimiter or declared[1].decode("latin-1"))
        data = data[declared.end() - 1 :]
    if data.startswith(b"[Header]") and (illumina := re.search(rb"\n\[Data\]", data[:_SMALL])):
        data = b"\n" * data.count(b"\n", 0, illumina.end()) + data[illumina.end() :]
    lines = Lines(data)
    _few(lines.comments)
    delimiter = delimiter_of(lines, options)
    file = _File(lines, lines.blank(delimiter), delimiter, options, text_columns)
    filled = np.arange(len(lines), dtype=np.int32)[~file.blank]
    if len(data) < _SMALL or len(filled) < 4 * _END_LINES:
        return file.read(filled, report, whole=True)
    # Each look is closer and slower than the one before, and is taken only if that one failed.
    shown = _sample(lines, filled)
    try:
        return file.read(shown, report, words=False)
    except _PastLimit:
        raise
    except ReadError:
        shown = np.union1d(shown, _around(_few(lines.wordy(delimiter, _MOST_ODD)), filled))
    try:
        return file.read(shown, report)
    except ReadError as error:
        if isinstance(error, Irregular) and len(filled) > _MOST_LOOKED_AT:
            raise ReadError(
                f"{error}, and such a table may have {_MOST_LOOKED_AT:,} lines, which is the limit"
            ) from None
        if not isinstance(error, Irregular) and len(filled) > _CHEAP:
            raise
    return file.read(filled, report, whole=True)
