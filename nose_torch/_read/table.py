"""A table as any reader hands it on: named columns, some of them still text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._read.cells import MISSING, to_numbers
from nose_torch._read.options import Options, ReadError, listing

UNNAMED = "(unnamed)"


def missing_words(options: Options) -> frozenset[str]:
    return MISSING | {value.strip() for value in options.na_values}


def unique_names(names: list[str]) -> list[str]:
    """A nameless first column is UNNAMED. Others are numbered from 1, and a repeated name gets .1, .2, ..."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names):
        name = name.strip() or (f"column {number + 1}" if number else UNNAMED)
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
    sample: str | None = None  # as the file's own header names it

    @property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    def find(self, wanted: str, flag: str) -> str:
        """The column that the user means."""
        if wanted in self.frame:
            return wanted
        alike = [name for name in self.names if name.casefold() == (wanted.strip() or UNNAMED).casefold()]
        if len(alike) != 1:
            raise ReadError(f"{flag} {wanted!r} is not a column; there are {listing(self.names, 12)}")
        return alike[0]

    def named(self, *known: str) -> str | None:
        """The column with the first of these names that any has, ignoring case and punctuation."""
        plain = {"".join(filter(str.isalnum, name.casefold())): name for name in self.names[::-1]}
        return next((plain[name] for name in known if name in plain), None)

    def parse(self, name: str, rows: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The column's numbers, and where it holds something else."""
        cells = self.frame[name] if rows is None else self.frame[name].iloc[:: max(1, len(self.frame) // rows)]
        if cells.dtype.kind in "biuf":
            return cells.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(cells), dtype=bool)
        return to_numbers(cells.astype(object), self.decimal, self.missing)

    def is_numeric(self, name: str) -> bool:
        """Whether most of what the column holds is numbers."""
        if self.frame[name].dtype.kind == "b":
            return False
        values, bad = self.parse(name, 500)
        return bool(np.sum(~np.isnan(values)) >= bad.sum())

    def numbers(self, name: str) -> np.ndarray:
        values, bad = self.parse(name)
        if bad.any():
            line, cell = self.frame.index[bad.argmax()], self.frame[name].iloc[bad.argmax()]
            raise ReadError(
                f"line {line}, column {name!r}: {str(cell)[:40]!r} is not a number. If it means missing, give it to "
                "--na-values; to leave the column out, name the others with --columns"
            )
        return values

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's group, and the groups' names as text, in order of appearance."""
        cells = self.frame[name].array
        # Labels mostly come in runs, and then only the first of each needs looking up.
        starts = np.append(True, pd.array(cells[1:] != cells[:-1], "boolean").to_numpy(bool, na_value=True))
        runs = np.flatnonzero(starts)
        codes, distinct = pd.factorize(cells[starts])
        texts = [str(label).strip() for label in distinct]
        blank = (codes < 0) | np.isin(codes, [code for code, text in enumerate(texts) if not text])
        if blank.any():
            raise ReadError(f"line {self.frame.index[runs[blank.argmax()]]} has nothing in column {name!r}")
        merged, names = pd.factorize(np.array(texts, dtype=object))
        return np.repeat(merged[codes].astype(np.int32), np.diff(runs, append=len(cells))), names.tolist()
