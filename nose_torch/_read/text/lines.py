"""The lines of a file, and how they split into cells. Array operations sort them, so that few need be looked at."""

import collections
import csv
import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from nose_torch._read.cells import UNITS, is_number, kind, quantity
from nose_torch._read.options import Options, ReadError
from nose_torch._read.table import MOST_COLUMNS, check_width

SPACES = " "  # any run of spaces and tabs
_NONE = "\x1f"  # a delimiter that no line has: one column
_CANDIDATES = ("\t", ";", "|", ",", SPACES, _NONE)
_COMMENT_STARTS = (b"#", b"@", b"//", b"% ", b"track ", b"track\t", b"browser ", b" #", b"  #", b"\t#")
_COMMENT = re.compile(r"\s*(#(?!N/A|NA\b|NV\b|[A-Z/0]+[!?])|@[A-Z]{2}\t|track\s+\w+=|browser\s+\w+\s|//|%\s)")
MOST_LINES = 100_000_000
SMALL = 2**16  # bytes; every line of such a file is looked at
END_LINES = 64  # looked at from each end of a larger one, and after any line that is not values
_SPREAD_LINES = 300  # at most, looked at in between
_SPREAD_BYTES = 2**15  # of those, at most
_MOST_ODD = 1_000_000
_BLOCK = 2**18  # bytes or lines at a time: few enough to stay in the cache


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, the line after its last, and its cells. A quoted cell may span lines."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    start = 0
    while start < len(lines):
        end = start + 1
        if '"' not in lines[start] and delimiter != SPACES:
            cells = lines[start].split(delimiter)
        else:
            following = (f"{line}\n" for line in lines[start : start + 20])
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells = next(reader)
                end = start + reader.line_num
            except csv.Error:  # an unclosed or stray quote
                cells = lines[start].split(None if delimiter == SPACES else delimiter)
        yield start, end, cells
        start = end


def _merit(lines: list[str], delimiter: str, missing: frozenset[str]) -> float:
    """How well the lines with digits split into one number of cells that hold values."""
    table = [cells for _, _, cells in rows(lines, delimiter) if any(map(str.isdigit, "".join(cells[:50])))]
    as_quantity = "t" if delimiter == _NONE else "n"
    kinds = ("".join(kind(cell, missing) for cell in cells[:50]).replace("q", as_quantity) for cells in table)
    valued = [(len(cells), row) for cells, row in zip(table, kinds, strict=True) if "n" in row]
    if not valued:
        return 0.0
    width, alike = collections.Counter(size for size, _ in valued).most_common(1)[0]
    if width == 1 and delimiter != _NONE:
        return 0.0
    values = float(np.mean([1 - row.count("t") / len(row) for _, row in valued]))
    # Spaces also split names and the padding around real delimiters, so they need a clear lead.
    return (len(valued) + alike) / (2 * len(table)) * (2 + values) - 0.2 * (delimiter == SPACES)


def _comma_is_in_numbers(lines: list[str], decimal: str | None) -> bool:
    """For lines such as 1,5 and 2,25: one column of fractions, or two of whole numbers?"""
    first = next((number for number, line in enumerate(lines) if is_number(line)), 0)
    if first > 0 or decimal == ",":
        return first == 0 or "," not in lines[first - 1]
    numbers = [line.strip() for line in lines if is_number(line)]
    if not all(re.fullmatch(r"-?\d+,\d+", number) for number in numbers):
        return any("," not in number for number in numbers)
    wholes, fractions = zip(*(number.split(",") for number in numbers), strict=True)
    if "-0" in wholes or any(len(part) > 1 and part[0] == "0" for part in fractions):
        return True
    counts = [int(whole) for whole in wholes]
    if len(set(wholes)) == len(wholes) and sorted(counts) in (counts, counts[::-1]):
        return False
    raise ReadError(f"{lines[0]!r} could be one number or two; give --decimal , for one, or --delimiter , for two")


def _without_units(lines: list[str]) -> list[str]:
    """The space in 10 ms divides no cells. That in "1 north" does, unless a header shows that there is one column."""
    headed = not any(character.isdigit() for character in lines[0]) and len(lines[0].split()) != 2
    found = ((line, quantity(line) if len(line) < 100 else None) for line in lines)
    return [parts[1] if parts and (headed or parts[2] in UNITS) else line for line, parts in found]


def _find_delimiter(lines: list[str], decimal: str | None, missing: frozenset[str]) -> str:
    """From a sample of lines."""
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    lines = lines[:60] + lines[60:][-20:] if len(lines) > 200 else lines[:120]
    if not lines:
        return _NONE
    lines = _without_units(lines)
    present = [mark for mark in _CANDIDATES if mark == _NONE or any(mark in line for line in lines)]
    merits = {mark: _merit(lines, mark, missing) for mark in present}
    best = max(merits, key=lambda mark: merits[mark])
    if merits[best] == 0:
        return next(mark for mark in present if mark != SPACES)
    if best in (",", _NONE) and merits.get(",", 0) > 0 and merits[_NONE] > 0.9 * merits[best]:
        return _NONE if _comma_is_in_numbers(lines, decimal) else ","
    return best


def _few(odd: np.ndarray) -> np.ndarray:
    if len(odd) > _MOST_ODD:
        raise ReadError(f"over {_MOST_ODD:,} of its lines are comments or hold no number, which is the limit")
    return odd


class Lines:
    """Of UTF-8 with \\n line ends, counted from 0."""

    def __init__(self, data: bytes, options: Options) -> None:
        self.data = data
        self.options = options
        self._bytes = np.frombuffer(data or b"\n", np.uint8)
        self.starts, self._firsts = self._split()
        self.empty = self._firsts == ord("\n")
        self._comments = _few(self._starting(_COMMENT_STARTS))
        self.delimiter = self._delimiter()
        self.blank = self._blank()
        self.filled = np.arange(len(self), dtype=np.int32)[~self.blank]

    def __len__(self) -> int:
        return len(self._firsts)

    def _split(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each line starts, as (line + 1,): its text ends a byte before the next does. And its first byte."""
        offset = np.int32 if len(self.data) < 2**31 - 2 else np.int64
        starts = [np.zeros(1, offset)]
        firsts = [self._bytes[:1]]
        count = 1
        for at in range(0, len(self.data) - 1, _BLOCK):
            block = self._bytes[at : at + _BLOCK + 1]
            found = np.flatnonzero(block[:-1] == ord("\n")) + 1
            if (count := count + len(found)) > MOST_LINES:
                raise ReadError(f"it has over {MOST_LINES:,} lines, which is the limit")
            starts.append((found + at).astype(offset))
            firsts.append(block[found])
        starts.append(np.array([len(self.data) + (not self.data.endswith(b"\n"))], offset))
        return np.concatenate(starts), np.concatenate(firsts)

    def texts(self, numbers: np.ndarray) -> list[str]:
        bounds = zip(self.starts[numbers].tolist(), self.starts[numbers + 1].tolist(), strict=True)
        return [self.data[start : end - 1].decode() for start, end in bounds]

    def rows(self, numbers: np.ndarray) -> Iterator[tuple[int, int, list[str]]]:
        return rows(self.texts(numbers), self.delimiter)

    def _starting(self, prefixes: Iterable[bytes]) -> np.ndarray:
        found = []
        for prefix in prefixes:
            numbers = np.flatnonzero(self._firsts == prefix[0])
            for place in range(1, len(prefix)):
                numbers = numbers[self._bytes.take(self.starts[numbers] + place, mode="clip") == prefix[place]]
            found.append(numbers)
        return np.concatenate(found)

    def _head(self, count: int) -> np.ndarray:
        """The first lines that are neither empty nor comments."""
        leading = np.flatnonzero(~self.empty[: len(self._comments) + _BLOCK])[: len(self._comments) + count]
        return leading[~np.isin(leading, self._comments)][:count]

    def _delimiter(self) -> str:
        given = self.options.delimiter
        (longest,) = self.texts(np.diff(self.starts).argmax(axis=0, keepdims=True))
        for mark in [given] if given else _CANDIDATES:
            check_width(len(longest.split(None if mark == SPACES else mark, MOST_COLUMNS)))
        head = self.texts(self._head(SMALL if len(self.data) < SMALL else END_LINES))
        return given or _find_delimiter(head, self.options.decimal, self.options.missing)

    def _blank(self) -> np.ndarray:
        """For each line, whether it has nothing but spaces, delimiters and empty quotes."""
        filler = ' \t"' + self.delimiter
        fills = np.isin(np.arange(256), list(f"{filler}\n".encode()))
        numbers = self._starting(map(str.encode, filler))
        seconds = self._bytes.take(self.starts[numbers] + 1, mode="clip")
        numbers = numbers[fills[seconds] & fills[self._bytes[self.starts[numbers + 1] - 2]]]
        blank = self.empty.copy()
        # Two quotes alone are how one missing value is written.
        blank[numbers] = [not line.strip(filler) and line.strip() != '""' for line in self.texts(numbers)]
        return blank

    def sample(self) -> np.ndarray:
        """The lines at both ends, some in between, and the comments."""
        count = min(_SPREAD_LINES, 1 + _SPREAD_BYTES * len(self) // len(self.data))
        spread = self.filled[:: 1 + len(self.filled) // count]
        whole_rows = spread[[text.count('"') % 2 == 0 for text in self.texts(spread)]]
        ends = (self._head(2 * END_LINES), self.filled[-END_LINES:])
        return np.unique(np.concatenate([*ends, whole_rows, self._comments]))

    def around_words(self) -> np.ndarray:
        """The lines in which no cell starts as a number does, such as titles, headers and remarks, and their
        neighbours. Where they are few, enough of those to judge a table by."""
        mark = rb" \t" if self.delimiter == SPACES else re.escape(self.delimiter.encode())
        number = rb'[ "]*[-+(<$]?[.,]?\d'
        pattern = re.compile(rb"\n(?!\n|%b|[^\n]*?[%b]%b)" % (number, mark, number))
        starts = [match.end() for match in itertools.islice(pattern.finditer(self.data), _MOST_ODD + 1)]
        wordy = np.searchsorted(self.starts, _few(np.array(starts, self.starts.dtype))).astype(self.filled.dtype)
        reach = END_LINES if len(wordy) < 100 else 1
        places = np.searchsorted(self.filled, wordy)[:, None] + np.arange(-reach, reach + 1)
        return self.filled[np.unique(places.clip(0, len(self.filled) - 1))]
