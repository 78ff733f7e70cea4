"""A table's columns: their names, and their places where only alignment shows a blank cell or a name of two words."""

import re

import numpy as np

from nose_torch._read.cells import is_number
from nose_torch._read.options import ReadError
from nose_torch._read.table import unique_names
from nose_torch._read.text.layout import Block, Row
from nose_torch._read.text.lines import Lines

_LABEL_NAME = re.compile(r"(series|sample|gene|country|region|patient)?[ _]?(id|name)?(?<=\w)", re.IGNORECASE)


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


def _numeric_header(body: list[Row]) -> bool:
    """Whether a first row of numbers is the names of the columns: years, sample numbers, or pandas' 0, 1, 2."""
    first, *rest = body[:40]
    cells = [cell.strip() for cell in first.cells]
    if not rest:
        return False
    if any(kind == "t" and all(row.kinds[n : n + 1] != "t" for row in rest) for n, kind in enumerate(first.kinds)):
        return True
    if not cells[0] and cells[1:] == [str(n) for n in range(len(cells) - 1)]:
        return True
    if first.kinds[1:].count("d") > 1 and rest[0].kinds.count("d") <= 1:
        return True
    if _LABEL_NAME.fullmatch(cells[0]) and all(row.cells[0].strip() != cells[0] for row in rest):
        return True
    labelled = len(first.kinds) - len(first.kinds.lstrip("tm"))
    end = len(cells) - (not cells[-1])  # a delimiter may end each line
    names = cells[labelled:end]
    if not names or not all(name.isdecimal() for name in names) or len(set(names)) < len(names):
        return False
    whole = np.mean([cell.strip().lstrip("-").isdecimal() for row in rest for cell in row.cells[labelled:end]])
    steps = set(np.diff([int(name) for name in names]).tolist())
    years = labelled and all(1900 <= int(name) <= 2100 for name in names)
    if len(names) >= 3 and (whole < 0.1 or ((len(names) >= 6 or years) and len(steps) == 1)):
        return True
    if whole == 0 and not labelled and names == [str(n) for n in range(len(names))]:
        shown = ", ".join(cells)
        raise ReadError(f"its first line, {shown}, could be names or values; give --header yes or --header no")
    return False


def _header_row(block: Block, spaced: bool) -> Row | None:
    """The line of names among the text above a table. Under it there may be units, and above it titles or groups."""
    width = block.width
    fitting = [row for row in block.before if len(row.cells) >= min(width - 1, 3) and 2 * row.filled >= width]
    # A line that is short of a name is a header as R writes it only directly above the rows. Further up it is a title.
    top = block.body[0].start
    for row in block.before[::-1]:
        top = row.start if row.end == top and row.filled else top
    fitting = [row for row in fitting if not spaced or len(row.cells) >= width or row.start >= top]
    if width == 2:
        fitting = [row for row in fitting if row.filled == 2 or not row.cells[0].strip()] or fitting
    stacked = fitting[-1:]
    for row in fitting[-2:-4:-1]:
        if row.end == stacked[0].start and len(row.cells) == len(stacked[0].cells):
            stacked.insert(0, row)

    def merit(row: Row) -> tuple[bool, bool, int]:
        units = any(re.fullmatch(r"[(\[].*[)\]]|\W+", cell.strip()) for cell in row.cells)
        title = any(cell.strip().endswith(":") for cell in row.cells) or "d" in row.kinds or "n" in row.kinds
        return not units, not title, row.distinct

    return max(stacked if width > 2 and not spaced else stacked[::-1], key=merit, default=None)


def _with_levels(row: Row, block: Block) -> list[str]:
    """Names that repeat, told apart by the line of groups above or below them."""
    names = [cell.strip() for cell in row.cells]
    alike = [other for other in block.before if other is not row and len(other.cells) == len(names)]
    level = next((other for other in alike if row.start == other.end or other.start == row.end), None)
    if level and row.distinct < row.filled:
        groups = [cell.strip() for cell in level.cells]
        for number in range(1, len(groups)):  # a merged cell has its text only in its first column
            groups[number] = groups[number] or groups[number - 1]
        # Whose values they are comes before what was measured, as it does for a long table.
        whose = next((one for one in (row, level) if one.cells[0].strip().casefold() in ("ticker", "symbol")), None)
        leading = whose or min(row, level, key=lambda one: one.start)
        pairs = zip(names, groups, strict=True) if leading is row else zip(groups, names, strict=True)
        joined = [":".join(filter(None, pair)) for pair in pairs]
        if len(set(joined)) == len(joined):
            names = [names[0], *joined[1:]] if names.count(names[0]) == 1 else joined
    last = block.before[-1]
    if level and last in alike and last.start > row.start and last.filled == 1 and last.cells[0].strip():
        names[0] = last.cells[0]  # under a header of two lines, pandas gives the index's name a line of its own
    return names


def split_header(block: Block, header: bool | None, spaced: bool) -> tuple[list[str] | None, list[Row]]:
    """The column names, if there are any, and the rows of values."""
    if header is False:
        return None, block.body
    if row := _header_row(block, spaced):
        first, *rest = block.body[:40]
        is_worded = first.kinds[0] == "t" and rest and all(other.kinds[0] in "nd" for other in rest)
        if is_worded and row.distinct < row.filled:  # as depth,10,20 is under time,T,T
            block = Block([*block.before, first], block.body[1:])
        return _with_levels(row, block), block.body
    return (block.body[0].cells, block.body[1:]) if header or _numeric_header(block.body) else (None, block.body)


def check_cells(line: int, cells: list[str], width: int) -> None:
    if any(cell.strip() for cell in cells[width:]):
        raise ReadError(
            f"line {line + 1} has {len(cells)} cells and the header has {width}; quote any cell that holds the "
            "delimiter, or add a name for each column to the header"
        )


def column_names(header: list[str] | None, body: list[Row], width: int) -> list[str]:
    widest = max(len(row.cells) for row in body)
    if header is None:
        return [str(number) for number in range(1, widest + 1)]
    if len(header) == width - 1 and any(row.cells[-1].strip() for row in body if len(row.cells) == width):
        header = ["", *header]  # R leaves its row names without a name
    for row in body:
        check_cells(row.start, row.cells, len(header))
    return unique_names(header + [""] * (widest - len(header)))
