"""A table with a row for each year and a column for each month or quarter, as a table with a row for each value."""

import dataclasses
import re

import numpy as np
import pandas as pd

from nose_torch._read.options import Options, Report, listing
from nose_torch._read.table import Table, unique_names
from nose_torch._read.time import dates, names
from nose_torch._read.time.unnamed import holds_years

_WIDEST = 40  # columns: the months, with labels before them and seasons after


def _numbered(columns: list[str], pattern: str) -> np.ndarray:
    matches = (re.fullmatch(pattern, name, re.IGNORECASE) for name in columns)
    return np.array([float(match[1]) if match else np.nan for match in matches])


def _parts(columns: list[str]) -> tuple[str, dict[str, int]] | None:
    """The part of a year that names columns, and the number of each, if the whole year is there."""
    spellings = (
        ("month", 12, dates.month_numbers(pd.Index(columns))),
        ("month", 12, _numbered(columns, r"m?(\d\d?)")),
        ("quarter", 4, _numbered(columns, r"(?:q|qtr) ?(\d)")),
    )
    for part, count, numbers in spellings:
        found = {name: int(number) for name, number in zip(columns, numbers, strict=True) if not np.isnan(number)}
        if sorted(found.values()) == list(range(1, count + 1)):
            return part, found
    return None


def unfolded(table: Table, options: Options, stem: str, report: Report) -> Table:
    """The same table if it is of another shape, or if the user has said what its columns are."""
    told = options.series_in or options.time or options.columns
    if told or not table.has_header or len(table.names) > _WIDEST or (found := _parts(table.names)) is None:
        return table
    part, numbers = found
    labels = table.names[: table.names.index(next(iter(numbers)))]
    years = [
        name for name in table.names if (name in labels or names.part(name) == "year") and holds_years(table, name)
    ]
    if not years:
        return table
    year = next((name for name in years if names.part(name) == "year"), years[0])
    labels = [name for name in labels if name != year]
    report.note(f"a row for each year and a column for each {part}")
    if skipped := [name for name in table.names if name not in (year, *labels, *numbers)]:
        report.note(f"skipped {listing(skipped)}")

    frame = table.frame[[*labels, year]].iloc[np.arange(len(table.frame)).repeat(len(numbers))]
    columns = [frame[name].array for name in frame]
    columns.append(np.tile(list(numbers.values()), len(table.frame)))
    columns.append(np.column_stack([table.numbers(name, report) for name in numbers]).ravel())
    titles = unique_names([*labels, "year", part, "value" if names.tells_time(stem) else stem])
    return dataclasses.replace(table, frame=pd.DataFrame(dict(zip(titles, columns, strict=True)), frame.index))
