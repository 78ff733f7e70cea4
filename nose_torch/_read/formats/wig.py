"""Wiggle files: runs of values under lines that say where they lie."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from nose_torch._input.series import MOST_OBSERVATIONS
from nose_torch._read.options import Options, ReadError
from nose_torch._read.shapes.bed import with_tracks
from nose_torch._read.table import Table, counted

_DECLARATION = re.compile(rb"^((?:fixedStep|variableStep|track|browser)\b[^\n]*)", re.MULTILINE)


def is_wig(text: bytes) -> bool:
    return bool(re.search(rb"^(fixed|variable)Step\s[^\n]*chrom=", text[: 2**16], re.MULTILINE))


def _numbers(text: bytes, width: int, line: int) -> np.ndarray:
    """(row, width), from the lines under the one that is numbered `line`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # that there are none
            table = np.loadtxt(io.BytesIO(text), ndmin=2)
        return table.reshape(len(table), width)
    except ValueError as error:
        wanted = "one number" if width == 1 else "a position and a number"
        raise ReadError(f"each line of the wig section at line {line} must have {wanted} ({error})") from None


def _section(declaration: str, text: bytes, line: int) -> tuple[str, np.ndarray]:
    """Its chromosome, and (row, 3): the start from 0, the end, and the value."""
    fields = dict(re.findall(r"(\w+)=(\S+)", declaration))
    fixed = declaration.startswith("fixed")
    try:
        chromosome = fields["chrom"]
        start = float(fields["start"] if fixed else 0)
        step, span = (float(fields.get(name, 1)) for name in ("step", "span"))
    except (KeyError, ValueError):
        raise ReadError(f"line {line} needs chrom={' and start=' * fixed}, and numbers for any step and span") from None
    table = _numbers(text, 1 if fixed else 2, line)
    starts = (start + step * np.arange(len(table)) if fixed else table[:, 0]) - 1
    return chromosome, np.column_stack([starts, starts + span, table[:, -1]])


def read_wig(text: bytes, options: Options) -> Table:
    above, *parts = _DECLARATION.split(text)
    line = 1 + above.count(b"\n")
    rows = 0
    tracks = []  # each with the number of the row before it
    sections = []
    for declaration, body in zip(map(bytes.decode, parts[::2]), parts[1::2], strict=True):
        if declaration.startswith("track"):
            tracks.append((rows, declaration))
        elif not declaration.startswith("browser"):
            if body.count(b"\n", 1) > MOST_OBSERVATIONS:
                raise ReadError(f"the section at line {line} is past the limit of {MOST_OBSERVATIONS:,} for one series")
            sections.append(_section(declaration, body, line))
            rows += len(sections[-1][1])
        line += body.count(b"\n")
    if not rows:
        raise ReadError("it holds no numbers")
    chromosomes, tables = zip(*sections, strict=True)
    frame = pd.DataFrame(np.concatenate(tables), counted(rows, "value"), ["chromStart", "chromEnd", "value"])
    frame["chrom"] = pd.Categorical(chromosomes).repeat([len(table) for table in tables])
    return with_tracks(Table(frame, options), tracks)
