"""A file or a stream as it is written: its bytes, and then its whole lines. TensorBoard's events become JSON."""

import codecs
import io
import itertools
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from time import sleep
from typing import NamedTuple, cast

from nose_torch._read.formats import events
from nose_torch._read.options import ReadError
from nose_torch._read.source import GZIP, encoding_of, plain_text, unpacked

_POLL = 0.1  # seconds
_CHUNK = 2**18  # bytes
_REMEMBERED = 1024  # bytes at each end of what has been read, by which a file that was written anew is known
_FIRST_BYTES = 64  # that tell the format
_LONGEST_LINE = 2**26  # bytes
_NUMBER = re.compile(r"-?\d+(?:[eE][-+]?\d+)?")


def is_stream(source: str) -> bool:
    """Whether it has an end, as a pipe does."""
    return source == "-" or Path(source).is_fifo() or Path(source).is_char_device()


def _holds(file: io.FileIO, start: int, known: bytes) -> bool:
    file.seek(start)
    return file.read(len(known)) == known


def _is_replaced(path: Path, file: io.FileIO) -> bool:
    """While nothing has its name, its writer may still add to the old file."""
    try:
        return not os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except FileNotFoundError:
        return False


def _until_replaced(path: Path, file: io.FileIO) -> Iterator[bytes]:
    first = last = b""
    size = 0
    while True:
        replaced = _is_replaced(path, file)  # before the read, so that the old file's last lines are not lost
        file.seek(size)
        chunk = file.read(_CHUNK)
        if not (_holds(file, 0, first) and _holds(file, size - len(last), last)):
            return
        if chunk:
            first = (first + chunk)[:_REMEMBERED]
            last = (last + chunk)[-_REMEMBERED:]
            size += len(chunk)
            yield chunk
        elif replaced:
            return
        else:
            sleep(_POLL)


def versions(source: str) -> Iterator[Iterator[bytes]]:
    """The chunks of each file that has this name in turn. One that is cut short counts as a new one."""
    path = Path(source)
    if source == "-":
        if sys.stdin is None:
            raise ReadError("it is closed")
        yield iter(lambda: cast(io.BufferedReader, sys.stdin.buffer).read1(_CHUNK), b"")
    elif path.is_dir():
        raise ReadError("it is a folder; name the file in it")
    elif is_stream(source):
        with path.open("rb") as stream:
            yield iter(lambda: stream.read1(_CHUNK), b"")
    else:
        for number in itertools.count():
            while number and not path.exists():
                sleep(_POLL)
            with path.open("rb", buffering=0) as file:
                yield _until_replaced(path, file)


class Line(NamedTuple):
    number: int  # from 1
    text: str

    @property
    def shape(self) -> str:
        """Without its numbers. A new field, label, unit or decimal mark gives a line a new shape."""
        return _NUMBER.sub("", self.text)


def _from_events(chunks: Iterator[bytes]) -> Iterator[list[Line]]:
    numbers = itertools.count(1)
    rest = b""
    for chunk in chunks:
        records, rest = events.records_of(rest + chunk)
        yield [Line(next(numbers), json.dumps(record)) for record in records]


def _from_text(chunks: Iterator[str], last_is_whole: bool) -> Iterator[list[Line]]:
    """Without those that are blank."""
    numbers = itertools.count(1)
    rest = ""
    for chunk in itertools.chain(chunks, ["\n"] * last_is_whole):
        whole, end, rest = (rest + chunk).rpartition("\n")
        if len(rest) > _LONGEST_LINE:
            raise ReadError(f"a line is over {_LONGEST_LINE >> 20} MiB long, which is the limit")
        texts = plain_text((whole + end).encode()).decode().split("\n")[:-1]
        yield [Line(number, text) for text, number in zip(texts, numbers, strict=False) if text.strip(" \t,;")]


def batches(
    files: Iterator[Iterator[bytes]], has_end: bool, given: str | None, warn: Callable[[str], None]
) -> Iterator[list[Line] | None]:
    """With None between one file and the next. The end of a stream is its writer's. That of a file only says that
    another has taken its place, so its last line may be half of one."""
    is_events = False  # remembered, since a file that is cut short may go on without its first event
    for number, chunks in enumerate(files):
        if number:
            yield None
        start = b""
        while len(start) < _FIRST_BYTES and (chunk := next(chunks, None)):
            # A writer that goes on at its old place in a file that was cut short leaves zeros before it.
            start = (start + chunk).lstrip(b"\0")
        if start.startswith(GZIP):
            raise ReadError("it is compressed, and so cannot be followed")
        chunks = itertools.chain([unpacked(start)], chunks)

        if is_events := events.is_events(start) or (is_events and b"\0" in start):
            yield from _from_events(chunks)
            continue
        encoding = encoding_of(start, given, warn)
        encoding = "utf-8" if encoding == "ascii" else encoding  # later lines may have accents
        yield from _from_text(codecs.iterdecode(chunks, encoding, errors="replace"), has_end)
