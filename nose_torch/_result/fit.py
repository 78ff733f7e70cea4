"""The answers in the user's units and indices: as columns for a batch, and as a view for one series."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nose_torch._input.ragged import Ragged

ASPECTS = ("mean", "spread", "memory", "correlation")  # of a regime
MEAN_MOVED = 1  # the first of their bits
TRACED = ("count", "first level", "last level", "sigma", "rho")
# A series has its own number of changes, so in these columns that axis comes first, and in a view last.
BY_CHANGE = ("draw_places", "draw_levels", "draw_slopes")

_EMPTY = functools.partial(np.zeros, 0)
_EMPTY_INDEX = functools.partial(np.zeros, 0, np.int64)
LOGS_TAKEN, PERIOD_UNUSED = "logs taken", "period not used"  # notes of the status


@dataclass(frozen=True)
class Fit:
    """One series' row of `Fits`. The defaults are the answer for a series that was not sampled."""

    status: str = ""
    index: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (change,), as are the next four
    jump: np.ndarray = field(default_factory=_EMPTY)
    probability: np.ndarray = field(default_factory=_EMPTY)
    lower: np.ndarray = field(default_factory=_EMPTY_INDEX)
    upper: np.ndarray = field(default_factory=_EMPTY_INDEX)
    slope_change: np.ndarray = field(default_factory=_EMPTY)  # (change,) under the trend model, else empty
    slope: np.ndarray = field(default_factory=_EMPTY)  # (segment,), likewise
    regimes: bool = False  # whether the next five are filled in
    moved: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (change,): a bit for each of ASPECTS, and for each slope
    distance: np.ndarray = field(default_factory=_EMPTY)  # (change,): how far all of those take a value
    coefficients: np.ndarray = field(default_factory=_EMPTY)  # (segment, 1 + regressor)
    spread: np.ndarray = field(default_factory=_EMPTY)  # (segment,), as is the next
    memory: np.ndarray = field(default_factory=_EMPTY)
    outliers: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (outlier,): into y, flattened
    outlier_distance: np.ndarray = field(default_factory=_EMPTY)
    piece_starts: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (piece,): the steps of theta
    pieces: np.ndarray = field(default_factory=_EMPTY)  # (piece, 3): theta, and the lower and upper end of its band
    season: np.ndarray = field(default_factory=_EMPTY)  # (time,): what a season or regressors add to theta; or empty
    point_probability: np.ndarray = field(default_factory=_EMPTY)  # (time,) or empty
    count_probability: np.ndarray = field(default_factory=_EMPTY)  # (largest count + 1,)
    trace: np.ndarray = field(default_factory=_EMPTY)  # (chain, thinned draw, TRACED)
    # A draw of theta is (level + slope * clock + shift) * factor, or where logs were taken its exponential.
    # The parts that a series lacks are empty. Only results of earlier releases have slopes and a clock.
    draw_count: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (chain, draw)
    draw_places: np.ndarray = field(default_factory=_EMPTY_INDEX)  # (chain, draw, place), then -1
    draw_levels: np.ndarray = field(default_factory=_EMPTY)  # (chain, draw, place + 1)
    draw_slopes: np.ndarray = field(default_factory=_EMPTY)
    draw_clock: np.ndarray = field(default_factory=_EMPTY)  # (time,), as are the next two
    draw_shift: np.ndarray = field(default_factory=_EMPTY)
    draw_factor: np.ndarray = field(default_factory=_EMPTY)
    draw_noise: np.ndarray = field(default_factory=_EMPTY)  # (chain, draw, 3): sigma, rho, 1 / df
    rhat: float = np.nan
    ess: float = np.nan
    count_rhat: float = np.nan
    count_ess: float = np.nan
    sweeps: int = 0
    sigma: float = np.nan
    rho: float = np.nan
    heavy_tails: float = np.nan
    dispersion: float = np.nan
    min_distance: int = 0
    max_changes: int = 0

    @property
    def probability_any(self) -> float:
        return 1 - float(self.count_probability[0]) if self.sweeps else np.nan


DEFAULTS = dataclasses.asdict(Fit())


@dataclass(frozen=True)
class Fits:
    """A column for each field of `Fit`: an array (series,) of its scalars, or a `Ragged` of its arrays. A column that
    is absent holds the default."""

    columns: dict[str, Any]

    @classmethod
    def of(cls, views: Sequence[dict[str, Any]]) -> "Fits":
        """From the fields of each series' `Fit`."""

        def column(name: str) -> Any:
            values = [np.moveaxis(view[name], -1, 0) if name in BY_CHANGE else view[name] for view in views]
            if isinstance(DEFAULTS[name], np.ndarray):
                return Ragged.of(values)
            return np.array(values, dtype=object if name == "status" else None)

        return cls({name: column(name) for name in views[0]})

    def __len__(self) -> int:
        return len(self.columns["status"])

    @property
    def has_regimes(self) -> bool:
        return bool(self.column("regimes").any())

    def column(self, name: str) -> Any:
        if name in self.columns:
            return self.columns[name]
        if isinstance(DEFAULTS[name], np.ndarray):
            return Ragged(DEFAULTS[name], np.zeros(len(self), np.int64))
        return np.full(len(self), DEFAULTS[name])

    def __getitem__(self, row: int) -> Fit:
        values = {name: column[row] for name, column in self.columns.items()}
        values |= {name: value.item() for name, value in values.items() if isinstance(value, np.generic)}
        return Fit(**values | {name: np.moveaxis(values[name], 0, -1) for name in BY_CHANGE if name in values})

    def __iter__(self) -> Iterator[Fit]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: np.ndarray) -> "Fits":
        return Fits({name: column.take(rows) for name, column in self.columns.items()})

    @classmethod
    def gathered(cls, parts: Sequence[tuple[np.ndarray, "Fits"]]) -> "Fits":
        """From parts that each come with the positions of their series in the whole."""
        order = np.concatenate([rows for rows, _ in parts]).argsort()
        shuffled = (np.diff(order) < 0).any()
        if len(parts) == 1 and not shuffled:
            return parts[0][1]

        def whole(name: str) -> Any:
            pieces = [fits.column(name) for _, fits in parts]
            if isinstance(pieces[0], Ragged):
                return Ragged.gathered([(rows, column) for (rows, _), column in zip(parts, pieces, strict=True)])
            return np.concatenate(pieces)[order]

        return cls({name: whole(name) for name in DEFAULTS if any(name in fits.columns for _, fits in parts)})
