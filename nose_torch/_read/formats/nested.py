"""JSON records that hold more than single values: inner objects, lists of numbers, and lists of records."""

import itertools
from typing import Any

import pandas as pd

from nose_torch._read.cells import is_date
from nose_torch._read.formats.logs import check_cells
from nose_torch._read.options import ReadError
from nose_torch._read.shapes.long import names_series
from nose_torch._read.time.names import tells_time

DEEPEST = 32
TOO_DEEP = f"its JSON is nested more than {DEEPEST} deep, which is the limit"
_SHORTEST_LIST = 4  # that is a series
Labelled = list[tuple[dict[str, Any], list[Any]]]  # the labels and the rows of each series


def flattened(record: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    """With the fields of inner objects named as outer.inner, and without lists."""
    if depth > DEEPEST:
        raise ReadError(TOO_DEEP)
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": cell for inner, cell in flattened(value, depth + 1).items()}
        elif not isinstance(value, list):
            flat[name] = value
    return flat


def are_records(values: Any) -> bool:
    return isinstance(values, list) and set(map(type, values)) == {dict}


def as_records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    longest = max(map(len, columns.values()), default=0)
    check_cells(longest, len(columns))
    return [{name: cells[row] for name, cells in columns.items() if row < len(cells)} for row in range(longest)]


def _varying_time(records: list[Any]) -> str | None:
    """The field that tells their time, as in a log: by its name, or as a date or a count of the records."""
    for name, first in records[0].items():
        cells = [record.get(name) for record in records[:100]]
        counts = type(first) is int and not names_series(name) and cells == [*range(first, first + len(cells))]
        is_timed = tells_time(name) or counts or (isinstance(first, str) and is_date(first))
        if is_timed and not isinstance(first, dict | list) and cells.count(first) < len(cells):
            return name
    return None


def _lists_of_numbers(record: dict[str, Any], path: str = "") -> dict[str, list[Any]]:
    """By their places. A list of such lists, as of a benchmark's forks, is taken end to end."""
    found: dict[str, list[Any]] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            found |= _lists_of_numbers(value, f"{path}{name}.")
        elif isinstance(value, list):
            are_runs = all(isinstance(part, list) and len(part) > 2 for part in value)
            cells = list(itertools.chain(*value)) if are_runs else value
            if len(cells) >= _SHORTEST_LIST and {int, float, type(None)}.issuperset(map(type, cells)):
                found[path + name] = cells
    return found


def _sums_up(field: pd.Series, lists: list[dict[str, list[Any]]]) -> bool:
    """Whether it lies among the values of one of the lists, in every record that has that."""
    cells = (pd.Series([found.get(name, []) for found in lists]).explode().astype(float) for name in lists[0])
    by_record = (values.groupby(level=0) for values in cells)
    return any(not ((field < values.min()) | (field > values.max())).any() for values in by_record)


def measured_series(records: list[Any]) -> Labelled:
    """Where each record names a thing, and has lists of its measurements beside their summaries; else none."""
    if not flattened(records[0]) or not _lists_of_numbers(records[0]) or _varying_time(records):
        return []
    fields = pd.DataFrame(map(flattened, records)).dropna(axis=1, how="all")
    labels = fields[[name for name in fields if fields[name].dtype.kind == "O" or names_series(name)]]
    if fields.select_dtypes("number").empty or labels.empty or labels.duplicated().any():
        return []
    lists = [_lists_of_numbers(record) for record in records]
    numbers = fields.drop(columns=labels.columns).select_dtypes("number")
    figures = [field for _, field in numbers.items() if field.nunique() > 1]
    if figures and not any(_sums_up(field, lists) for field in figures):
        return []

    enough_alone = [name for name in labels if labels[name].is_unique and not labels[name].hasnans]
    labels = labels[sorted(enough_alone, key=lambda name: "version" in name.lower())[:1] or labels.columns]
    varying = {name for found in lists for name, cells in found.items() if len(set(cells)) > 1} or set(lists[0])
    tables = (as_records({name: cells for name, cells in found.items() if name in varying}) for found in lists)
    return [(label, rows) for label, rows in zip(labels.to_dict("records"), tables, strict=True) if rows]


def inner_records(records: list[Any]) -> list[Any]:
    """Where each has only a time and a list of records, as a commit has its benchmarks: those, with that time."""
    lists = [name for name, cell in records[0].items() if are_records(cell)]
    if len(lists) != 1 or not all(are_records(record.get(lists[0])) for record in records):
        return []
    time = _varying_time(records)
    numbers = {name for record in records for name, cell in flattened(record).items() if type(cell) in (int, float)}
    if not time or numbers - {time} or any(map(tells_time, records[0][lists[0]][0])):
        return []
    rows = ({time: record.get(time)} | row for record in records for row in record[lists[0]])
    # github-action-benchmark's remarks, such as "80 samples", would pass for quantities.
    return [{name: cell for name, cell in row.items() if name != "extra" or not isinstance(cell, str)} for row in rows]
