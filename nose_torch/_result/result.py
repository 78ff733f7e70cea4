"""The answer for a batch."""

import collections
import functools
import numbers
import os
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._result import store, tables
from nose_torch._result.cohort import WINDOW, Cohort
from nose_torch._result.events import Events
from nose_torch._result.fit import Fits
from nose_torch._result.series_result import SeriesResult
from nose_torch._result.severity import Severities, severities
from nose_torch._show import text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_CHANGES = 10


class Result:
    """What `detect` found. Index it by name or position for one series; `detect` and `load` are the only makers."""

    def __init__(self, panel: Panel, fits: Fits, settings: Mapping[str, Any]) -> None:
        self._series = panel
        self._fits = fits
        self._settings = dict(settings)
        self._model: str = settings["model"]

    @functools.cached_property
    def _positions(self) -> dict[Hashable, int]:
        return dict(zip(self.names, range(len(self)), strict=True))

    @functools.cached_property
    def _severities(self) -> Severities:
        return severities(self._series, self._fits, self._model)

    @functools.cached_property
    def _events(self) -> Events:
        return Events.of(self._series, self._fits, self._model, self._severities)

    @property
    def names(self) -> list[Hashable]:
        return self._series.names.tolist()

    @property
    def change_points(self) -> list[np.ndarray]:
        """For each series, the 0-based index of the first point of each new segment."""
        index = self._fits.column("index")
        return np.split(index.values.copy(), index.starts[1:])

    @property
    def status(self) -> list[str]:
        """For each series, "ok" or what needs saying."""
        return self._fits.column("status").tolist()

    @property
    def settings(self) -> dict[str, Any]:
        """The options used, with the engine, the kind of device and the version. None means set for each series."""
        return dict(self._settings)

    def __len__(self) -> int:
        return len(self._series)

    def __iter__(self) -> Iterator[SeriesResult]:
        return map(self._view, range(len(self)))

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
        return self._view(position % len(self))

    def _view(self, row: int) -> SeriesResult:
        return SeriesResult(self._series[row], self._fits[row], self._model)

    def _cohort(self) -> Cohort:
        return Cohort(self._series, self._fits)

    def to_frame(self) -> pd.DataFrame:
        """A row per change: series, index, time, jump, probability, and lower and upper for its place (95%).

        Then come before and after, which are theta on either side with any season left out, and lower_time and
        upper_time, the interval in the user's times. Last is severity: the jump over what is a large move for its
        series, which compares across series and units. The trend model adds slope_change, and regimes add
        changed, which says what moved.
        """
        return tables.changes(self._series, self._fits, self._model, self._severities.changes)

    def events(self) -> pd.DataFrame:
        """A row per event, the most severe first: index, time, end_time, kind, series and severity.

        What happens in several series at one time is one event, and `series` lists them, the most severe first. The
        first one gives the time and the kind: a "shift", an "excursion" that returns at end_time, or a "spike".
        """
        return self._events.to_frame(self._series)

    def segments(self) -> pd.DataFrame:
        """A row per segment: series, start, end (exclusive), first_time, last_time, points (observed) and level.

        The trend model adds slope. Regimes add spread and memory, and the linear model its intercept and slopes.
        Copy number adds level_lower and level_upper (95%), the sample's baseline, a call of "gain", "loss" or
        "neutral" against that, and the genes. There a segment may also end at a large gap between bins.
        """
        return tables.segments(self._series, self._fits, self._model)

    def outliers(self) -> pd.DataFrame:
        """A row per point that was set aside as wild: series, index, time, value, and distance, in noise SDs."""
        return tables.outliers(self._series, self._fits)

    def summary(self) -> pd.DataFrame:
        """A row per series: status, count, probability of any change, diagnostics and what was learned of the noise.

        Where a change is probable and none is listed, why_unlisted says why.
        """
        return tables.summary(self._series, self._fits, self._settings)

    def recurrent(self, *, window: int = WINDOW, min_series: float = 2.0) -> pd.DataFrame:
        """The places where many series change together, with the expected number that change within `window` points.

        A peak is listed if that number is at least `min_series` and well above what scattered changes would give.
        """
        return self._cohort().recurrent(window, min_series)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a heat map of theta by series and position, under a track of how many series change there.

        One joint recording is drawn as its channels, one above the other.
        """
        from nose_torch._show import canvas, cohort

        recordings = self._series.recordings
        if recordings is not None and len(recordings.unique()) == 1:
            return self._plot_recording(np.arange(len(self)), self._series.source or "", ax)
        layout = self._cohort()
        return cohort.draw(layout, self._model, canvas.axes(ax, cohort.size(layout)))

    def _plot_recording(self, rows: np.ndarray, title: str, ax: "Axes | None") -> "Axes":
        from nose_torch._show import canvas, channels

        parts = [self._series[row] for row in rows.tolist()], [self._fits[row] for row in rows.tolist()]
        return channels.draw(*parts, self._model, title, canvas.axes(ax, channels.size(len(rows))))

    def plot_sample(self, sample: Hashable, ax: "Axes | None" = None) -> "Axes":
        """Draw one sample of genomic input, chromosome by chromosome; or one joint recording, channel by channel."""
        from nose_torch._show import canvas, series

        samples = self._series.loci.sample if self._series.loci else self._series.recordings
        chromosomes = np.flatnonzero([] if samples is None else [name == sample for name in samples])
        if not len(chromosomes):
            known = "none: the input is not genomic, nor joint" if samples is None else samples.unique()[:5].tolist()
            raise KeyError(f"no sample is named {sample!r}; there are {known}")
        if not self._series.loci:
            return self._plot_recording(chromosomes, str(sample), ax)
        parts = [self._series[row] for row in chromosomes.tolist()], [self._fits[row] for row in chromosomes.tolist()]
        return series.draw(*parts, self._model, canvas.axes(ax, series.size(self._model, parts[1])))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page to browse the result, which opens with no server and no network.

        It replaces an earlier report, and no other file.
        """
        from nose_torch._show import report

        report.write(Path(path), self._series, self._fits, self._settings, self._severities, self._events)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file for `load`. It replaces an earlier saved result, and no other file."""
        store.save_result(Path(path), self._series, self._fits, self._settings)

    def _glance(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        """The first few changes, between the lines that go above and below them."""
        counts = self._fits.column("index").sizes
        notes = collections.Counter(note.split(":")[0] for status in self.status for note in status.split("; "))
        what = MODELS[self._model].theta
        total = int(counts.sum())
        changed = np.count_nonzero(counts)
        lines = [
            f"Result: {total:,} change{'s' * (total != 1)} of {what} in {changed:,} of {len(self):,} series",
            "status: " + ", ".join(f"{count:,} {note}" for note, count in notes.most_common()),
        ]
        if not total:
            return lines, None, []
        shown = np.flatnonzero(counts)[:_SHOWN_CHANGES]
        table = Result(self._series.take(shown), self._fits.take(shown), self._settings).to_frame().head(_SHOWN_CHANGES)
        return (
            lines,
            text.readable(table),
            [f"... and {total - len(table):,} more in to_frame()"] * (total > len(table)),
        )

    def __repr__(self) -> str:
        heading, table, footer = self._glance()
        body = [] if table is None else [table.to_string(index=False, float_format="{:.4g}".format)]
        return "\n".join(heading + body + footer)

    def _repr_html_(self) -> str:
        return text.as_html(*self._glance())


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote. Nothing is unpickled. A damaged or newer file raises ValueError."""
    return Result(*store.load_result(Path(path)))
