"""Wiggle files: runs of values under lines that say where they lie."""

import io
import itertools
import re
import warnings

import numpy as np
import pandas as pd

from nose_torch._input.series import MOST_OBSERVATIONS
from nose_torch._read.options import Options, ReadError
from nose_torch._read.shapes.bed import track_names
from nose_torch._read.table import Table, missing_words

_DECLARATION = re.compile(rb"^(fixedStep|variableStep|track|browser)\b[^\n]*", re.MULTILINE)


def is_wig(text: bytes) -> bool:
    return bool(re.search(rb"^(fixed|variable)Step\s[^\n]*chrom=", text[: 2**16], re.MULTILINE))


def _numbers(text: bytes, width: int, line: int) -> np.ndarray:
    """(row, width), from the lines under the one that is numbered `line`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # that there are none
            table = np.loadtxt(io.BytesIO(text), ndmin=2)
        if table.size == 0 or table.shape[1] == width:
            return table.reshape(-1, width)
        raise ValueError(f"it has {table.shape[1]}")
    except ValueError as error:
        wanted = "one number" if width == 1 else "a position and a number"
        raise ReadError(f"each line of the wig section at line {line} must have {wanted} ({error})") from None


def _section(declaration: str, text: bytes, line: int) -> tuple[str, np.ndarray]:
    """Its chromosome, and (row, 3): the start from 0, the end, and the value."""
    fields, fixed = dict(re.findall(r"(\w+)=(\S+)", declaration)), declaration.startswith("fixed")
    try:
        chromosome, span = fields["chrom"], float(fields.get("span", 1))
        start, step = float(fields["start"] if fixed else 0), float(fields.get("step", 1))
    except (KeyError, ValueError):
        raise ReadError(f"line {line} needs chrom={' and start=' * fixed}, and numbers for any step and span") from None
    table = _numbers(text, 1 if fixed else 2, line)
    starts = (start + step * np.arange(len(table)) if fixed else table[:, 0]) - 1
    return chromosome, np.column_stack([starts, starts + span, table[:, -1]])


def read_wig(text: bytes, options: Options) -> Table:
    tracks, sections, line, counted = list[str](), list[tuple[int, str, np.ndarray]](), 1, 0
    for match, following in itertools.pairwise([*_DECLARATION.finditer(text), None]):
        assert match is not None
        line, counted = line + text.count(b"\n", counted, match.start()), match.start()
        end = following.start() if following else len(text)
        if match[1] == b"track":
            tracks.append(match[0].decode())
        elif match[1] != b"browser":
            if text.count(b"\n", match.end() + 1, end) > MOST_OBSERVATIONS:
                raise ReadError(f"the section at line {line} is past the limit of {MOST_OBSERVATIONS:,} for one series")
            sections.append((len(tracks), *_section(match[0].decode(), text[match.end() : end], line)))
    numbers, chromosomes, tables = zip(*sections, strict=True)
    sizes = [len(table) for table in tables]
    if not sum(sizes):
        raise ReadError("it holds no numbers")
    frame = pd.DataFrame(np.concatenate(tables), range(1, sum(sizes) + 1), ["chromStart", "chromEnd", "value"])
    frame["chrom"] = pd.Categorical(chromosomes).repeat(sizes)
    if len(set(numbers)) > 1:
        frame["sample"] = pd.Categorical.from_codes(np.repeat(numbers, sizes), ["track 0", *track_names(tracks)])
    return Table(frame, True, missing_words(options), row_word="value")
