"""A table as any reader hands it on: named columns, some of them still text."""

import functools
import itertools
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._read.cells import quantity
from nose_torch._read.numbers import Parsed, to_numbers
from nose_torch._read.options import Options, ReadError, Report, advice, listing

UNNAMED = "(unnamed)"
MOST_COLUMNS = 200_000
EARLY = 100_000  # rows; enough to tell how a column behaves
_MOST_ADVISED = 8  # different cells that a message lists
_FEW = 50_000  # rows; up to here, no short cut is worth its while
Rows = slice | np.ndarray  # a slice where they are together or evenly spaced, which spares a large table a copy


def listed(rows: Rows) -> np.ndarray:
    return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, slice) else rows


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ReadError(f"it has over {MOST_COLUMNS:,} columns, which is the limit")


def tidy(label: str) -> str:
    """Without padding, and with accents in one form, so that labels that look alike are alike."""
    return unicodedata.normalize("NFC", label.strip())


def letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def counted(count: int, word: str) -> pd.Index:
    """An index for a table whose rows messages call by this word."""
    return pd.RangeIndex(1, count + 1, name=word)


def unique_names(names: list[str]) -> list[str]:
    """A nameless first column is UNNAMED. Others are numbered from 1, and a repeated name gets .1, .2, ..."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names):
        name = tidy(name) or (f"column {number + 1}" if number else UNNAMED)
        name = UNNAMED if name == "Unnamed: 0" else name
        copies = (f"{name}.{copy}" if copy else name for copy in itertools.count())
        unique[next(copy for copy in copies if copy not in unique)] = None
    return list(unique)


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame  # indexed from 1, by what the index is named for, such as line
    options: Options  # the user's, and what the format or the text has settled since
    has_header: bool = True
    comments: tuple[tuple[int, str], ...] = ()  # each with its line number
    is_log: bool = False  # of records, whose fields have no order that could say which is the time
    keys: tuple[str, ...] = ()  # the columns that tell its series apart, where its format says so
    _samples: dict[str, Parsed] = field(default_factory=dict, init=False)

    @functools.cached_property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    @functools.cached_property
    def kinds(self) -> dict[str, str]:
        """NumPy's letter for the type of each column. Periods count as dates."""
        dtypes = zip(self.names, self.frame.dtypes, strict=True)
        return {name: "M" if isinstance(dtype, pd.PeriodDtype) else dtype.kind for name, dtype in dtypes}

    @functools.cached_property
    def first_numbers(self) -> dict[str, float]:
        """The numbers of the first row, by their columns: a quick look at a table of any width."""
        cells = self.frame.iloc[:1].to_numpy(dtype=object).ravel()
        return {name: cell for name, cell in zip(self.names, cells, strict=False) if isinstance(cell, int | float)}

    @property
    def companions(self) -> dict[str, str]:
        """The columns that go with the values, by the fields of `Series` that they fill."""
        given = self.options.companions.items()
        return {option.replace("trials", "exposure"): self.find(name, f"--{option}") for option, name in given}

    def place(self, row: int) -> str:
        return f"{self.frame.index.name or 'row'} {self.frame.index[row]}"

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

    def parse(self, name: str) -> Parsed:
        return self._parsed(self.frame[name])

    def early(self, name: str) -> np.ndarray:
        return self._parsed(self.frame[name].iloc[:EARLY]).values

    def _parsed(self, cells: pd.Series) -> Parsed:
        return to_numbers(cells, self.options.decimal or ".", self.options.missing)

    def sampled(self, name: str) -> Parsed:
        """Some hundreds of the column's cells, from all over it."""
        if name not in self._samples:
            cells = self.frame[name]
            count = len(cells)
            if count > _FEW and self.kinds[name] == "O":  # to pick single texts, pandas would first copy them all
                cells = pd.concat([cells.iloc[start : start + 10] for start in range(0, count, count // 50)])
            cells = cells.iloc[:: max(1, len(cells) // 500)]
            self._samples[name] = self._parsed(cells if cells.notna().any() else self.frame[name].dropna().iloc[:500])
        return self._samples[name]

    def is_numeric(self, name: str, plain: bool = False) -> bool:
        """Whether most of what the column holds is numbers. Those that are not `plain`, as 10 mg, may be labels too."""
        if self.kinds[name] in "iuf":
            return True
        parsed = self.sampled(name)
        return bool(np.sum(~np.isnan(parsed.values)) >= parsed.bad.sum()) and (parsed.plain or not plain)

    def bad_cell(self, name: str, parsed: Parsed) -> ReadError:
        """About the first of a column. The advice covers all of them, so that it need be followed only once."""
        cells = self.frame[name][parsed.bad].astype(str).str.strip().unique().tolist()
        fault = "has another unit than the rest" if quantity(cells[0]) and not parsed.plain else "is not a number"
        said = f"{self.place(int(parsed.bad.argmax()))}, column {name!r}: {cells[0][:40]!r} {fault}"
        if len(cells) > _MOST_ADVISED or max(map(len, cells)) > 40:
            said += f", like {parsed.bad.sum() - 1:,} more of its cells; mend them in the file"
        else:
            said += f"; mend it, or if it means missing, give {advice('--na-values', *cells)}"
        if any(other != name and self.is_numeric(other) for other in self.names[1:50]):
            said += "; to leave the column out, name the others with --columns"
        return ReadError(said)

    def numbers(self, name: str, report: Report | None = None) -> np.ndarray:
        parsed = self.parse(name)
        if parsed.bad.any():
            raise self.bad_cell(name, parsed)
        if report and parsed.marked:
            said = f"in column {name!r}, {parsed.marked!r}"
            report.warn(said, " has a mark after its number. Such marks were dropped")
        if report and parsed.bound:
            said = f"in column {name!r}, {parsed.bound!r} is a bound; give {advice('--na-values', parsed.bound)}"
            report.warn(said, " if it means missing. Else <x is read as half of x, and >x as x")
        if report and parsed.converted:
            report.note(f"{name!r} is in {parsed.converted}")
        return parsed.values

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's group, and the groups' names as text, in order of appearance."""
        codes, distinct = pd.factorize(self.frame[name], use_na_sentinel=False)
        texts = ["" if pd.isna(label) else tidy(str(label)) for label in distinct.tolist()]
        merged, names = pd.factorize(np.array(texts, dtype=object))
        return merged[codes] if len(names) < len(texts) else codes, names.tolist()

    def mapped(self, name: str, convert: Callable[[list[str]], Any] = lambda texts: np.array(texts, object)) -> Any:
        """Each row's text, or what `convert` makes of it. That sees each different text once."""
        codes, texts = self.labels(name)
        return convert(texts)[codes]

    def varying(self, names: list[str]) -> list[str]:
        """Those of these columns that are not the same in every row."""
        return [name for name in names if self.frame[name].nunique(dropna=False) > 1]

    def only(self, rows: Rows) -> "Table":
        return replace(self, frame=self.frame.iloc[rows])
