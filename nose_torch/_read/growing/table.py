"""The table of a growing log. A new one starts at each new header, and whenever another file takes the log's name.

New lines are read together with an excerpt of the earlier ones. All are read again when a line has a new shape, when
the excerpt no longer reads as it did, and each time that their number has grown by half. If that changes any earlier
row, the table is told again from its start.
"""

import contextlib
import enum
import itertools
import re
from collections.abc import Callable, Iterator

from nose_torch._read.formats import records
from nose_torch._read.growing.reading import Reading, Row, json_record, read_lines
from nose_torch._read.growing.tail import Line
from nose_torch._read.options import Options, ReadError
from nose_torch._read.table import UNNAMED
from nose_torch._read.text.lines import is_comment

MOST_BYTES = 2**23
_SAMPLE = 50  # lines of an excerpt: from the start, from all over, and from the end
_MOST_SHAPES = 200
FIRST_LINES = 10  # that are waited for. No alarm can come sooner.
_MOST_UNREAD = 1000  # lines, that may come before any can be read
_LONGEST_REASON = 200  # characters


class _Held:
    """The lines that are kept to be read again, and an excerpt that is quick to read."""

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


class Mark(enum.Enum):
    START = enum.auto()  # of a table
    AGAIN = enum.auto()  # the rows since the last START were misread, and come again


Told = Iterator[Row | Mark]


def _words(text: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[^\W\d][\w./]*", text))


class GrowingTable:
    def __init__(self, options: Options, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._options = options
        self._say = say
        self._warn = warn
        self._names: list[str] = []  # of the last header, for a file that goes on without one
        self._start_anew()

    def _start_anew(self, is_json: bool = False) -> None:
        self._is_json = is_json
        self._held = _Held()
        self._reading: Reading | None = None  # the last one of all the lines
        self._told: dict[int, int] = {}  # the digest of each line's row
        self._header = ""
        self._header_words: set[str] = set()
        self._stray_shapes: set[str] = set()
        self._unfit: list[Line] = []  # since the last row
        self._read_again_at = 0  # lines

    def take(self, lines: list[Line]) -> Told:
        while lines:
            # Until it knows its header, a table takes only a few lines at a time, which are unlikely to have two.
            few = max(FIRST_LINES, len(self._held.lines))
            part = list(itertools.takewhile(self._is_no_new_header, lines if self._reading else lines[:few]))
            yield from self._take(part) if part else self.next_table()
            lines = lines[len(part) :]

    def finish(self) -> Told:
        """No more lines will come."""
        if self._held.lines and not self._reading:
            yield from self._read_first(self._held.lines)

    def next_table(self) -> Told:
        try:
            yield from self.finish()
        except ReadError as error:
            self._warn(f"its last few lines were skipped: {error}")
        self._start_anew()
        yield Mark.START

    def _is_no_new_header(self, line: Line) -> bool:
        words = self._header_words
        has_its_words = words and 2 * len(words & _words(line.text)) >= len(words)
        return not has_its_words or line.text == self._header or is_comment(line.text)

    def _take(self, lines: list[Line]) -> Told:
        if not (self._is_json or self._options.delimiter) and any(json_record(line.text) for line in lines):
            lines = [*self._held.lines, *lines]
            self._start_anew(is_json=True)
            yield Mark.AGAIN
        lines = [line for line in lines if self._may_be_a_row(line)]
        if self._reading:
            yield from self._add(lines)
            yield from self._unless_it_was_a_banner(lines)
        elif lines:
            self._held.add(lines)
            if sum(not is_comment(line.text) for line in self._held.lines) >= FIRST_LINES:
                yield from self._try_first_reading(self._held.lines)

    def _unless_it_was_a_banner(self, lines: list[Line]) -> Told:
        """If more lines in a row do not fit than all that did, those are the table."""
        last_row = self._held.lines[-1].number
        is_young = len(self._held.lines) <= _MOST_UNREAD
        unfit = self._unfit = [line for line in self._unfit + lines if is_young and line.number > last_row]
        if len(unfit) > len(self._held.lines):
            self._start_anew(self._is_json)
            self._say(f"the table starts at line {unfit[0].number}, after all")
            yield Mark.START
            yield from self._take(unfit)

    def _may_be_a_row(self, line: Line) -> bool:
        """Before the first row of a table, any line may be its header."""
        if self._is_json and json_record(line.text) is None:
            if not is_comment(line.text) and line.shape not in self._stray_shapes:
                self._skip(line, "it is not a JSON object")
            return False
        return not self._reading or not (line.text == self._header or is_comment(line.text))

    def _try_first_reading(self, lines: list[Line]) -> Told:
        text = "\n".join(line.text for line in lines).encode()
        if not (self._is_json or self._options.delimiter) and records.is_json(text, ""):
            raise ReadError("JSON can be followed only as JSON Lines, with an object on each line")
        try:
            yield from self._read_first(lines)
        except ReadError as error:  # later lines may settle what these leave in doubt
            if len(lines) > _MOST_UNREAD:
                raise
            self._warn(f"waiting for more lines, since {str(error)[:_LONGEST_REASON]}")

    def _read_first(self, lines: list[Line]) -> Told:
        """Where other output lies among them, it starts from the first rows that are alike, and adds the rest."""
        shapes = ["" if is_comment(line.text) else line.shape + "\n" for line in lines]
        usual = max(filter(None, shapes), key=shapes.count, default="")
        start = shapes.index(usual)
        end = next((place for place in range(start, len(lines)) if shapes[place] != usual), len(lines))
        later = [line for line in lines[start:] if not is_comment(line.text)]
        rest = []
        try:
            reading = self._read(lines[: start + 1], later[1:])
        except ReadError as error:
            try:
                reading = self._read(lines[:end], [])
            except ReadError:
                raise error from None
            rest = lines[end:]
            self._held = _Held()
            self._held.add(lines[:end])
        yield from self._tell(reading, [])
        yield from self._take(rest)

    def _read(self, old: list[Line], new: list[Line], settled: Options | None = None) -> Reading:
        reading = read_lines(old + new, self._is_json, settled or self._options, self._names)
        if not self._is_json and any(line.number not in reading.rows for line in new):
            raise ReadError("it is no row of the table")
        return reading

    def _add(self, lines: list[Line]) -> Told:
        assert self._reading
        lines = [line for line in lines if line.shape not in self._stray_shapes]
        if not lines:
            return
        excerpt = self._held.excerpt()
        is_news = any(self._held.is_news(line.shape) for line in lines)
        try:
            quick = self._read(excerpt, lines, self._reading.options)
        except ReadError as error:
            if len(lines) > 1:
                yield from self._add(lines[: len(lines) // 2])
                yield from self._add(lines[len(lines) // 2 :])
                return
            if is_news:  # it does not fit the table as that is read now, but perhaps it shows a better reading
                with contextlib.suppress(ReadError):
                    yield from self._tell(self._read(self._held.lines, lines), lines)
                    return
            self._skip(lines[0], error)
            return
        is_due = self._held.is_whole and len(self._held.lines) + len(lines) >= self._read_again_at
        if is_news or is_due or quick.digests(excerpt).items() - self._told.items():
            try:
                yield from self._tell(self._read(self._held.lines, lines), lines)
                return
            except ReadError as error:
                self._warn(f"from line {lines[0].number} on it is read as it was so far, although {error}")
                self._read_again_at = 2 * len(self._held.lines)
        self._held.add(lines)
        self._told |= quick.digests(lines)
        yield from (quick.rows[line.number] for line in lines if line.number in quick.rows)
        if len(self._told) > 2 * len(self._held.lines):
            self._told = {line.number: self._told[line.number] for line in self._held.lines}

    def _skip(self, line: Line, why: str | ReadError) -> None:
        reason = str(why).replace(f"line {line.number} ", "it ")
        is_stray = line.shape not in self._held.by_shape
        self._warn(f"line {line.number} was skipped{', as are any like it' * is_stray}: {reason}")
        if is_stray and len(self._stray_shapes) < _MOST_UNREAD:
            self._stray_shapes.add(line.shape)

    def _tell(self, reading: Reading, new: list[Line]) -> Told:
        """From a reading of all the lines that are held, and of the new ones."""
        old = list(self._held.lines)
        is_first = self._reading is None
        is_revised = not is_first and reading.digests(old).items() - self._told.items()
        again = is_revised and self._held.is_whole
        if is_revised and not again:
            self._warn(f"line {new[0].number} or a later one shows that earlier lines were misread, too late to mend")
        self._adopt(reading)
        self._held.add(new)
        self._read_again_at = len(self._held.lines) * 3 // 2
        self._told = reading.digests(old + new)
        if again:
            yield Mark.AGAIN
        untold = old + new if again or is_first else new
        yield from (reading.rows[line.number] for line in untold if line.number in reading.rows)

    def _adopt(self, reading: Reading) -> None:
        if not self._reading or reading.description != self._reading.description:
            self._say(reading.description)
        self._reading = reading
        if reading.names and not self._is_json:
            self._names = reading.names
            self._header_words = _words(" ".join(name for name in self._names if name != UNNAMED))
            first_row = min(reading.rows)
            above = [line.text for line in self._held.lines[:_MOST_UNREAD] if line.number < first_row]
            self._header = max(above, key=lambda text: len(_words(text) & self._header_words), default="")
        for warning in reading.warnings:
            self._warn(warning)
