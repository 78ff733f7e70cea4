"""Records of named values as a `Table`. They may hold inner objects, lists of numbers, and lists of records."""

import collections
import dataclasses
import itertools
from typing import Any

import pandas as pd

from nose_torch._read.cells import decimal_mark, is_date
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.shapes.long import names_series
from nose_torch._read.source import LARGEST
from nose_torch._read.table import Table, check_width, unique_names
from nose_torch._read.time.names import tells_time

DEEPEST = 32
TOO_DEEP = f"its JSON is nested more than {DEEPEST} deep, which is the limit"
_SHORTEST_LIST = 4  # that is a series
Labelled = list[tuple[dict[str, Any], list[Any]]]  # the labels and the rows of each series


def check_cells(rows: int, columns: int) -> None:
    check_width(columns)
    if 8 * rows * columns > LARGEST:
        raise ReadError(f"its {rows:,} records of {columns:,} fields would fill over 2 GiB, which is the limit")


def as_table(frame: pd.DataFrame, options: Options, report: Report, has_header: bool = True) -> Table:
    if frame.empty:
        raise ReadError("it holds no records with values")
    frame = frame.infer_objects().set_axis(unique_names([str(name) for name in frame.columns]), axis=1)
    worded = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"][:64]
    texts = (cell for name in worded for cell in frame[name].iloc[:200] if isinstance(cell, str))
    decimal = options.decimal or decimal_mark(texts, ",", report)
    return Table(frame, dataclasses.replace(options, decimal=decimal), has_header, is_log=has_header)


def labelled_table(points: pd.DataFrame, labels: pd.DataFrame, options: Options, report: Report) -> Table:
    """A long table, from the points of some series and, row for row, the labels that their format gives them."""
    labels = labels.astype(object).fillna("").astype(str).set_axis(points.index)
    table = as_table(pd.concat([points, labels], axis=1), options, report)
    names = table.names[points.shape[1] :]
    keys = table.varying(names) or names[:1]
    alike = [name for name in names if name not in keys and not options.mention([name])]
    return dataclasses.replace(table, frame=table.frame.drop(columns=alike), keys=tuple(keys))


def log_table(records: list[dict[str, Any]], index: pd.Index, options: Options, report: Report) -> Table:
    """What only one record of many has, such as the settings at the start or a summary at the end, is no series."""
    counts = collections.Counter(itertools.chain.from_iterable(records))
    asked = {*options.named, "error_occurred", "skipped"}  # one failed run is worth knowing of
    once = {name: None for name, count in counts.items() if count == 1 and len(records) > 4 and name not in asked}
    names = [name for name in counts if name not in once]
    check_cells(len(records), len(names))
    if once:
        report.note(f"skipped {listing(once)} as logged only once")
    frame = pd.DataFrame(records, index, names)
    # What is left of such a record may be no more than its time.
    lone = [row for row, record in enumerate(records) if not once.keys().isdisjoint(record)] if once else []
    spent = [row for row in lone if all(tells_time(name) for name in records[row] if name not in once)]
    kept = frame.notna().any(axis=1).to_numpy().copy()
    kept[spent] = False
    return as_table(frame[kept], options, report)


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
