"""From bytes as they come to whole lines. TensorBoard's events become lines of JSON."""

import codecs
import itertools
import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nose_torch._read.formats import events
from nose_torch._read.options import ReadError, Report
from nose_torch._read.source import encoding_of, plain_text, unpacked

_FIRST_BYTES = 64  # that tell the format
_LONGEST_LINE = 2**26  # bytes


class Line(NamedTuple):
    number: int  # from 1
    text: str


def _from_events(chunks: Iterator[bytes]) -> Iterator[list[Line]]:
    rest, numbers = b"", itertools.count(1)
    for chunk in chunks:
        records, rest = events.records_of(rest + chunk)
        yield [Line(next(numbers), json.dumps(record)) for record in records]


def _from_text(chunks: Iterator[str], last_is_whole: bool) -> Iterator[list[Line]]:
    """Without those that are blank."""
    rest, count = "", 0
    for chunk in itertools.chain(chunks, ["\n"] * last_is_whole):
        whole, end, rest = (rest + chunk).rpartition("\n")
        if len(rest) > _LONGEST_LINE:
            raise ReadError(f"a line is over {_LONGEST_LINE >> 20} MiB long, which is the limit")
        texts = plain_text((whole + end).encode()).decode().split("\n")[:-1]
        yield [Line(number, text) for number, text in enumerate(texts, count + 1) if text.strip(" \t,;")]
        count += len(texts)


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
        encoding = encoding_of(start, self._encoding, report := Report())
        encoding = "utf-8" if encoding == "ascii" else encoding  # later lines may have accents
        for warning in report.warnings:
            self._warn(warning)
        return _from_text(codecs.iterdecode(chunks, encoding, errors="replace"), is_stream)
