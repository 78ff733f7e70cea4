"""From bytes as they come to records of named cells. A line or an event that is half written waits for its end."""

import codecs
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from nose_torch._read.formats import events, records
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.source import as_utf8, evident_encoding, unpacked
from nose_torch._read.text import delimiter_of, dialect, read_text
from nose_torch._read.text.lines import Lines

FIRST_ROWS = 10  # from which the layout is worked out. No alarm can come sooner.
_FIRST_BYTES = 64  # that tell the format
_LONGEST_LINE = 2**26  # bytes

Line = tuple[int, str]  # its number from 1, and its text


class Batch(NamedTuple):
    records: dict[int, dict[str, Any]]  # by their lines, from 1. An empty cell is None.
    options: Options  # with what the format has settled
    has_names: bool = True


class _Columns(NamedTuple):
    names: list[str]
    has_header: bool
    options: Options  # with the delimiter and the decimal mark


def _in_utf8(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """In some encodings the end of a line is not one byte, so they are decoded before lines are cut."""
    if encoding is None:
        return chunks
    try:
        "".encode(encoding)
    except LookupError:
        raise ReadError(f"--encoding {encoding!r} is not a known text encoding") from None
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, errors="replace"))


def _json_record(line: str) -> dict[str, Any] | None:
    try:
        values, _ = records.documents(line, Report())
        return records.flattened(values[0]) if len(values) == 1 and isinstance(values[0], dict) else None
    except ReadError:
        return None


def _leading(lines: list[str]) -> list[str]:
    """The first rows, and the comments among them. More would make the layout depend on how much had been written."""
    rows = [number for number, line in enumerate(lines, 1) if not dialect.is_comment(line)]
    return lines[: rows[FIRST_ROWS - 1]] if len(rows) >= FIRST_ROWS else lines


class Decoder:
    """Of one log. It remembers the format, since a file that is cut short may go on without its header."""

    def __init__(self, options: Options, warn: Callable[[str], None]) -> None:
        self._options, self._warn = options, warn
        self._is_events = False
        self._columns: _Columns | None = None

    def batches(self, chunks: Iterator[bytes], is_stream: bool) -> Iterator[Batch]:
        """The end of a stream is its writer's. That of a file only says that another has taken its place."""
        start = b""
        while len(start) < _FIRST_BYTES and (chunk := next(chunks, None)):
            # A writer that goes on at its old place in a file that was cut short leaves zeros before it.
            start = (start + chunk).lstrip(b"\0")
        if start.startswith(b"\x1f\x8b"):
            raise ReadError("it is compressed, and so cannot be followed")
        chunks = itertools.chain([unpacked(start)], chunks)

        self._is_events = events.is_events(start) or (self._is_events and b"\0" in start)
        if self._is_events:
            return self._from_events(chunks)
        encoding = self._options.encoding or evident_encoding(start)
        return self._from_text(self._lines(_in_utf8(chunks, encoding), is_stream), is_stream)

    def _from_events(self, chunks: Iterator[bytes]) -> Iterator[Batch]:
        rest, numbers = b"", itertools.count(1)
        for chunk in chunks:
            data = rest + chunk
            found = {next(numbers): {"step": step, name: value} for step, name, value in events.scalars(data, Report())}
            rest = data[events.whole_events(data) :]
            yield Batch(found, self._options)

    def _lines(self, chunks: Iterator[bytes], last_is_whole: bool) -> Iterator[list[Line]]:
        """Those that are not blank."""
        rest, count = b"", 0
        for chunk in itertools.chain(chunks, [b"\n"] * last_is_whole):
            whole, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > _LONGEST_LINE:
                raise ReadError(f"a line is over {_LONGEST_LINE >> 20} MiB long, which is the limit")
            report = Report()
            lines = as_utf8(whole + end, None, report).decode().split("\n")[:-1]
            for warning in report.warnings:
                self._warn(warning)
            yield [(number, line) for number, line in enumerate(lines, count + 1) if line.strip()]
            count += len(lines)

    def _from_text(self, batches: Iterator[list[Line]], is_stream: bool) -> Iterator[Batch]:
        first: list[Line] = []
        for lines in batches:
            first += lines
            if sum(not dialect.is_comment(line) for _, line in first) >= FIRST_ROWS:
                break
        if not first or (len(first) < FIRST_ROWS and not is_stream):
            return
        sample = _leading([line for _, line in first])
        is_indented = sample[0].strip() in ("{", "[")
        if not self._options.delimiter and not is_indented and any(map(_json_record, sample)):
            yield from map(self._from_json, itertools.chain([first], batches))
            return
        if not self._options.delimiter and records.is_json("\n".join(sample).encode(), ""):
            raise ReadError("JSON can be followed only as JSON Lines, with an object on each line")
        columns, skipped = self._layout(sample)
        for lines in itertools.chain([first[skipped:]], batches):
            yield self._from_table(lines, columns)

    def _from_json(self, lines: list[Line]) -> Batch:
        found = {}
        for number, line in lines:
            if (record := _json_record(line)) is not None:
                found[number] = record
            elif not dialect.is_comment(line):
                self._warn(f"line {number} is not a JSON object, and was skipped")
        return Batch(found, self._options)

    def _layout(self, sample: list[str]) -> tuple[_Columns, int]:
        """And how many lines stand before the first row."""
        text = "\n".join([*sample, ""]).encode()
        options = dataclasses.replace(self._options, delimiter=delimiter_of(Lines(text), self._options))
        table = read_text(text, options, lambda names: [], Report())
        columns = _Columns(table.names, table.has_header, dataclasses.replace(options, decimal=table.decimal))
        if table.has_header or self._columns is None or len(self._columns.names) != len(table.names):
            self._columns = columns
        return self._columns, table.frame.index[0] - 1

    def _from_table(self, lines: list[Line], columns: _Columns) -> Batch:
        found, width = {}, len(columns.names)
        for number, line in lines:
            ((_, _, cells),) = dialect.rows([line], columns.options.delimiter or dialect.NONE)
            cells = [cell.strip() for cell in cells]
            repeats_header = width > 1 and cells[1:] == columns.names[1:]  # as a resumed run may
            if repeats_header or dialect.is_comment(line):
                continue
            if any(cells[width:]):
                self._warn(f"line {number} has {len(cells)} cells for {width} columns, and was skipped")
                continue
            found[number] = {name: cell or None for name, cell in itertools.zip_longest(columns.names, cells[:width])}
        return Batch(found, columns.options, columns.has_header)
