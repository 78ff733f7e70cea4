"""What the user said about a file, what was decided about it, and the errors that name what they should say."""

import contextlib
import functools
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

_MISSING_WORDS = ("na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "nat", "missing", "#n/a", "<na>", "n.d.")
_MISSING_MARKS = ("", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "\\N", "NaN", "NaT")
_STATISTICAL_MARKS = (":", "*", "**", "***", "****", "*****")
_SPREADSHEET_ERRORS = ("#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!", "#NAME?", "#NV")
MISSING = frozenset(case(word) for word in _MISSING_WORDS for case in (str.lower, str.upper, str.title))
MISSING |= {*_MISSING_MARKS, *_STATISTICAL_MARKS, *_SPREADSHEET_ERRORS}


@dataclass(frozen=True)
class Options:
    """See `read`."""

    columns: tuple[str, ...] = ()
    time: str | None = None
    series: tuple[str, ...] = ()
    x: str | None = None
    weights: str | None = None
    series_in: str | None = None
    table: int | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    na_values: tuple[str, ...] = ()
    trials: str | None = None
    exposure: str | None = None
    regressors: tuple[str, ...] = ()  # x, where it is a list

    @functools.cached_property
    def missing(self) -> frozenset[str]:
        return MISSING | {value.strip() for value in self.na_values}

    @property
    def time_column(self) -> str | None:
        """`time`, unless it asks for the order of the rows."""
        return self.time if self.time and self.time.casefold() != "none" else None

    @property
    def companions(self) -> dict[str, str]:
        """The columns that go with the values, by their options."""
        return {option: name for option in ("x", "weights", "trials", "exposure") if (name := getattr(self, option))}

    @property
    def named(self) -> list[str]:
        """Every column that the user has named."""
        times = (self.time, *self.time.split(",")) if self.time else ()
        return [*self.columns, *self.series, *times, *self.regressors, *self.companions.values()]

    def mention(self, columns: Iterable[str]) -> bool:
        """Whether the user has named any of these."""
        return not {name.strip().casefold() for name in self.named}.isdisjoint(name.casefold() for name in columns)


@dataclass
class Report:
    """What was decided while reading one file."""

    notes: list[str] = field(default_factory=list)  # for the line that says what was read
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str, advice: str = "") -> None:
        """One warning for each piece of advice, however many columns or series call for it."""
        if not any(warning.endswith(advice or text) for warning in self.warnings):
            self.warnings.append(text + advice)


class ReadError(ValueError):
    pass


def advice(flag: str, *values: str) -> str:
    """As it can be pasted into a shell. A value that starts with a dash would pass for a flag, unless it follows =."""
    dashed = [f"{flag}={shlex.quote(value)}" for value in values if value.startswith("-")]
    plain = [shlex.quote(value) for value in values if not value.startswith("-")]
    return " ".join([*[flag] * bool(plain), *plain, *dashed])


def listing(names: Iterable[object], most: int = 6) -> str:
    items = [repr(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def pick(titles: list[str], number: int | None, what: str) -> int:
    """The place of the table that --table means, among a file's tables or sheets."""
    if number is None and len(titles) > 1:
        raise ReadError(f"it holds {len(titles)} {what} ({listing(titles, 12)}); pick one with --table N, from 1")
    if number is not None and not 1 <= number <= len(titles):
        raise ReadError(f"--table {number} does not exist; it holds {len(titles)}: {listing(titles, 12)}")
    return (number or 1) - 1


@contextlib.contextmanager
def library_errors(form: str, needs: str = "") -> Iterator[None]:
    """Around a library that parses a format. It may not be installed, and has errors of many kinds for bad data."""
    try:
        yield
    except ReadError:
        raise
    except ImportError:
        raise ReadError(f"reading {form} needs {needs}") from None
    except Exception as error:
        raise ReadError(f"the {form} data is damaged or cut short ({error})") from None
