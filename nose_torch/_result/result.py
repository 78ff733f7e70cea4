"""The answer for a batch."""

import collections
import numbers
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nose_torch._input.series import Series
from nose_torch._input.settings import THETA_NAMES
from nose_torch._result import cohort, store, tables
from nose_torch._result.fit import Fit
from nose_torch._result.series_result import SeriesResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_CHANGES = 10


class Result:
    """What `detect` found. Index it by name or position for one series; `detect` and `load` are the only makers."""

    def __init__(self, series: Sequence[Series], fits: Sequence[Fit], settings: Mapping[str, Any]) -> None:
        self._series, self._fits, self._settings = list(series), list(fits), dict(settings)
        self._model: str = settings["model"]
        self._positions = {one.name: position for position, one in enumerate(series)}

    @property
    def names(self) -> list[Hashable]:
        return [one.name for one in self._series]

    @property
    def change_points(self) -> list[np.ndarray]:
        """For each series, the 0-based index of the first point of each new segment."""
        return [fit.index.copy() for fit in self._fits]

    @property
    def status(self) -> list[str]:
        """For each series, "ok" or what needs saying."""
        return [fit.status for fit in self._fits]

    @property
    def settings(self) -> dict[str, Any]:
        """The options used, with the engine, the kind of device and the version. None means set for each series."""
        return dict(self._settings)

    def __len__(self) -> int:
        return len(self._series)

    def __iter__(self) -> Iterator[SeriesResult]:
        return (SeriesResult(one, fit, self._model) for one, fit in zip(self._series, self._fits, strict=True))

    def __contains__(self, name: Hashable) -> bool:
        return name in self._positions

    def __getitem__(self, key: Hashable) -> SeriesResult:
        """By name; or by position, for an integer that is no series' name."""
        position = self._positions.get(key)
        if position is None:
            if not isinstance(key, numbers.Integral):
                raise KeyError(f"no series is named {key!r}; the names begin {self.names[:3]}")
            position = int(key)
            if not -len(self) <= position < len(self):
                raise IndexError(f"no series at position {position}; there are {len(self)}")
        return SeriesResult(self._series[position], self._fits[position], self._model)

    def to_frame(self) -> pd.DataFrame:
        """A row per change: series, index, time, jump, probability, and lower and upper for its place (95%)."""
        return tables.changes(self._series, self._fits)

    def segments(self) -> pd.DataFrame:
        """A row per segment: series, start, end (exclusive), first_time, last_time, points (observed) and level."""
        return tables.segments(self._series, self._fits, self._model)

    def summary(self) -> pd.DataFrame:
        """A row per series: status, count, probability of any change, diagnostics and what was learned of the noise."""
        return tables.summary(self._series, self._fits)

    def recurrent(self, *, window: int = cohort.WINDOW, min_series: float = 2.0) -> pd.DataFrame:
        """The places where many series change together, with the expected number that change within `window` points.

        A peak is listed if that number is at least `min_series` and well above what scattered changes would give.
        """
        return cohort.Cohort(self._series, self._fits).recurrent(window, min_series)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a heat map of theta by series and position, under a track of how many series change there."""
        from nose_torch._show import canvas, cohort

        layout = cohort.Cohort(self._series, self._fits)
        return cohort.draw(layout, self._model, canvas.axes(ax, cohort.size(layout)))

    def plot_sample(self, sample: str, ax: "Axes | None" = None) -> "Axes":
        """Draw one sample of genomic input, chromosome by chromosome."""
        from nose_torch._show import canvas, series

        own = [row for row, one in enumerate(self._series) if one.locus and one.locus.sample == sample]
        if not own:
            samples = list(dict.fromkeys(one.locus.sample for one in self._series if one.locus))
            known = samples[:5] or "none: the input is not genomic"
            raise KeyError(f"no sample is named {sample!r}; there are {known}")
        parts = [self._series[row] for row in own], [self._fits[row] for row in own]
        return series.draw(*parts, self._model, canvas.axes(ax, series.size(self._model)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file for `load`. It replaces an earlier saved result, and no other file."""
        store.save_result(Path(path), self._series, self._fits, self._settings)

    def __repr__(self) -> str:
        counts = [len(fit.index) for fit in self._fits]
        notes = collections.Counter(note.split(":")[0] for status in self.status for note in status.split("; "))
        what, total, changed = THETA_NAMES[self._model], sum(counts), np.count_nonzero(counts)
        lines = [
            f"Result: {total:,} change{'s' * (total != 1)} of {what} in {changed:,} of {len(self):,} series",
            "status: " + ", ".join(f"{count:,} {note}" for note, count in notes.most_common()),
        ]
        if shown := np.flatnonzero(counts)[:_SHOWN_CHANGES].tolist():
            table = tables.changes([self._series[row] for row in shown], [self._fits[row] for row in shown])
            lines.append(table.head(_SHOWN_CHANGES).to_string(index=False, float_format="{:.4g}".format))
        if total > _SHOWN_CHANGES:
            lines.append(f"... and {total - _SHOWN_CHANGES:,} more in to_frame()")
        return "\n".join(lines)


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote. Nothing is unpickled. A damaged or newer file raises ValueError."""
    return Result(*store.load_result(Path(path)))
