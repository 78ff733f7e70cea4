"""A table with a row for each year or day, and a column for each part of that, as a table with a row for each value."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from nose_torch._read.options import Report, listing
from nose_torch._read.table import Table, unique_names
from nose_torch._read.time import dates, names
from nose_torch._read.time.columns import holds_dates
from nose_torch._read.time.unnamed import holds_years

_WIDEST = 1500  # columns: the minutes of a day, with labels before them and totals after
_SLOT = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)(?: ?[-\u2013] ?\d.*)?", re.IGNORECASE)


def _parts(columns: list[str]) -> tuple[str, str, Mapping[str, int | str]] | None:
    """What a row is; the part of it that names columns; and which part each of those is. A year must be whole."""
    spellings = (
        ("month", 12, dates.month_numbers(columns)),
        ("month", 12, dates.numbers_in(columns, r"m?(\d\d?)")),
        ("quarter", 4, dates.numbers_in(columns, r"(?:q|qtr) ?(\d)")),
    )
    for part, count, numbers in spellings:
        found = {name: int(number) for name, number in zip(columns, numbers, strict=True) if not np.isnan(number)}
        if sorted(found.values()) == list(range(1, count + 1)):
            return "year", part, found
    slots = {name: match[1] for name in columns if (match := _SLOT.fullmatch(name))}
    if len(slots) > 2 and list(slots.values())[-1] in ("0:00", "00:00"):  # it is named by its end
        slots[list(slots)[-1]] = "24:00"
    return ("date", "time", slots) if len(slots) > 2 else None


def unfolded(table: Table, stem: str, report: Report) -> Table:
    """The same table if it is of another shape, or if the user has said what its columns are."""
    told = table.options.series_in or table.options.time or table.options.columns
    if told or not table.has_header or len(table.names) > _WIDEST or (found := _parts(table.names)) is None:
        return table
    whole, part, columns = found
    labels = table.names[: table.names.index(next(iter(columns)))]
    holds = holds_years if whole == "year" else holds_dates
    wholes = [name for name in table.names if (name in labels or names.part(name) == whole) and holds(table, name)]
    if not wholes:
        return table
    start = next((name for name in wholes if names.part(name) == whole), wholes[0])
    labels = [name for name in labels if name != start]
    report.note(f"a row for each {whole} and a column for each {part}")
    if skipped := [name for name in table.names if name not in (start, *labels, *columns)]:
        report.note(f"skipped {listing(skipped)}")

    frame = table.frame[[*labels, start]].iloc[np.arange(len(table.frame)).repeat(len(columns))]
    frame = frame.set_axis(unique_names([*labels, whole]), axis=1)
    keys = [name for name in labels if whole == "date" and 2 * table.frame[name].nunique() <= len(table.frame)]
    *_, part_name, value_name = unique_names([*frame, part, "value" if names.tells_time(stem) else stem])
    frame[part_name] = np.tile(list(columns.values()), len(table.frame))
    frame[value_name] = np.column_stack([table.numbers(name, report) for name in columns]).ravel()
    return dataclasses.replace(table, frame=frame, keys=tuple(keys))
