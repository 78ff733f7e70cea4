"""The lines of a log that are kept to be read again, and an excerpt that is quick to read."""

from nose_torch._read.growing.tail import Line

MOST_BYTES = 2**23
_SAMPLE = 50  # lines of an excerpt: from the start, from all over, and from the end
_MOST_SHAPES = 200


class Held:
    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.is_whole = True  # until it outgrows MOST_BYTES
        self._bytes = 0
        self.by_shape: dict[str, list[Line]] = {}  # the first two of each

    def is_news(self, shape: str) -> bool:
        """The second line of a shape is news too, since a field that comes only once is no series."""
        return len(self.by_shape[shape]) < 2 if shape in self.by_shape else len(self.by_shape) < _MOST_SHAPES

    def add(self, lines: list[Line]) -> None:
        for line in lines:
            if self.is_news(line.shape):
                self.by_shape.setdefault(line.shape, []).append(line)
        self.lines += lines
        self._bytes += sum(len(line.text) for line in lines)
        if self._bytes > MOST_BYTES:
            self.lines = sorted({*self.excerpt(), *self.lines[-len(self.lines) // 4 :]})
            self._bytes = sum(len(line.text) for line in self.lines)
            self.is_whole = False

    def excerpt(self) -> list[Line]:
        lines = self.lines
        of_each_shape = (line for firsts in self.by_shape.values() for line in firsts)
        return sorted({*lines[:_SAMPLE], *lines[:: 1 + len(lines) // _SAMPLE], *lines[-_SAMPLE:], *of_each_shape})
