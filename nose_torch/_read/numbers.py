"""A column of text as numbers."""

import collections
import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from nose_torch._read.cells import TRUTH, UNITS, as_number, factor, is_missing, quantity, without_footnote


@dataclass(frozen=True)
class Parsed:
    values: np.ndarray  # NaN where a cell is missing or bad
    bad: np.ndarray  # where a cell is neither a number nor missing
    plain: bool = True  # whether most of the numbers are bare ones, with no unit or bound, and not True or False
    bound: str | None = None  # a cell such as <1
    converted: str | None = None  # the unit that others were turned into
    marked: str | None = None  # a cell such as 55.6* or 14.7 b


def _cell(cell: object, decimal: str, missing: frozenset[str]) -> tuple[float | None, str, str]:
    """Its number or None, its unit, and its form: '' if bare, 'u' with a unit, '*' with a footnote, '<' or '>'."""
    if type(cell) is int:
        cell = str(cell)  # which is infinite, and no error, if it is too large
    if not isinstance(cell, str):
        real = isinstance(cell, bool | float | np.number | np.bool_ | Decimal)
        return float(cell) if real else None, "", "u" * isinstance(cell, bool | np.bool_)  # type: ignore[arg-type]
    cell = cell.strip()
    if is_missing(cell, missing):
        return np.nan, "", ""
    if (value := as_number(figure := without_footnote(cell), decimal)) is not None:
        return value, "", "*" * (figure != cell)
    if cell in TRUTH:
        return TRUTH[cell], "", "u"
    if (parts := quantity(cell)) is None or (value := as_number(parts[1], decimal)) is None:
        return None, "", ""
    # What lies between 0 and a limit of detection is put in the middle, as is usual.
    return value / 2 if parts[0] == "<" and value > 0 else value, parts[2], parts[0] or "u"


def _are_flags(units: set[str]) -> bool:
    """Whether the letters after a column's numbers are remarks on them, such as p for provisional. They are if they
    differ from cell to cell, as units do that convert, and yet do not convert."""
    first = min(units, default="")
    convert = all(factor(unit, first) is not None for unit in units)
    short = all(re.fullmatch("[a-z]{0,3}", unit) and (len(unit) == 1 or unit not in UNITS) for unit in units)
    return short and not convert


def to_numbers(cells: pd.Series, decimal: str, missing: frozenset[str]) -> Parsed:
    """Numbers with units come out in the unit that most of them have."""
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return Parsed(values, np.zeros(len(cells), dtype=bool), plain=cells.dtype.kind != "b")
    codes, found = pd.factorize(cells.astype(object))
    distinct = found.tolist()
    numbers, units, forms = zip(*(_cell(cell, decimal, missing) for cell in distinct), (np.nan, "", ""), strict=True)
    values = np.array(numbers, dtype=float)
    bad = np.array([number is None for number in numbers])
    if not any(forms):
        return Parsed(values[codes], bad[codes])
    if _are_flags({unit for unit, value in zip(units, values, strict=True) if unit or abs(value) > 0}):
        forms = tuple("*" if unit and form == "u" else form for unit, form in zip(units, forms, strict=True))
        units = ("",) * len(units)
    counts = np.bincount(codes[codes >= 0], minlength=len(values)) * ~np.isnan(values)
    usage = collections.Counter[str]()
    for unit, count, value in zip(units, counts.tolist(), values.tolist(), strict=True):
        usage[unit] += count if value or unit else 0
    usual = max(usage, key=lambda unit: (usage[unit], bool(unit)))
    if factor(usual, "") is not None and sum(count > 0 for count in usage.values()) > 1:
        usual = ""  # 950 and 1.2K are plain counts; a column that has only K may be in kelvin
    factors = {unit: factor(unit, usual) for unit in usage}
    scales = np.array([factors[unit] for unit in units], dtype=float)
    scales[np.isnan(values) | (values == 0)] = 1  # zero is zero in any unit
    bad |= np.isnan(scales)
    return Parsed(
        (values * scales)[codes],
        bad[codes],
        plain=2 * counts[~np.isin(forms, ("", "*"))].sum() < counts.sum(),
        bound=next((cell for cell, form in zip(distinct, forms, strict=False) if form in ("<", ">")), None),
        converted=usual if usual and (scales[~bad] != 1).any() else None,
        marked=next((cell.strip() for cell, form in zip(distinct, forms, strict=False) if form == "*"), None),
    )
