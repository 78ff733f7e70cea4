"""JSON and JSON Lines."""

import dataclasses
import json
import re
from typing import Any

import pandas as pd

from nose_torch._read.cells import is_date, is_number
from nose_torch._read.formats import logs
from nose_torch._read.formats.logs import Labelled, are_records, as_table, check_cells, flattened
from nose_torch._read.options import Options, ReadError, Report, pick
from nose_torch._read.table import UNNAMED, Table, counted
from nose_torch._read.time.numbered import epoch_unit

MOST_VALUES = 20_000_000  # each becomes a Python object
_SUFFIXES = (".json", ".jsonl", ".ndjson")
_START = re.compile(
    rb"(?:\s|(?://|#|```)[^\n]*+|window\.\w+ = )*+(?:\{\s*[\"'}]|\[\s*(?:[\[{]|(?:\"[^\"]*\"|[-\d.eE]+|null|NaN)\s*,))"
)
_BETWEEN = re.compile(r"(?:[\s,;]|(?://|#|```)[^\n]*+|window\.\w+ = )*+")
# How long its own evaluations took, which the Hugging Face trainer logs beside the metrics.
_TRAINER_TIMINGS = re.compile(r"(eval|train|test)_(\w+_)?(runtime|(samples|steps)_per_second|preparation_time)")


def is_json(text: bytes, suffix: str) -> bool:
    return bool(_START.match(text)) or (suffix in _SUFFIXES and text[:4096].lstrip().startswith((b"{", b"[")))


def documents(text: str, report: Report) -> tuple[list[Any], list[int]]:
    """The JSON values that follow one another in the text, and the line on which each starts."""
    decode = json.JSONDecoder().raw_decode
    values: list[Any] = []
    lines = []
    line = 1
    start = end = 0
    while (between := _BETWEEN.match(text, end)) and between.end() < len(text):
        line += text.count("\n", start, between.end())
        start = between.end()
        try:
            value, end = decode(text, start)
        except RecursionError:
            raise ReadError(logs.TOO_DEEP) from None
        except json.JSONDecodeError as error:
            if not values or text.find("\n", start) >= 0 or text.rstrip().endswith("}"):
                raise ReadError(f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}") from None
            report.warn(f"line {line}, the last, is cut short and was skipped")  # still being written
            break
        except ValueError as error:
            raise ReadError(f"line {line} is not valid JSON: {error}") from None
        values.append(value)
        lines.append(line)
    return values, lines


def _are_scalars(values: Any) -> bool:
    return {dict, list}.isdisjoint(map(type, values))


def _inner_series(values: list[Any]) -> Labelled | None:
    """The labels and the table of each record, where each is a whole series, as in the answers of Prometheus and
    Graphite. Records that have numbers of their own are the rows of one table."""
    found = []
    for record in values:
        labels = flattened(record)
        has_numbers = any(isinstance(label, int | float) and not isinstance(label, bool) for label in labels.values())
        if (has_numbers and len(values) > 1) or len(tables := _tables(record)) != 1:
            return None
        (rows,) = tables.values()
        found.append((labels, rows))
    return found


def _timed(table: Table) -> pd.DataFrame:
    """Pairs without names are a time and a value, in that order unless the second counts the seconds since 1970."""
    if table.has_header or len(table.names) != 2:
        return table.frame
    first, second = (epoch_unit(table.parse(name).values) for name in table.names)
    return table.frame.set_axis(["value", "time"] if second and not first else ["time", "value"], axis=1)


def _from_series(found: Labelled, options: Options, report: Report) -> Table:
    tables = [_from_list(rows, options, report) for _, rows in found]
    if tables[0].keys and len(tables) == 1:  # a wrapper around a list of series
        return tables[0]
    points = pd.concat(map(_timed, tables)).rename_axis("point")
    labels = pd.DataFrame([labels for labels, _ in found], dtype=object)
    short = pd.Index([name.rpartition(".")[2] for name in labels])
    labels.columns = short.where(~short.duplicated(keep=False), [name.split(".", 1)[-1] for name in labels])
    if labels.duplicated().any() or (labels.empty and len(found) > 1):
        labels["series"] = range(len(found))
    labels = labels.loc[labels.index.repeat([len(table.frame) for table in tables])]
    return logs.labelled_table(points, labels, options, report)


def _from_list(values: list[Any], options: Options, report: Report, lines: list[int] | None = None) -> Table:
    """Of records, of rows, or of the values of one series."""
    index = pd.Index(lines, name="line") if lines else counted(len(values), "record")
    if are_records(values):
        if rows := logs.inner_records(values):
            return _from_list(rows, options, report)
        asks_for_rows = dataclasses.replace(options, series=()).mention(flattened(values[0]))
        if found := (not asks_for_rows and logs.measured_series(values)) or _inner_series(values):
            return _from_series(found, options, report)
        return logs.log_table([*map(flattened, values)], index, options, report)
    if _are_scalars(values):
        return as_table(pd.DataFrame({"1": values}, index), options, report, has_header=False)
    if set(map(type, values)) != {list} or not all(map(_are_scalars, values)):
        raise ReadError("its JSON is not a table: a list must hold only records, only rows, or only numbers")
    widths = set(map(len, values))
    check_cells(len(values), width := max(widths))
    if len(widths) > 1:
        values = [row + [None] * (width - len(row)) for row in values]
    elif len(values) > 1 and all(isinstance(cell, str) for cell in values[0]):
        return as_table(pd.DataFrame(values[1:], index[1:], values[0]), options, report)
    frame = pd.DataFrame(values, index)
    if [dtype.kind for dtype in frame.dtypes[:2]] == ["f", "i"] and frame.shape[1] == 3 and frame[0].min() > 1e9:
        return as_table(frame.set_axis(["Wall time", "Step", "Value"], axis=1), options, report)  # TensorBoard's
    return as_table(frame.set_axis(frame.columns + 1, axis=1), options, report, has_header=False)


def _are_times(keys: Any) -> bool:
    return len(keys) > 1 and all(is_number(key) or is_date(key) for key in keys)


def _tables(value: dict[str, Any], path: str = "", depth: int = 1) -> dict[str, list[Any]]:
    """What an object holds that could be a table, each as a list of records or rows, by its place in the object."""
    if depth > logs.DEEPEST:
        raise ReadError(logs.TOO_DEEP)
    lists = {name: field for name, field in value.items() if isinstance(field, list) and field}
    objects = {name: field for name, field in value.items() if isinstance(field, dict)}
    rows = lists.get("data") or lists.get("values") or []
    if "columns" in lists and rows and all(isinstance(row, list) for row in rows):  # pandas' "split", and InfluxDB
        header = [*map(str, lists["columns"])]
        if len(index := lists.get("index", [])) == len(rows):
            return {path: [[UNNAMED, *header], *([time, *row] for time, row in zip(index, rows, strict=True))]}
        return {path: [header, *rows]}
    if objects and len(objects) == len(value) and all(_are_times(field) for field in objects.values()):
        times = dict.fromkeys(time for field in objects.values() for time in field)
        check_cells(len(times), len(objects))
        return {path: [{UNNAMED: time} | {name: field.get(time) for name, field in objects.items()} for time in times]}
    if _are_times(value) and not lists:
        rows = [field if isinstance(field, dict) else {"value": field} for field in value.values()]
        return {path: [{UNNAMED: time} | row for time, row in zip(value, rows, strict=True)]}
    found = {path + name: field for name, field in lists.items() if not _are_scalars(field)}
    columns = {name: field for name, field in lists.items() if len(field) > 1 and _are_scalars(field)}
    if any(isinstance(cell, int | float) for field in columns.values() for cell in field):
        found[path + "its lists"] = logs.as_records(columns)
    for name, field in objects.items():
        found |= _tables(field, f"{path}{name}.", depth + 1)
    return found


def _pick(value: dict[str, Any], number: int | None) -> list[Any]:
    runs = value.get("benchmarks", [])
    if are_records(runs) and value.keys() & {"context", "machine_info"}:  # which have lists too
        if "machine_info" in value and not logs.measured_series(runs):
            raise ReadError("it has only summaries of pytest-benchmark's runs; save them with --benchmark-save-data")
        return runs
    answers = value.get("results", [])
    if are_records(answers) and any("series" in one and "statement_id" in one for one in answers):
        return [series for one in answers for series in one.get("series", [])]  # InfluxDB's
    if isinstance(history := value.get("log_history"), list) and all(isinstance(one, dict) for one in history):
        return [{name: field for name, field in one.items() if not _TRAINER_TIMINGS.fullmatch(name)} for one in history]
    if isinstance(answer := value.get("data"), dict) and answer.get("resultType") in ("vector", "scalar"):
        raise ReadError("it is Prometheus' answer for one instant; for series, ask /api/v1/query_range")
    if not (tables := _tables(value)):
        instead = f", but an error: {error[:200]!r}" if isinstance(error := value.get("error"), str) else ""
        raise ReadError(f"its JSON holds no list of records or of numbers{instead}")
    return list(tables.values())[pick(list(tables), number if len(tables) > 1 else None, "tables")]


def read_json(text: bytes, options: Options, report: Report) -> Table:
    # An object costs several times what a number does.
    if 3 * len(text) > MOST_VALUES and text.count(b",") + text.count(b"[") + 3 * text.count(b"{") > MOST_VALUES:
        raise ReadError(f"its JSON has over {MOST_VALUES:,} values, which is the limit; save it as CSV or Parquet")
    values, lines = documents(text.decode(), report)
    try:
        if len(values) > 1:
            return _from_list(values, options, report, lines)
        items = _pick(values[0], options.table) if isinstance(values[0], dict) else values[0]
        return _from_list(items, options, report)
    except OverflowError:
        raise ReadError("its JSON has a whole number too large to compute with") from None
