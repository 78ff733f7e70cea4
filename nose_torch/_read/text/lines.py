"""The lines of a file, sorted by array operations, so that only a few need be looked at one by one."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from nose_torch._read.options import Options, ReadError
from nose_torch._read.table import MOST_COLUMNS, check_width
from nose_torch._read.text import dialect

MOST_LINES = 100_000_000
SMALL = 2**16  # bytes; every line of such a file is looked at
END_LINES = 64  # looked at from each end of a larger one, and after any line that is not values
_SPREAD_LINES = 300  # at most, looked at in between
_SPREAD_BYTES = 2**15  # of those, at most
_MOST_ODD = 1_000_000
_BLOCK = 2**18  # bytes or lines at a time: few enough to stay in the cache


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
        self._comments = _few(self._starting(dialect.COMMENT_STARTS))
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
        return dialect.rows(self.texts(numbers), self.delimiter)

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
        for mark in [given] if given else dialect.CANDIDATES:
            check_width(len(longest.split(None if mark == dialect.SPACES else mark, MOST_COLUMNS)))
        head = self.texts(self._head(SMALL if len(self.data) < SMALL else END_LINES))
        return given or dialect.find_delimiter(head, self.options.decimal, self.options.missing)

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
        mark = rb" \t" if self.delimiter == dialect.SPACES else re.escape(self.delimiter.encode())
        number = rb'[ "]*[-+(<$]?[.,]?\d'
        pattern = re.compile(rb"\n(?!\n|%b|[^\n]*?[%b]%b)" % (number, mark, number))
        starts = [match.end() for match in itertools.islice(pattern.finditer(self.data), _MOST_ODD + 1)]
        wordy = np.searchsorted(self.starts, _few(np.array(starts, self.starts.dtype))).astype(self.filled.dtype)
        reach = END_LINES if len(wordy) < 100 else 1
        places = np.searchsorted(self.filled, wordy)[:, None] + np.arange(-reach, reach + 1)
        return self.filled[np.unique(places.clip(0, len(self.filled) - 1))]
