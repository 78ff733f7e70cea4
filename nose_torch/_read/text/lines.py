"""The lines of a file, sorted by array operations, so that only a few need be looked at one by one."""

import functools
import itertools
import re

import numpy as np

from nose_torch._read.options import ReadError
from nose_torch._read.text.dialect import COMMENT_STARTS

MOST_LINES = 100_000_000
_BLOCK = 2**18  # bytes or lines at a time: few enough to stay in the cache


def _among(characters: bytes) -> np.ndarray:
    """For each of the 256 bytes, whether it is one of these."""
    return np.isin(np.arange(256), list(characters))


class Lines:
    """Of UTF-8 with \\n line ends, counted from 0."""

    def __init__(self, data: bytes) -> None:
        if len(data) > 2 * MOST_LINES and data.count(b"\n") > MOST_LINES:
            raise ReadError(f"it has over {MOST_LINES:,} lines, which is the limit")
        self.data, self._bytes = data, np.frombuffer(data, np.uint8)
        offset = np.int32 if len(data) < 2**31 - 2 else np.int64
        starts, firsts = [np.zeros(1, offset)], [self._bytes[:1]]
        for at in range(0, len(data) - 1, _BLOCK):
            block = self._bytes[at : at + _BLOCK + 1]
            found = np.flatnonzero(block[:-1] == ord("\n")) + 1
            starts.append((found + at).astype(offset))
            firsts.append(block[found])
        # (line + 1,): a line's text ends one byte before the next starts
        self.starts = np.concatenate([*starts, np.array([len(data) + (not data.endswith(b"\n"))], offset)])
        self._firsts = np.concatenate(firsts) if data else np.full(1, ord("\n"), np.uint8)
        self.empty = self._firsts == ord("\n")

    def __len__(self) -> int:
        return len(self._firsts)

    def _raw(self, numbers: np.ndarray) -> list[bytes]:
        bounds = zip(self.starts[numbers].tolist(), self.starts[numbers + 1].tolist(), strict=True)
        return [self.data[start : end - 1] for start, end in bounds]

    def texts(self, numbers: np.ndarray) -> list[str]:
        return [line.decode() for line in self._raw(numbers)]

    def _starting(self, characters: bytes) -> np.ndarray:
        found = np.zeros(len(self), dtype=bool)
        for character in set(characters):
            found |= self._firsts == character
        return np.flatnonzero(found)

    def _byte(self, numbers: np.ndarray, place: int) -> np.ndarray:
        return self._bytes.take(self.starts[numbers] + place, mode="clip")

    def blank(self, delimiter: str) -> np.ndarray:
        """For each line, whether it has nothing but spaces, delimiters and empty quotes."""
        filler = b' \t"' + delimiter.encode()
        fills, numbers = _among(filler + b"\n"), self._starting(filler)
        numbers = numbers[fills[self._byte(numbers, 1)] & fills[self._bytes[self.starts[numbers + 1] - 2]]]
        blank = self.empty.copy()
        # Two quotes alone are how one missing value is written.
        blank[numbers] = [not line.strip(filler) and line.strip() != b'""' for line in self._raw(numbers)]
        return blank

    @functools.cached_property
    def comments(self) -> np.ndarray:
        """The lines that start as a comment does."""
        likely, found = self._starting(bytes(start[0] for start in COMMENT_STARTS)), []
        for start in COMMENT_STARTS:
            numbers = likely[self._firsts[likely] == start[0]]
            for place in range(1, len(start)):
                numbers = numbers[self._byte(numbers, place) == start[place]]
            found.append(numbers)
        return np.concatenate(found)

    def head(self, count: int) -> np.ndarray:
        """The first lines that are neither empty nor comments."""
        leading = np.flatnonzero(~self.empty[: len(self.comments) + _BLOCK])[: len(self.comments) + count]
        return leading[~np.isin(leading, self.comments)][:count]

    def wordy(self, delimiter: str, most: int) -> np.ndarray:
        """The lines in which no cell starts as a number does: titles, headers and remarks. One past `most` ends it."""
        mark = rb" \t" if delimiter == " " else re.escape(delimiter.encode())
        number = rb'[ "]*[-+(<$]?[.,]?\d'
        pattern = re.compile(rb"\n(?!\n|%b|[^\n]*?[%b]%b)" % (number, mark, number))
        starts = [match.end() for match in itertools.islice(pattern.finditer(self.data), most + 1)]
        return np.searchsorted(self.starts, np.array(starts, self.starts.dtype)).clip(0, len(self) - 1)

    def longest(self) -> bytes:
        return self._raw(np.array([np.diff(self.starts).argmax()]))[0]
