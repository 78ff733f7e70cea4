"""What the user said about a file, and the error that names what they should say."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field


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

    @property
    def counted_per(self) -> tuple[str | None, str]:
        """The column of trials or of exposure, and its flag."""
        return (self.trials, "--trials") if self.trials else (self.exposure, "--exposure")

    @property
    def named(self) -> list[str]:
        """Every column that the user has named."""
        times = (self.time, *self.time.split(",")) if self.time else ()
        roles = (self.x, *self.regressors, self.weights, self.counted_per[0])
        return [name for name in (*self.columns, *self.series, *times, *roles) if name]

    def mention(self, columns: Iterable[str]) -> bool:
        """Whether the user has named any of these."""
        return not {name.strip().casefold() for name in self.named}.isdisjoint(name.casefold() for name in columns)


@dataclass
class Report:
    """What was decided while reading one file."""

    notes: list[str] = field(default_factory=list)  # for the line that says what was read
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn_once(self, advice: str, text: str) -> None:
        """One warning for each piece of advice, however many columns or series call for it."""
        if not any(warning.endswith(advice) for warning in self.warnings):
            self.warnings.append(f"{text}{advice}")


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
