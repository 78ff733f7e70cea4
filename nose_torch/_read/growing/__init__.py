"""A log that is still being written: from bytes as they come, to lines, to each row's time and values."""

from collections.abc import Callable, Iterator

from nose_torch._read.growing.table import GrowingTable, Told
from nose_torch._read.growing.tail import batches, is_stream, versions
from nose_torch._read.options import Options, ReadError

_MOST_WARNINGS = 20


def rows_of(
    files: Iterator[Iterator[bytes]], has_end: bool, options: Options, shown: str, say: Callable[[str], None]
) -> Told:
    """From the chunks of each file that has the log's name in turn."""
    said: set[str] = set()

    def warn(text: str) -> None:
        if text not in said and len(said) < _MOST_WARNINGS:
            said.add(text)
            say(f"warning: {shown}: {text}" + "; no more warnings are shown" * (len(said) == _MOST_WARNINGS))

    table = GrowingTable(options, lambda text: say(f"following {shown}: {text}"), warn)
    for lines in batches(files, has_end, options.encoding, warn):
        if lines is None:
            say(f"{shown} was replaced or cut short, and is read from its start")
        yield from table.next_table() if lines is None else table.take(lines)
    yield from table.finish()


def read_growing(source: str, options: Options, say: Callable[[str], None]) -> Told:
    """Each row as soon as it is whole. A stream's rows end with it, and a file's never do. `-` is standard input."""
    shown = "standard input" if source == "-" else source
    try:
        yield from rows_of(versions(source), is_stream(source), options, shown, say)
    except ReadError as error:
        raise ValueError(f"{shown}: {error}") from None
