"""Standard output and standard error, either of which may be closed or full."""

import contextlib
import os
import sys
from typing import Any, TextIO


def _discard(stream: TextIO) -> None:
    """What is still buffered would fail again as Python exits, and change the exit status."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


class Remarks:
    """Stands in for standard error. That nobody listens is no reason to stop before the tables are written."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if self._stream is not None:
            try:
                self._stream.write(text)
                self._stream.flush()
            except (OSError, ValueError):
                _discard(self._stream)
                self._stream = None
        return len(text)

    def flush(self) -> None:
        """Each write is flushed."""

    def isatty(self) -> bool:
        return self._stream is not None and not self._stream.closed and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def print_result(text: str) -> bool:
    """Returns whether anybody still reads."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # which only says that the reader, such as head, has had enough
            raise OSError(error.errno, error.strerror, "standard output") from None
        return False
    return True
