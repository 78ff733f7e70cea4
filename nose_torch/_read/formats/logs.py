"""Records of named values, as a training loop logs them, as a `Table`."""

import collections
import dataclasses
import itertools
from typing import Any

import pandas as pd

from nose_torch._read.cells import decimal_mark
from nose_torch._read.options import Options, ReadError, Report, listing
from nose_torch._read.source import LARGEST
from nose_torch._read.table import Table, check_width, unique_names
from nose_torch._read.time.names import tells_time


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
