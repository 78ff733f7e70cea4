"""Files as people have them, read into series. Where one is ambiguous, the error names the option that settles it."""

import collections
import dataclasses
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from nose_torch._input.series import Dataset, Series
from nose_torch._read.file import read_file
from nose_torch._read.options import Options, ReadError, Report

_CHOICES = {"series_in": ("rows", "columns"), "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_Path = str | os.PathLike[str]


def _stems(sources: list[str]) -> list[str]:
    """A short name for each file, or its whole path where short ones clash."""
    stems = ["stdin" if source == "-" else Path(source.removesuffix(".gz")).stem for source in sources]
    counts = collections.Counter(stems)
    return [stem if counts[stem] == 1 else source for stem, source in zip(stems, sources, strict=True)]


def _title(sources: list[str]) -> str:
    """Without their folders, since a report is passed on to others."""
    first = "standard input" if sources[0] == "-" else Path(sources[0]).name
    more = len(sources) - 1
    return f"{first} and {more:,} more file{'s' * (more > 1)}" if more else first


def _prefixed(series: Series, stem: str) -> Series:
    locus = series.locus and dataclasses.replace(series.locus, sample=f"{stem}:{series.locus.sample}")
    return dataclasses.replace(series, name=f"{stem}:{series.name}", locus=locus)


def _several(values: Any) -> tuple[str, ...]:
    return () if values is None else tuple(map(str, [values] if isinstance(values, str | int | float) else values))


def checked_options(**given: Any) -> Options:
    """From all the keywords of `read`."""
    delimiter = _DELIMITER_NAMES.get(given["delimiter"] or "", given["delimiter"])
    lists: dict[str, Any] = {name: _several(given[name]) for name in ("columns", "series", "na_values")}
    if not isinstance(given["x"], str | int | None):
        lists |= {"x": None, "regressors": _several(given["x"])}
    options = dataclasses.replace(Options(**given | lists), delimiter=delimiter)
    if options.trials and options.exposure:
        raise ValueError("give trials or exposure, not both")
    for name, choices in _CHOICES.items():
        if getattr(options, name) not in (None, *choices):
            raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}; got {getattr(options, name)!r}")
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\n\r'):
        raise ValueError(f"delimiter must be one ASCII character, 'tab' or 'space'; got {delimiter!r}")
    return options


def read(
    paths: _Path | Iterable[_Path],
    *,
    columns: str | Sequence[str] | None = None,
    time: str | None = None,
    series: str | Sequence[str] | None = None,
    x: str | Sequence[str] | None = None,
    weights: str | None = None,
    trials: str | None = None,
    exposure: str | None = None,
    series_in: str | None = None,
    table: int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
) -> Dataset:
    """Read tables, logs, monitoring exports, arrays or copy-number files, gzipped or not, as one batch for `detect`.

    Every option is worked out from the file unless given. Each is a flag of the command line, and errors name it so.

    Args:
        paths: One file or several. "-" is standard input.
        columns: The columns of values. In a file with no header they are "1", "2", ...
        time: The column of times, several such as "year,week", or "none" for the order of the rows.
        series: The column or columns that name the series of a long table, or "none".
        x: The regressor's column. Rows with the same time are then replicates. A list of columns is for the
            linear model.
        weights: The column of weights.
        trials: The column of trials, for the binomial model.
        exposure: The column of exposure, for the poisson model.
        series_in: "columns" or "rows".
        table: Which of several stacked tables, sheets or JSON lists, from 1.
        header: Whether the table has a line of names.
        delimiter: One character, "tab", or "space" for any run of spaces.
        decimal: "." or ",".
        date_order: "dmy", "mdy" or "ymd".
        encoding: Such as "cp1251".
        na_values: More words or numbers that mean missing.

    Raises:
        ValueError: A file is ambiguous, damaged or too large.
        OSError: A file cannot be opened.
    """
    options = checked_options(**{name: value for name, value in locals().items() if name != "paths"})
    sources = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not sources or len(set(sources)) < len(sources):
        raise ValueError("a file was named twice" if sources else "no file was named")

    batch: list[tuple[Series, str]] = []  # each with its file's stem
    notes = []
    for source, stem in zip(sources, _stems(sources), strict=True):
        report = Report()
        shown = "standard input" if source == "-" else source
        try:
            in_file = read_file(source, options, stem, report)
            if options.regressors and any(one.regressors is None for one in in_file):
                raise ReadError("several regressors need a plain table, with a column for each")
        except ReadError as error:
            raise ValueError(f"{shown}: {error}") from None
        batch += [(one, stem) for one in in_file]
        notes += report.notes
        for warning in report.warnings:
            warnings.warn(f"{shown}: {warning}", stacklevel=2)

    found, homes = zip(*batch, strict=True)
    if len({bool(one.locus) for one in found}) > 1:
        raise ValueError("some of the files are genomic and some are not; run them apart")
    if len({one.name for one in found}) < len(found):
        found = tuple(map(_prefixed, found, homes))
    samples = len({one.locus.sample for one in found if one.locus})
    counts = f"{len(found):,} series" + (f" of {samples:,} sample{'s' * (samples > 1)}" if samples else "")
    description = "; ".join([f"{counts}, {sum(one.y.size for one in found):,} points", *list(dict.fromkeys(notes))[:8]])
    return Dataset(found, description, "trials" if trials else exposure and "exposure", _title(sources), homes)
