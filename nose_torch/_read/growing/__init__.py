"""A log that is still being written: from bytes as they come, to lines, to each row's time and values."""

from collections.abc import Callable, Iterator

from nose_torch._read.growing.lines import Decoder, Line
from nose_torch._read.growing.table import GrowingTable, Mark, Told
from nose_torch._read.growing.tail import is_stream, versions
from nose_torch._read.options import Options, ReadError

_MOST_WARNINGS = 20


class _Log:
    """It has a new table at each new header, and whenever another file takes its name."""

    def __init__(self, options: Options, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._options, self._say, self._warn = options, say, warn
        self._table = GrowingTable(options, [], say, warn)

    def take(self, lines: list[Line]) -> Told:
        while lines:
            own = self._table.own_part(lines)
            yield from self._table.take(own) if own else self.next_table()
            lines = lines[len(own) :]

    def finish(self) -> Told:
        return self._table.finish()

    def next_table(self) -> Told:
        try:
            yield from self.finish()
        except ReadError as error:
            self._warn(f"its last few lines were skipped: {error}")
        self._table = GrowingTable(self._options, self._table.names, self._say, self._warn)
        yield Mark.START


def rows_of(
    files: Iterator[Iterator[bytes]], has_end: bool, options: Options, shown: str, say: Callable[[str], None]
) -> Told:
    """From the chunks of each file that has the log's name in turn."""
    said: set[str] = set()

    def warn(text: str) -> None:
        if text not in said and len(said) < _MOST_WARNINGS:
            said.add(text)
            say(f"warning: {shown}: {text}" + "; no more warnings are shown" * (len(said) == _MOST_WARNINGS))

    decoder = Decoder(options.encoding, warn)
    log = _Log(options, lambda text: say(f"following {shown}: {text}"), warn)
    for number, chunks in enumerate(files):
        if number:
            say(f"{shown} was replaced or cut short, and is read from its start")
            yield from log.next_table()
        for lines in decoder.batches(chunks, has_end):
            yield from log.take(lines)
    yield from log.finish()


def read_growing(source: str, options: Options, say: Callable[[str], None]) -> Told:
    """Each row as soon as it is whole. A stream's rows end with it, and a file's never do. `-` is standard input."""
    shown = "standard input" if source == "-" else source
    try:
        yield from rows_of(versions(source), is_stream(source), options, shown, say)
    except ReadError as error:
        raise ValueError(f"{shown}: {error}") from None
