"""The columns of values: which they are, and their numbers with sentinels taken out."""

import contextlib
import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nose_torch._read.options import Options, ReadError, Report, advice, listing
from nose_torch._read.table import UNNAMED, Rows, Table

_SENTINELS = frozenset(
    sign * value for sign in (-1, 1) for value in (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
) | {2.0**31 - 1, -(2.0**31), 2.0**32 - 1, 2.0**63, 2.0**64}


def _doubt_skips(table: Table, skipped: list[str], report: Report) -> None:
    """Words in most cells may be a code for missing, in a column of values."""
    for name in skipped[:50]:
        parsed = table.sampled(name)
        distinct = len(np.unique(parsed.values[~np.isnan(parsed.values)]))
        if parsed.bad.any() and distinct >= max(3, parsed.bad.sum() / 10):
            cell = str(table.frame[name].iloc[table.parse(name).bad.argmax()]).strip()
            said = f"column {name!r} has numbers, but was skipped for cells such as {cell[:40]!r}"
            report.warn(said, f". If that means missing, give {advice('--na-values', cell[:40])}")


def _no_values(table: Table, free: list[str]) -> ReadError:
    """--columns is advised only where there is a column that it could name."""
    for name in free[:50]:
        parsed = table.parse(name)
        if not parsed.bad.any() and not np.isnan(parsed.values).all():
            return ReadError(f"no column holds plain numbers; if {name!r} holds the values, give --columns {name!r}")
        if not np.isnan(parsed.values).all():
            return table.bad_cell(name, parsed)
    return ReadError(f"none of its columns holds values: {listing(table.names)} are times, names or text")


def value_columns(
    table: Table, taken: list[str], report: Report, usual: Iterable[str] = (), plain: bool = False
) -> list[str]:
    """The columns that the user named; else the `usual` ones; else all that hold numbers and have no other role.
    With `plain`, flags and quantities do not count as numbers."""
    if table.options.columns:
        return list(dict.fromkeys(table.find(name, "--columns") for name in table.options.columns))
    roles = set(taken)
    free = [name for name in table.names if name not in roles]
    chosen = list(usual) or [name for name in free if table.is_numeric(name, plain)]
    nameless = [name for name in chosen if name == UNNAMED or name.startswith("column ") or not table.has_header]
    blank = {name for name in nameless if table.kinds[name] not in "iu" and np.isnan(table.parse(name).values).all()}
    # Weights & Biases gives every metric a band over its group of runs, which for one run repeats the metric.
    bands = [name for name in chosen if name.endswith(("__MIN", "__MAX")) and name[:-5] in table.frame]
    needless = blank | {name for name in bands if table.frame[name].equals(table.frame[name[:-5]])}
    chosen = [name for name in chosen if name not in needless]
    if not chosen:
        raise _no_values(table, free)
    unremarkable = blank.union(chosen)
    if skipped := [name for name in free if name not in unremarkable]:
        report.note(f"skipped {listing(skipped)}")
        _doubt_skips(table, [] if usual or plain else skipped, report)
    return chosen


def without_sentinels(values: np.ndarray, options: Options, report: Report) -> np.ndarray:
    """NaN for the numbers among --na-values, and a warning if another looks like one."""
    for word in options.na_values:
        with contextlib.suppress(ValueError):
            values = np.where(values == float(word.replace(",", ".")), np.nan, values)
    if values.size and not any("code for missing" in warning for warning in report.warnings):
        least, greatest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        for extreme in (_SENTINELS & {least, greatest}) | ({least} & {-1}):
            others = values[(values != extreme) & ~np.isnan(values)]
            if extreme == -1 and (others.min(initial=0) < 0 or len(np.unique(others)) < 3):
                continue  # it is a code only among measurements that are never negative
            if others.size and np.abs(others - extreme).min() > 2 * others.std():
                report.warn(f"{extreme:.16g} looks like a code for missing; if it is, give --na-values {extreme:.16g}")
    return values


def column(table: Table, name: str, report: Report) -> np.ndarray:
    return without_sentinels(table.numbers(name, report), table.options, report)


def groups(table: Table, keys: list[str], blanks: bool) -> list[tuple[list[str], Rows]]:
    """For each combination of the key columns' labels, in order of appearance: the labels, and its rows."""
    if not keys:
        return [([], slice(0, len(table.frame)))]
    columns = [table.labels(key) for key in keys]
    for key, (codes, names) in zip(keys, columns, strict=True):
        if not blanks and "" in names:
            place = table.place((codes == names.index("")).argmax())
            raise ReadError(f"{place} has nothing in column {key!r}; if NA or the like is a name, give --series")
    combined = columns[0][0]
    for codes, names in columns[1:]:
        combined = pd.factorize(combined.astype(np.int64) * len(names) + codes)[0]
    turn = int(combined.max()) + 1
    if 1 < turn < len(combined) and np.array_equal(combined[turn:], combined[:-turn]):  # they take turns
        return [([names[codes[n]] for codes, names in columns], slice(n, len(combined), turn)) for n in range(turn)]
    together = not (combined[1:] < combined[:-1]).any()
    order = None if together else np.argsort(combined.astype(np.min_scalar_type(combined.max())), kind="stable")
    ordered = combined if order is None else combined[order]
    bounds = np.searchsorted(ordered, np.arange(ordered[-1] + 2, dtype=ordered.dtype))
    parts: list[Rows] = [slice(*pair) if order is None else order[slice(*pair)] for pair in itertools.pairwise(bounds)]
    starts = bounds[:-1] if order is None else order[bounds[:-1]]
    labels = ([names[codes[start]] for codes, names in columns] for start in starts)
    return list(zip(labels, parts, strict=True))
