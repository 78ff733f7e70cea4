"""From bytes as they come to whole lines. TensorBoard's events become lines of JSON."""

import codecs
import itertools
import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nose_torch._read.formats import events
from nose_torch._read.options import ReadError, Report
from nose_torch._read.source import as_utf8, evident_encoding, unpacked

_FIRST_BYTES = 64  # that tell the format
_LONGEST_LINE = 2**26  # bytes


class Line(NamedTuple):
    number: int  # from 1
    text: str


def _in_utf8(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """In some encodings the end of a line is not one byte, so they are decoded before lines are cut."""
    if encoding is None:
        return chunks
    try:
        "".encode(encoding)
    except LookupError:
        raise ReadError(f"--encoding {encoding!r} is not a known text encoding") from None
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, errors="replace"))


def _from_events(chunks: Iterator[bytes]) -> Iterator[list[Line]]:
    rest, numbers = b"", itertools.count(1)
    for chunk in chunks:
        data = rest + chunk
        rest = data[events.whole_events(data) :]
        yield [Line(next(numbers), json.dumps(record)) for record in events.records_of(data, Report())]


class Decoder:
    """Of one log. It remembers the format, since a file that is cut short may go on without its first event."""

    def __init__(self, encoding: str | None, warn: Callable[[str], None]) -> None:
        self._encoding, self._warn = encoding, warn
        self._is_events = False

    def batches(self, chunks: Iterator[bytes], is_stream: bool) -> Iterator[list[Line]]:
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
            return _from_events(chunks)
        return self._from_text(_in_utf8(chunks, self._encoding or evident_encoding(start)), is_stream)

    def _from_text(self, chunks: Iterator[bytes], last_is_whole: bool) -> Iterator[list[Line]]:
        """Without those that are blank."""
        rest, count = b"", 0
        for chunk in itertools.chain(chunks, [b"\n"] * last_is_whole):
            whole, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > _LONGEST_LINE:
                raise ReadError(f"a line is over {_LONGEST_LINE >> 20} MiB long, which is the limit")
            report = Report()
            texts = as_utf8(whole + end, None, report).decode().split("\n")[:-1]
            for warning in report.warnings:
                self._warn(warning)
            yield [Line(number, text) for number, text in enumerate(texts, count + 1) if text.strip(" \t,;")]
            count += len(texts)
