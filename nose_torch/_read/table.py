"""A table as any reader hands it on: named columns, some of them still text."""

import dataclasses
import functools
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._read.cells import MISSING, quantity
from nose_torch._read.numbers import Parsed, to_numbers
from nose_torch._read.options import Options, ReadError, Report, listing

UNNAMED = "(unnamed)"
MOST_COLUMNS = 200_000


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ReadError(f"it has over {MOST_COLUMNS:,} columns, which is the limit")


def tidy(label: str) -> str:
    """Without padding, and with accents in one form, so that labels that look alike are alike."""
    return unicodedata.normalize("NFC", label.strip())


def letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def missing_words(options: Options) -> frozenset[str]:
    return MISSING | {value.strip() for value in options.na_values}


def unique_names(names: list[str]) -> list[str]:
    """A nameless first column is UNNAMED. Others are numbered from 1, and a repeated name gets .1, .2, ..."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names):
        name = tidy(name) or (f"column {number + 1}" if number else UNNAMED)
        name, copy = UNNAMED if name == "Unnamed: 0" else name, 0
        while (f"{name}.{copy}" if copy else name) in unique:
            copy += 1
        unique[f"{name}.{copy}" if copy else name] = None
    return list(unique)


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame  # indexed by line or row number, from 1
    has_header: bool
    missing: frozenset[str]
    decimal: str = "."
    comments: tuple[tuple[int, str], ...] = ()  # each with its line number
    row_word: str = "line"  # what the index counts
    is_log: bool = False  # of records, whose fields have no order that could say which is the time

    @functools.cached_property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    @functools.cached_property
    def kinds(self) -> dict[str, str]:
        """NumPy's letter for the type of each column."""
        return {name: dtype.kind for name, dtype in zip(self.names, self.frame.dtypes, strict=True)}

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.frame.index[row]}"

    def find(self, wanted: str, flag: str) -> str:
        """The column that the user means."""
        if wanted in self.frame:
            return wanted
        alike = [name for name in self.names if name.casefold() == (tidy(wanted) or UNNAMED).casefold()]
        if len(alike) != 1:
            raise ReadError(f"{flag} {wanted!r} is not a column; there are {listing(self.names, 12)}")
        return alike[0]

    @functools.cached_property
    def _by_letters(self) -> dict[str, str]:
        return {letters(name): name for name in self.names[::-1]}

    def named(self, *known: str) -> str | None:
        """The column with the first of these names that any has, ignoring case and punctuation."""
        return next((self._by_letters[name] for name in known if name in self._by_letters), None)

    def parse(self, name: str, rows: slice = slice(None)) -> Parsed:
        cells = self.frame[name].iloc[rows]
        if cells.dtype.kind in "biuf":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
            return Parsed(values, np.zeros(len(cells), dtype=bool), plain=cells.dtype.kind != "b")
        return to_numbers(cells.astype(object), self.decimal, self.missing)

    def sampled(self, name: str) -> Parsed:
        """Some hundreds of the column's cells, from all over it."""
        return self.parse(name, slice(None, None, max(1, len(self.frame) // 500)))

    def is_numeric(self, name: str, plain: bool = False) -> bool:
        """Whether most of what the column holds is numbers. Those that are not `plain`, as 10 mg, may be labels too."""
        if self.kinds[name] in "iuf":
            return True
        parsed = self.sampled(name)
        return bool(np.sum(~np.isnan(parsed.values)) >= parsed.bad.sum()) and (parsed.plain or not plain)

    def numbers(self, name: str, report: Report | None = None) -> np.ndarray:
        parsed = self.parse(name)
        if parsed.bad.any():
            row = int(parsed.bad.argmax())
            cell = str(self.frame[name].iloc[row])
            fault = "has another unit than the rest" if quantity(cell) and not parsed.plain else "is not a number"
            raise ReadError(
                f"{self.place(row)}, column {name!r}: {cell[:40]!r} {fault}. If it means missing, give it to "
                "--na-values; to leave the column out, name the others with --columns"
            )
        if report and parsed.bound:
            advice = " is a bound: <x is read as half of x, and >x as x. To leave it out, give it to --na-values"
            report.warn_once(advice, f"in column {name!r}, {parsed.bound!r}")
        if report and parsed.converted:
            report.note(f"{name!r} is in {parsed.converted}")
        return parsed.values

    def labels(self, name: str, blanks: bool = False) -> tuple[np.ndarray, list[str]]:
        """Each row's group, and the groups' names as text, in order of appearance."""
        cells = self.frame[name]
        categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        codes, distinct = (cells.array.codes, cells.array.categories) if categorical else pd.factorize(cells)
        # Labels mostly come in runs, and then only the first of each needs looking up.
        runs = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
        seen, used = pd.factorize(codes[runs])
        texts = [*(tidy(str(label)) for label in distinct.tolist()), ""]
        merged, names = pd.factorize(np.array(texts, dtype=object)[used])
        if not blanks and (empty := names == "").any():
            raise ReadError(f"{self.place(runs[empty[merged[seen]].argmax()])} has nothing in column {name!r}")
        return np.repeat(merged[seen].astype(np.int32), np.diff(runs, append=len(cells))), names.tolist()

    def only(self, rows: slice | np.ndarray) -> "Table":
        return dataclasses.replace(self, frame=self.frame.iloc[rows])
