"""A log that is still being written: from bytes as they come, to records, to each row's time and values."""

from collections.abc import Callable, Iterator

from nose_torch._read.growing.decoding import Decoder
from nose_torch._read.growing.rows import Row, rows_of
from nose_torch._read.growing.tail import is_stream, versions
from nose_torch._read.options import Options, ReadError

_MOST_WARNINGS = 20


def read_growing(source: str, options: Options, say: Callable[[str], None]) -> Iterator[Row]:
    """Each row as soon as it is whole. A stream's rows end with it, and a file's never do. `-` is standard input."""
    shown = "standard input" if source == "-" else source
    said: set[str] = set()

    def warn(text: str) -> None:
        if text not in said and len(said) < _MOST_WARNINGS:
            said.add(text)
            say(f"warning: {shown}: {text}" + "; no more warnings are shown" * (len(said) == _MOST_WARNINGS))

    decoder, has_end = Decoder(options, warn), is_stream(source)
    try:
        for number, chunks in enumerate(versions(source)):
            if number:
                say(f"{shown} was replaced or cut short, and is read from its start")
            batches = decoder.batches(chunks, has_end)
            yield from rows_of(batches, has_end, lambda text: say(f"following {shown}: {text}"), warn)
    except ReadError as error:
        raise ValueError(f"{shown}: {error}") from None
