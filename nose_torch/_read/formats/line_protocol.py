"""InfluxDB's line protocol: `measurement,tag=a field=1.5,other=2i 1700000000000000000`."""

import re

import pandas as pd

from nose_torch._read.formats.logs import check_cells, labelled_table
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import Table

_NAME = r"(?:\\.|[^\\ ,=])++"
_VALUE = r'"(?:\\.|[^\\"])*+"|(?:\\.|[^\\ ,"])++'
_PAIR = re.compile(rf"({_NAME})=({_VALUE})")
_LINE = re.compile(rf"({_NAME})((?:,{_NAME}={_NAME})*) ((?:,?{_NAME}=(?:{_VALUE}))+) (-?\d+) *")
_NO_POINT = re.compile(r"\s*(#|$|CREATE DATABASE )")
_TRUTH = {"t": "1", "true": "1", "f": "0", "false": "0"}


def is_line_protocol(text: bytes) -> bool:
    lines = text[: 2**12].decode(errors="replace").split("\n")
    first = next((line for line in lines if not _NO_POINT.match(line)), "")
    return bool(_LINE.fullmatch(first))


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def read_line_protocol(text: bytes, options: Options, report: Report) -> Table:
    """A row for each value. Fields of text are left out."""
    check_cells(text.count(b"="), 16)  # a record of Python's weighs as much as some sixteen numbers
    lines = text.decode().split("\n")
    times = [line.rpartition(" ")[2] for line in lines[-2:]]
    if not _NO_POINT.match(lines[-1]) and (not _LINE.fullmatch(lines[-1]) or len(times[-1]) < len(times[0])):
        report.warn(f"line {len(lines)}, the last, is cut short and was skipped")
        lines.pop()
    labels = []
    points = []
    for number, line in enumerate(lines, 1):
        if _NO_POINT.match(line):
            continue
        if (match := _LINE.fullmatch(line)) is None:
            raise ReadError(f"line {number} is not InfluxDB's line protocol, with a time at its end")
        measurement, tags, fields, time = match.groups()
        tagged = {_unescaped(name): _unescaped(value) for name, value in _PAIR.findall(tags)}
        for field, value in _PAIR.findall(fields):
            if value.startswith('"'):
                report.note("fields of text skipped")
                continue
            labels.append({"_field": _unescaped(field), "_measurement": _unescaped(measurement)} | tagged)
            points.append((number, int(time), _TRUTH.get(value.lower(), value.rstrip("iu"))))
    frame = pd.DataFrame(points, columns=["line", "_time", "_value"]).set_index("line")
    return labelled_table(frame, pd.DataFrame(labels), options, report)
