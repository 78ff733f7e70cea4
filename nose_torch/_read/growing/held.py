"""The lines of a log that are kept to be read again, and an excerpt that is quick to read."""

import collections
import re

from nose_torch._read.growing.lines import Line

MOST_BYTES = 2**23
_SAMPLE = 50  # lines of an excerpt: from the start, from all over, and from the end
_MOST_SHAPES = 200
_NUMBER = re.compile(r"-?\d+(?:[eE][-+]?\d+)?")


def shape_of(line: Line) -> str:
    """Without its numbers. A new field, label, unit or decimal mark gives a line a new shape."""
    return _NUMBER.sub("", line.text)


class Held:
    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.is_whole = True  # until it outgrows MOST_BYTES
        self._bytes = 0
        self._by_shape: dict[str, list[Line]] = collections.defaultdict(list)  # the first two of each

    def has_shape(self, shape: str) -> bool:
        return shape in self._by_shape

    def would_learn_from(self, lines: list[Line]) -> bool:
        """The second line of a shape is news too, since a field that comes only once is no series."""
        shapes = {shape_of(line) for line in lines}
        has_room = len(self._by_shape) < _MOST_SHAPES
        return any(len(self._by_shape[shape]) < 2 if self.has_shape(shape) else has_room for shape in shapes)

    def add(self, lines: list[Line]) -> None:
        for line in lines:
            shape = shape_of(line)
            if self.has_shape(shape) or len(self._by_shape) < _MOST_SHAPES:
                self._by_shape[shape] = [*self._by_shape[shape], line][:2]
        self.lines += lines
        self._bytes += sum(len(line.text) for line in lines)
        if self._bytes > MOST_BYTES:
            self.lines = sorted({*self.excerpt(), *self.lines[-len(self.lines) // 4 :]})
            self._bytes = sum(len(line.text) for line in self.lines)
            self.is_whole = False

    def excerpt(self) -> list[Line]:
        lines = self.lines
        of_each_shape = (line for firsts in self._by_shape.values() for line in firsts)
        return sorted({*lines[:_SAMPLE], *lines[:: 1 + len(lines) // _SAMPLE], *lines[-_SAMPLE:], *of_each_shape})
