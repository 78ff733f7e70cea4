"""The rows of values of a text table as a frame. pandas parses them, in pieces that threads share."""

import io
import itertools
import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._read.options import ReadError
from nose_torch._read.text.columns import check_cells
from nose_torch._read.text.lines import SPACES, Lines

_PIECE = 2**22  # bytes
_PIECE_PER_COLUMN = 2**16  # pandas has a cost for each column of each piece
_MOST_THREADS = 4
_GLANCE = 2**16  # bytes


class Irregular(ReadError):
    """The lines that were not looked at are unlike those that were."""


@dataclass(frozen=True)
class Columns:
    names: list[str]
    text: list[str]  # those that must stay as they were typed
    worded: list[str]  # those that seem to hold words or dates
    decimal: str


def _read_csv(data: bytes, mark: str, columns: Columns, missing: frozenset[str], declared: list[str]) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(data),
        sep=r"\s+" if mark == SPACES else mark,
        header=None,
        names=columns.names,
        index_col=False,
        keep_default_na=False,
        # To skip padding slows pandas by half. Any that is missed here is stripped later, where it matters.
        skipinitialspace=mark == SPACES or f"{mark} ".encode() in data[:_GLANCE] or data[:1] == b" ",
        low_memory=False,
        decimal=columns.decimal if columns.decimal != mark else ".",
        dtype=dict.fromkeys(declared, str) or None,
        na_values=dict.fromkeys(set(columns.names).difference(columns.text), missing) if columns.text else missing,
    )


def _parse(data: bytes, mark: str, columns: Columns, missing: frozenset[str]) -> pd.DataFrame:
    """pandas is much quicker if it finds out for itself that a column is words, and need not look for words for missing
    that start as numbers do. Where that turns out wrong, it is told."""
    rare = [word for word in missing if word.startswith(("-", "."))]
    declared = [name for name in columns.text if name not in columns.worded]
    frame = _read_csv(data, mark, columns, missing.difference(rare), declared)
    worded = {name for name, dtype in frame.dtypes.items() if dtype.kind == "O"}
    unexpected = worded.difference(columns.text, columns.worded)
    if worded.issuperset(columns.text) and not any(frame[name].isin(rare).any() for name in unexpected):
        return frame
    return _read_csv(data, mark, columns, missing, columns.text)


def _piece(lines: Lines, wanted: np.ndarray, first: int, last: int, columns: Columns) -> pd.DataFrame:
    given = wanted[first:last] | lines.empty[first:last]  # pandas skips an empty line more cheaply than it is cut out
    edges = lines.starts[first + np.flatnonzero(np.diff(given, prepend=False, append=False))].tolist()
    data = b"".join(lines.data[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    numbers = np.flatnonzero(wanted[first:last]).astype(np.int32) + np.int32(first)
    try:
        frame = _parse(data, lines.delimiter, columns, lines.options.missing)
    except (ValueError, pd.errors.ParserWarning) as error:
        reason = re.sub(r" (in line|starting at row) \d+", "", str(error).strip())
        if "fields" in reason or isinstance(error, pd.errors.ParserWarning):
            for start, _, cells in lines.rows(numbers):
                check_cells(numbers[start], cells, len(columns.names))
        raise Irregular(f"its quotes do not pair up, or its rows differ in width ({reason})") from None
    if len(frame) != len(numbers):  # quoted cells span lines
        numbers = numbers[[start for start, _, _ in lines.rows(numbers)]]
    if len(frame) != len(numbers):
        raise Irregular("its quotes do not pair up")
    frame.index = pd.Index(numbers + 1, name="line")
    return frame


def _bounds(lines: Lines, wanted: np.ndarray, width: int) -> list[tuple[int, int]]:
    """The first line of each piece and the line after its last. No piece ends inside quotes."""
    first = int(wanted.argmax())
    last = len(wanted) - int(wanted[::-1].argmax())
    size = max(_PIECE, _PIECE_PER_COLUMN * width)
    cuts = np.array(range(int(lines.starts[first]) + size, lines.starts[last], size), lines.starts.dtype)
    edges = [first]
    for cut in np.searchsorted(lines.starts, cuts).tolist():
        span = lines.starts[edges[-1]], lines.starts[cut]
        if lines.data.find(b'"', *span) < 0 or lines.data.count(b'"', *span) % 2 == 0:
            edges.append(cut)
    return [(start, end) for start, end in itertools.pairwise([*edges, last]) if wanted[start:end].any()]


def read_body(lines: Lines, wanted: np.ndarray, columns: Columns) -> pd.DataFrame:
    """Of the `wanted` lines, indexed by their numbers from 1."""
    bounds = _bounds(lines, wanted, len(columns.names))
    # Where there are words to parse, more threads cost more of the processor's time than they save of the clock's.
    pool = ThreadPoolExecutor(1 if columns.text or columns.worded else min(_MOST_THREADS, os.cpu_count() or 1))
    with warnings.catch_warnings(action="ignore"), pool:  # after an error, `map` cancels the pieces that are left
        warnings.simplefilter("error", pd.errors.ParserWarning)
        frames = list(pool.map(lambda pair: _piece(lines, wanted, pair[0], pair[1], columns), bounds))
        return frames[0] if len(frames) == 1 else pd.concat(frames)
