"""Where the tables of a text file are: titles, headers, rows of values, and footers."""

import collections
import re
from dataclasses import dataclass, field

import numpy as np

from nose_torch._read.cells import kind
from nose_torch._read.dialect import SPACES, is_comment, rows
from nose_torch._read.options import ReadError

_LABEL_NAME = re.compile(r"(series|sample|gene|country|region|patient)?[ _]?(id|name)?(?<=\w)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg)\b:?( of .*)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    start: int  # lines, from 0
    end: int
    cells: list[str]
    kinds: str  # see `cells.kind`

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())


@dataclass
class Block:
    """One table."""

    before: list[Row]  # the lines of text above it, of which one may be its header
    body: list[Row] = field(default_factory=list)

    @property
    def width(self) -> int:
        return collections.Counter(len(row.cells) for row in self.body).most_common(1)[0][0]

    @property
    def title(self) -> str:
        return " ".join(" ".join(self.before[-2].cells).split())[:60] if len(self.before) > 1 else "untitled"


@dataclass(frozen=True)
class Layout:
    blocks: list[Block]
    footer: list[Row]
    empty: int  # rows among the values


def _usual_kinds(table: list[Row]) -> str:
    """The commonest kind of each column among the rows of the commonest width that hold a number."""
    valued = [row for row in table if "n" in row.kinds]
    if not valued:
        raise ReadError("it holds no numbers" if table else "it is empty")
    width = collections.Counter(len(row.cells) for row in valued[::-1]).most_common(1)[0][0]
    columns = zip(*(row.kinds for row in valued if len(row.cells) == width), strict=True)
    return "".join(max("ndt", key=column.count) if set(column) != {"m"} else "m" for column in columns)


def _holds_values(row: Row, usual: str) -> bool:
    """Whether a row is of the body: where numbers and dates belong, it has more of them than of words."""
    expected = [own for own, wanted in zip(row.kinds, usual, strict=False) if wanted in "nd"]
    values = expected.count("n") + (expected.count("d") if "d" in usual or len(usual) > 1 else 0)
    words = len(expected) - expected.count("m") - values
    if values == words == 0:
        return len(row.cells) >= len(usual) and (row.filled > 1 or "t" not in row.kinds or len(usual) == 2)
    return values > 0 and (values >= words or row.kinds[0] == usual[0] != "t")


def _closes(body: list[Row], usual: str) -> bool:
    """Whether the last row is a total or a remark, and not values."""
    row = body[-1]
    if row.kinds[0] != "t" or any(other.cells[0] == row.cells[0] for other in body[-40:-1]):
        return False
    if _TOTAL.match(row.cells[0].strip()) or (len(usual) > 2 and row.filled == 1):
        return True
    # Words where times belong. Chromosomes, which run 21, 22, X, repeat and times do not.
    labels = [other.cells[0] for other in body[-40:]]
    return usual[0] == "d" or (usual[0] == "n" and len(set(labels)) == len(labels) and len(row.cells[0].strip()) > 2)


def _is_title(table: list[Row], valued: list[bool], number: int, width: int) -> bool:
    """A line such as "Year,2024" looks like values. It is a title if it is narrow, or if the header follows closely."""
    if len(table[number].cells) < width / 2:
        return True
    if set(table[number].kinds) == {"m"}:  # dashes for units, with no date; or a blank above the header
        return table[-1].kinds[0] in "dt" or not all(valued[number : number + 2])
    soon = range(number + 1, min(number + 4, len(table) - 4))
    return width > 1 and any(not valued[later] and table[later].filled >= max(width - 1, 2) for later in soon)


def find_layout(lines: list[str], delimiter: str, missing: frozenset[str]) -> Layout:
    table, comments, blanks = list[Row](), list[Row](), list[int]()
    for start, end, cells in rows(lines, delimiter):
        row = Row(start, end, cells, "".join(kind(cell, missing) for cell in cells[:64]))
        if row.filled == 0 and lines[start].strip() != '""':  # which is how one missing value alone is written
            blanks.append(start)
        else:
            (comments if is_comment(lines[start]) else table).append(row)
    usual = _usual_kinds(table)

    blocks: list[Block] = []
    text: list[Row] = []
    valued = [_holds_values(row, usual) for row in table]
    for number, row in enumerate(table):
        if len(usual) == 1 and number > 0 and not blocks and re.search(r"\s[-+]?\d+[.,]\d+$", row.cells[0]):
            valued[number] = True  # a spoilt first value, which must be refused and not taken for the header
        if not valued[number] or (not blocks and _is_title(table, valued, number, len(usual))):
            text.append(row)
            continue
        repeated = bool(blocks) and len(text) == 1 and any(text[0].cells == old.cells for old in blocks[-1].before)
        headed = any(other.filled >= max(len(usual) // 2, 2) for other in text) or (len(usual) == 1 and len(text) > 1)
        if not blocks or (headed and not repeated):
            blocks.append(Block(text))
        elif not repeated:
            blocks[-1].body += text  # stray words, to be refused where they are read as values
        blocks[-1].body.append(row)
        text = []
    if not blocks:
        raise ReadError("it holds no rows of numbers")

    last = blocks[-1].body
    while len(last) > 1 and len(text) < 12 and _closes(last, usual):
        text.insert(0, last.pop())
    if len(blocks) > 1 and len(last) < 3:
        text = blocks[-1].before + blocks.pop().body + text  # notes that end in a number
    first = blocks[0]
    if not first.before:
        first.before = _commented_header(comments, first)
    empty = sum(1 for line in blanks for block in blocks if block.body[0].start < line < block.body[-1].start)
    return Layout(blocks, text, empty)


def _commented_header(comments: list[Row], block: Block) -> list[Row]:
    """A header behind #, as numpy and BED files write it."""
    for row in comments[::-1]:
        if row.end == block.body[0].start and row.cells[0].lstrip().startswith("#"):
            cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
            cells = cells[1:] if len(cells) > block.width and not cells[0] else cells
            if len(cells) == block.width:
                return [Row(row.start, row.end, cells, row.kinds)]
    return []


def _numeric_header(body: list[Row]) -> bool:
    """Whether a first row of numbers is the names of the columns: years, sample numbers, or pandas' 0, 1, 2."""
    first, rest = body[0], body[1:40]
    cells = [cell.strip() for cell in first.cells]
    if not rest:
        return False
    if any(own == "t" and all(row.kinds[n : n + 1] != "t" for row in rest) for n, own in enumerate(first.kinds)):
        return True
    if not cells[0] and cells[1:] == [str(n) for n in range(len(cells) - 1)]:
        return True
    if first.kinds[1:].count("d") > 1 and rest[0].kinds.count("d") <= 1:
        return True
    if _LABEL_NAME.fullmatch(cells[0]) and all(row.cells[0].strip() != cells[0] for row in rest):
        return True
    labelled = int(first.kinds[0] in "tm")
    names = cells[labelled:]
    if not names or not all(name.isdecimal() for name in names) or len(set(names)) < len(names):
        return False
    whole = np.mean([cell.strip().lstrip("-").isdecimal() for row in rest for cell in row.cells[labelled:]])
    steps = set(np.diff([int(name) for name in names]).tolist())
    if len(names) >= 3 and (whole < 0.1 or (len(names) >= 6 and len(steps) == 1)):
        return True
    if whole == 0 and not labelled and names == [str(n) for n in range(len(names))]:
        raise ReadError(
            f"its first line, {', '.join(cells)}, could be names or values; give --header yes or --header no"
        )
    return False


def _header_row(block: Block, spaced: bool) -> Row | None:
    """The line of names among the text above a table. Under it there may be units, and above it titles or groups."""
    width = block.width
    fitting = [row for row in block.before if len(row.cells) >= min(width - 1, 3) and 2 * row.filled >= width]
    if width == 2:
        fitting = [row for row in fitting if row.filled == 2 or not row.cells[0].strip()] or fitting
    if len(fitting) < 2 or fitting[-2].end != fitting[-1].start or len(fitting[-2].cells) != len(fitting[-1].cells):
        return fitting[-1] if fitting else None

    def merit(row: Row) -> tuple[bool, bool, int]:
        units = any(re.fullmatch(r"[(\[].*[)\]]|\W+", cell.strip()) for cell in row.cells)
        title = any(cell.strip().endswith(":") for cell in row.cells) or "d" in row.kinds or "n" in row.kinds
        return not units, not title, len({cell for cell in row.cells if cell.strip()})

    return max(fitting[-2:] if width > 2 and not spaced else fitting[:-3:-1], key=merit)


def split_header(block: Block, header: bool | None, delimiter: str) -> tuple[list[str] | None, list[Row]]:
    """The column names, if there are any, and the rows of values."""
    row, body = _header_row(block, delimiter == SPACES), block.body
    if header is False:
        return None, body
    if row is None and (header or _numeric_header(body)):
        return body[0].cells, body[1:]
    return None if row is None else row.cells, body
