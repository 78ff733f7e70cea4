"""Where the tables of a text file are: titles, headers, rows of values, and footers."""

import collections
import re
from dataclasses import dataclass, replace

import numpy as np

from nose_torch._read.cells import TOTAL, is_date, kind
from nose_torch._read.options import ReadError
from nose_torch._read.text.lines import Lines, is_comment, rows

_SMALL_WORDS = ("the", "of", "by", "for", "with", "and", "is", "are", "was", "were")
_RULER = re.compile(r"[#\s]*[-=_]{2}[-=_+\s]*")


@dataclass(frozen=True)
class Row:
    start: int  # lines, from 0
    end: int
    cells: list[str]
    kinds: str  # see `cells.kind`

    @property
    def filled(self) -> int:
        return len(self.cells) - [*map(str.strip, self.cells)].count("")

    @property
    def distinct(self) -> int:
        return len({*map(str.strip, self.cells)} - {""})

    @property
    def text(self) -> str:
        return " ".join(" ".join(self.cells).split())


@dataclass
class Block:
    """One table."""

    before: list[Row]  # the lines of text above it, of which one may be its header
    body: list[Row]

    @property
    def width(self) -> int:
        return collections.Counter(len(row.cells) for row in self.body).most_common(1)[0][0]

    @property
    def title(self) -> str:
        return f"{self.before[-2].text[:60] if len(self.before) > 1 else 'untitled'} (line {self.body[0].start + 1})"


def _usual_kinds(table: list[Row]) -> str:
    """The commonest kind of each column among the rows of the commonest width that hold a number."""
    valued = [row for row in table if "n" in row.kinds or "q" in row.kinds]
    if not valued:
        raise ReadError("it holds no numbers" if table else "it is empty")
    width = collections.Counter(len(row.cells) for row in valued[::-1]).most_common(1)[0][0]
    columns = zip(*(row.kinds for row in valued if len(row.cells) == width), strict=True)
    return "".join(max("ndtq", key=column.count) if set(column) != {"m"} else "m" for column in columns)


def _settled(row: Row, usual: str) -> Row:
    """A quantity such as 10 m is a number in a column of them, and elsewhere a name."""
    if "q" not in row.kinds:
        return row
    # Among bare numbers, <1 and 1.2K are at home. The rest are likelier to be a header of depths, or "40 rows".
    kinds = list(row.kinds)
    for column, cell in enumerate(row.cells[: len(kinds)]):
        if kinds[column] == "q":
            kinds[column] = "n" if usual[column : column + 1] == "q" or re.search(r"^\s*[<>]|\d[kKM]$", cell) else "t"
    return replace(row, kinds="".join(kinds))


def _holds_values(row: Row, usual: str) -> bool:
    """Whether a row is of the body: where numbers and dates belong, it has more of them than of words."""
    expected = [found for found, wanted in zip(row.kinds, usual, strict=False) if wanted in "nd"]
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
    if TOTAL.match(row.cells[0].strip()) or (len(usual) > 2 and row.filled == 1):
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


def find_layout(lines: Lines, shown: np.ndarray) -> tuple[list[Block], list[Row], list[Row]]:
    """The tables, the footer and the comments, from all of a file's lines or from some."""
    texts = lines.texts(shown)
    table: list[Row] = []
    comments: list[Row] = []
    for start, end, cells in rows(texts, lines.delimiter):
        kinds = "".join(kind(cell, lines.options.missing) for cell in cells[:64])
        row = Row(shown.item(start), shown.item(end - 1) + 1, cells, kinds)
        if row.filled or texts[start].strip() == '""':  # which is how one missing value alone is written
            (comments if is_comment(texts[start]) else table).append(row)
    usual = _usual_kinds(table)
    table = [_settled(row, usual) for row in table]
    usual = usual.replace("q", "n")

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
            blocks.append(Block(text, []))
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
    if 2 * max((row.filled for row in first.before), default=0) < first.width:  # titles at most
        first.before += _commented_header(comments, first)
    return blocks, text, comments


def _is_prose(words: list[str]) -> bool:
    """A remark may happen to have a word for each column."""
    labelled = ": " in words[0] or any(word.endswith(":") or word == "=" for word in words)
    return labelled or words[-1].endswith(("!", "?")) or any(word.casefold() in _SMALL_WORDS for word in words)


def _commented_header(comments: list[Row], block: Block) -> list[Row]:
    """A header behind #, as numpy and BED files write it. It may be underlined."""
    end = block.body[0].start
    for row in comments[::-1]:
        if row.end == end and _RULER.fullmatch("".join(row.cells)):
            end = row.start
        elif row.end == end and row.cells[0].lstrip().startswith("#"):
            cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
            labels = [other.cells[0].strip() for other in block.body[:20]]
            is_numbered = all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels)  # then # may be a name
            if not cells[0] and (len(cells) > block.width or not is_numbered):
                cells = cells[1:]
            if len(cells) == block.width and not _is_prose(cells) and not is_date(cells[0]):
                return [Row(row.start, row.end, cells, row.kinds)]
    return []
