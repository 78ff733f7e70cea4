"""The bytes of a file or a stream as they are written."""

import io
import itertools
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from nose_torch._read.options import ReadError

_POLL = 0.1  # seconds
_CHUNK = 2**18  # bytes
_REMEMBERED = 1024  # bytes at each end of what has been read, by which a file that was written anew is known


def is_stream(source: str) -> bool:
    """Whether it has an end, as a pipe does."""
    return source == "-" or Path(source).is_fifo() or Path(source).is_char_device()


def _pause() -> None:
    time.sleep(_POLL)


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
            _pause()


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
                _pause()
            with path.open("rb", buffering=0) as file:
                yield _until_replaced(path, file)
