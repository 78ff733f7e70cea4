"""How the lines of a text table split into cells."""

import collections
import csv
import re
from collections.abc import Iterator

import numpy as np

from nose_torch._read.cells import UNITS, is_number, kind, quantity
from nose_torch._read.options import ReadError

SPACES = " "  # any run of spaces and tabs
NONE = "\x1f"  # a delimiter that no line has: one column
CANDIDATES = ("\t", ";", "|", ",", SPACES, NONE)
COMMENT_STARTS = (b"#", b"@", b"//", b"% ", b"track ", b"track\t", b"browser ", b" #", b"  #", b"\t#")
_COMMENT = re.compile(r"\s*(#(?!N/A|NA\b|NV\b|[A-Z/0]+[!?])|@[A-Z]{2}\t|track\s+\w+=|browser\s+\w+\s|//|%\s)")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, the line after its last, and its cells. A quoted cell may span lines."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    start = 0
    while start < len(lines):
        end = start + 1
        if '"' not in lines[start] and delimiter != SPACES:
            cells = lines[start].split(delimiter)
        else:
            following = (f"{line}\n" for line in lines[start : start + 20])
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells = next(reader)
                end = start + reader.line_num
            except csv.Error:  # an unclosed or stray quote
                cells = lines[start].split(None if delimiter == SPACES else delimiter)
        yield start, end, cells
        start = end


def _merit(lines: list[str], delimiter: str, missing: frozenset[str]) -> float:
    """How well the lines with digits split into one number of cells that hold values."""
    table = [cells for _, _, cells in rows(lines, delimiter) if any(map(str.isdigit, "".join(cells[:50])))]
    as_quantity = "t" if delimiter == NONE else "n"
    kinds = ("".join(kind(cell, missing) for cell in cells[:50]).replace("q", as_quantity) for cells in table)
    valued = [(len(cells), row) for cells, row in zip(table, kinds, strict=True) if "n" in row]
    if not valued:
        return 0.0
    width, alike = collections.Counter(size for size, _ in valued).most_common(1)[0]
    if width == 1 and delimiter != NONE:
        return 0.0
    values = float(np.mean([1 - row.count("t") / len(row) for _, row in valued]))
    # Spaces also split names and the padding around real delimiters, so they need a clear lead.
    return (len(valued) + alike) / (2 * len(table)) * (2 + values) - 0.2 * (delimiter == SPACES)


def _comma_is_in_numbers(lines: list[str], decimal: str | None) -> bool:
    """For lines such as 1,5 and 2,25: one column of fractions, or two of whole numbers?"""
    first = next((number for number, line in enumerate(lines) if is_number(line)), 0)
    if first > 0 or decimal == ",":
        return first == 0 or "," not in lines[first - 1]
    numbers = [line.strip() for line in lines if is_number(line)]
    if not all(re.fullmatch(r"-?\d+,\d+", number) for number in numbers):
        return any("," not in number for number in numbers)
    wholes, fractions = zip(*(number.split(",") for number in numbers), strict=True)
    if "-0" in wholes or any(len(part) > 1 and part[0] == "0" for part in fractions):
        return True
    counts = [int(whole) for whole in wholes]
    if len(set(wholes)) == len(wholes) and sorted(counts) in (counts, counts[::-1]):
        return False
    raise ReadError(f"{lines[0]!r} could be one number or two; give --decimal , for one, or --delimiter , for two")


def _without_units(lines: list[str]) -> list[str]:
    """The space in 10 ms divides no cells. That in "1 north" does, unless a header shows that there is one column."""
    headed = not any(character.isdigit() for character in lines[0]) and len(lines[0].split()) != 2
    found = ((line, quantity(line) if len(line) < 100 else None) for line in lines)
    return [parts[1] if parts and (headed or parts[2] in UNITS) else line for line, parts in found]


def find_delimiter(lines: list[str], decimal: str | None, missing: frozenset[str]) -> str:
    """From a sample of lines."""
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    lines = lines[:60] + lines[60:][-20:] if len(lines) > 200 else lines[:120]
    if not lines:
        return NONE
    lines = _without_units(lines)
    present = [mark for mark in CANDIDATES if mark == NONE or any(mark in line for line in lines)]
    merits = {mark: _merit(lines, mark, missing) for mark in present}
    best = max(merits, key=lambda mark: merits[mark])
    if merits[best] == 0:
        return next(mark for mark in present if mark != SPACES)
    if best in (",", NONE) and merits.get(",", 0) > 0 and merits[NONE] > 0.9 * merits[best]:
        return NONE if _comma_is_in_numbers(lines, decimal) else ","
    return best
