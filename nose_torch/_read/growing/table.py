"""One table of a growing log: a file, or the part of one that is under one header.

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
from nose_torch._read.growing.held import Held, shape_of
from nose_torch._read.growing.lines import Line
from nose_torch._read.growing.reading import Reading, Row, json_record, read_lines
from nose_torch._read.options import Options, ReadError
from nose_torch._read.table import UNNAMED
from nose_torch._read.text.dialect import is_comment

FIRST_LINES = 10  # that are waited for. No alarm can come sooner.
_MOST_UNREAD = 1000  # lines, that may come before any can be read
_LONGEST_REASON = 200  # characters


class Mark(enum.Enum):
    START = enum.auto()  # of a table
    AGAIN = enum.auto()  # the rows since the last START were misread, and come again


Told = Iterator[Row | Mark]


def _words(text: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[^\W\d][\w./]*", text))


def _digest(row: Row | None) -> int:
    return hash(repr(row and (row.values, row.time)))  # NaN equals nothing, but its text does


class GrowingTable:
    def __init__(
        self, options: Options, names: list[str], say: Callable[[str], None], warn: Callable[[str], None]
    ) -> None:
        """`names` are those of the table before, for a file that goes on without its header."""
        self._options, self.names, self._say, self._warn = options, names, say, warn
        self._is_json = False
        self._start_anew()

    def _start_anew(self) -> None:
        self._held = Held()
        self._reading: Reading | None = None  # the last one of all the lines
        self._told: dict[int, int] = {}  # the digest of each line's row
        self._header, self._header_words = "", set[str]()
        self._stray_shapes: set[str] = set()
        self._unfit: list[Line] = []  # since the last row
        self._read_again_at = 0  # lines
        self._description = ""

    def _is_a_new_header(self, line: Line) -> bool:
        has_its_words = 2 * len(self._header_words & _words(line.text)) >= len(self._header_words)
        return has_its_words and line.text != self._header and not is_comment(line.text)

    def own_part(self, lines: list[Line]) -> list[Line]:
        """Those before a new header. Until it knows its own, it takes only a few, which are unlikely to have two."""
        if not self._reading:
            return lines[: max(FIRST_LINES, len(self._held.lines))]
        return (
            list(itertools.takewhile(lambda line: not self._is_a_new_header(line), lines))
            if self._header_words
            else lines
        )

    def take(self, lines: list[Line]) -> Told:
        if not (self._is_json or self._options.delimiter) and any(json_record(line.text) for line in lines):
            self._is_json, lines = True, [*self._held.lines, *lines]
            self._start_anew()
            yield Mark.AGAIN
        lines = [line for line in lines if self._may_be_a_row(line)]
        if self._reading:
            yield from self._add(lines)
            yield from self._unless_it_was_a_banner(lines)
        elif lines:
            self._held.add(lines)
            if sum(not is_comment(line.text) for line in self._held.lines) >= FIRST_LINES:
                yield from self._try_first_reading()

    def _unless_it_was_a_banner(self, lines: list[Line]) -> Told:
        """If more lines in a row do not fit than all that did, those are the table."""
        last_row = self._held.lines[-1].number
        self._unfit = [line for line in self._unfit + lines if line.number > last_row]
        if len(self._held.lines) > _MOST_UNREAD:
            self._unfit = []
        if len(unfit := self._unfit) > len(self._held.lines):
            self._start_anew()
            self._say(f"the table starts at line {unfit[0].number}, after all")
            yield Mark.START
            yield from self.take(unfit)

    def finish(self) -> Told:
        """No more lines will come."""
        if self._held.lines and not self._reading:
            yield from self._read_first(self._held.lines)

    def _may_be_a_row(self, line: Line) -> bool:
        """Before the first row of a table, any line may be its header."""
        if self._is_json and json_record(line.text) is None:
            if not is_comment(line.text) and shape_of(line) not in self._stray_shapes:
                self._skip(line, "it is not a JSON object")
            return False
        return not self._reading or not (line.text == self._header or is_comment(line.text))

    def _read(self, lines: list[Line], options: Options) -> Reading:
        return read_lines(lines, self._is_json, options, self.names)

    def _try_first_reading(self) -> Told:
        lines = self._held.lines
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
        shapes = ["" if is_comment(line.text) else shape_of(line) + "\n" for line in lines]
        usual = max(filter(None, shapes), key=shapes.count, default="")
        start = shapes.index(usual)
        end = next((place for place in range(start, len(lines)) if shapes[place] != usual), len(lines))
        later = [line for line in lines[start:] if not is_comment(line.text)]
        try:
            reading, rest = self._read_beside(lines[: start + 1], later[1:], self._options), []
        except ReadError as error:
            try:
                reading, rest = self._read(lines[:end], self._options), lines[end:]
            except ReadError:
                raise error from None
            self._held = Held()
            self._held.add(lines[:end])
        yield from self._tell(reading, [])
        yield from self.take(rest)

    def _read_beside(self, old: list[Line], new: list[Line], options: Options) -> Reading:
        reading = self._read(old + new, options)
        if not self._is_json and any(line.number not in reading.rows for line in new):
            raise ReadError("it is no row of the table")
        return reading

    def _add(self, lines: list[Line]) -> Told:
        assert self._reading
        lines = [line for line in lines if shape_of(line) not in self._stray_shapes]
        if not lines:
            return
        excerpt, is_news = self._held.excerpt(), self._held.would_learn_from(lines)
        try:
            quick = self._read_beside(excerpt, lines, self._reading.options)
        except ReadError as error:
            if len(lines) == 1:
                yield from self._add_odd(lines[0], is_news, error)
            else:
                yield from self._add(lines[: len(lines) // 2])
                yield from self._add(lines[len(lines) // 2 :])
            return
        is_due = self._held.is_whole and len(self._held.lines) + len(lines) >= self._read_again_at
        if is_news or is_due or self._changes(quick, excerpt):
            try:
                yield from self._tell(self._read_beside(self._held.lines, lines, self._options), lines)
                return
            except ReadError as error:
                self._warn(f"from line {lines[0].number} on it is read as it was so far, although {error}")
                self._read_again_at = 2 * len(self._held.lines)
        self._held.add(lines)
        yield from self._rows(quick, lines)
        if len(self._told) > 2 * len(self._held.lines):
            self._told = {line.number: self._told[line.number] for line in self._held.lines}

    def _add_odd(self, line: Line, is_news: bool, error: ReadError) -> Told:
        """It does not fit the table as that is read now. Perhaps it shows a better reading."""
        if is_news:
            with contextlib.suppress(ReadError):
                yield from self._tell(self._read_beside(self._held.lines, [line], self._options), [line])
                return
        self._skip(line, error)

    def _skip(self, line: Line, why: str | ReadError) -> None:
        reason = str(why).replace(f"line {line.number} ", "it ")
        is_stray = not self._held.has_shape(shape_of(line))
        self._warn(f"line {line.number} was skipped{', as are any like it' * is_stray}: {reason}")
        if is_stray and len(self._stray_shapes) < _MOST_UNREAD:
            self._stray_shapes.add(shape_of(line))

    def _changes(self, reading: Reading, old: list[Line]) -> bool:
        return any(_digest(reading.rows.get(line.number)) != self._told.get(line.number) for line in old)

    def _rows(self, reading: Reading, lines: list[Line]) -> Iterator[Row]:
        for line in lines:
            row = reading.rows.get(line.number)
            self._told[line.number] = _digest(row)
            if row:
                yield row

    def _tell(self, reading: Reading, new: list[Line]) -> Told:
        """From a reading of all the lines that are held, and of the new ones."""
        old, is_first = list(self._held.lines), self._reading is None
        is_revised = not is_first and self._changes(reading, old)
        again = is_first or (is_revised and self._held.is_whole)
        if is_revised and not again:
            self._warn(f"line {new[0].number} or a later one shows that earlier lines were misread, too late to mend")
        self._adopt(reading)
        self._held.add(new)
        self._read_again_at = len(self._held.lines) * 3 // 2
        self._told = {line.number: _digest(reading.rows.get(line.number)) for line in old}
        if again and not is_first:
            yield Mark.AGAIN
        yield from self._rows(reading, old + new if again else new)

    def _adopt(self, reading: Reading) -> None:
        self._reading = reading
        if reading.names and not self._is_json:
            self.names, first_row = reading.names, min(reading.rows)
            self._header_words = _words(" ".join(name for name in self.names if name != UNNAMED))
            above = [line.text for line in self._held.lines[:_MOST_UNREAD] if line.number < first_row]
            self._header = max(above, key=lambda text: len(_words(text) & self._header_words), default="")
        if (description := reading.description) != self._description:
            self._description = description
            self._say(description)
        for warning in reading.warnings:
            self._warn(warning)
