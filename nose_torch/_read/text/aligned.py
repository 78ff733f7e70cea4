"""Tables aligned with spaces, where a blank cell or a name of two words shows only by its place."""

import re

import numpy as np

from nose_torch._read.cells import is_number
from nose_torch._read.options import ReadError
from nose_torch._read.text.layout import Block, Row
from nose_torch._read.text.lines import Lines


def _align_columns(lines: list[str]) -> list[str] | None:
    """Space-aligned lines with tabs between the columns that are blank in all of them; None if they do not line up."""
    width = max(map(len, lines))
    grid = np.array([list(line.expandtabs().ljust(width)[:width]) for line in lines]) != " "
    filled = np.append(False, grid.any(axis=0))
    starts = np.flatnonzero(filled[1:] & ~filled[:-1]).tolist()
    # A gap that only the header's words have, as in "unit price", divides no columns.
    starts = [start for start, end in zip(starts, [*starts[1:], width], strict=True) if grid[1:, start:end].any()]
    bounds = list(zip([0, *starts[1:]], [*starts[1:], width], strict=True))
    table = [[line.expandtabs()[start:end].strip() for start, end in bounds] for line in lines]
    are_crowded = (len(parts := cell.split()) > 1 and all(map(is_number, parts)) for row in table for cell in row)
    return None if len(bounds) < 2 or any(are_crowded) else ["\t".join(row) for row in table]


def realigned(lines: Lines, block: Block, header: list[str] | None, body: list[Row]) -> bytes | None:
    """The table with tabs between its cells, each row on its own line as before. None if its lines all have as many
    cells, or if only the header is short, as R writes it."""
    width = block.width
    uneven = [row for row in body if len(row.cells) != width]
    if not uneven and (not header or len(header) == width or (len(header) == width - 1 and body[0].kinds[:2] != "dd")):
        return None
    heads = [row for row in block.before if row.cells == header] or block.before  # a line of units may follow it
    numbers = [row.start for row in heads[-1:] if header] + [row.start for row in body]
    texts = lines.texts(np.array(numbers))
    wide = [re.split(r"\s{2,}|\t", text.strip()) for text in texts]
    aligned = ["\t".join(cells) for cells in wide] if len({*map(len, wide)}) == 1 < len(wide[0]) else None
    aligned = aligned or _align_columns(texts)
    if aligned is None:
        line = uneven[0].start if uneven else numbers[0]
        raise ReadError(
            f"line {line + 1} does not have {width} cells, and spaces do not show which belongs where; "
            "write NA for a missing value, and quote names with spaces"
        )
    by_number = dict(zip(numbers, aligned, strict=True))
    return "\n".join(by_number.get(number, "") for number in range(numbers[-1] + 1)).encode()
