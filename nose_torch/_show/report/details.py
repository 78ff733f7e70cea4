"""Each series' data and curves, in shards that the page unpacks on a click, and thinned to the room there is."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result import tables
from nose_torch._result.fit import Fits
from nose_torch._show import values
from nose_torch._show.report import times
from nose_torch._show.report.packing import STEPS, Packet

_SHARD_VALUES = 250_000
_MOST_POINTS = 20_000  # in one series: more make zooming slow
_FEWEST = 16
_MOST_EXACT_VALUES = 4_000_000
_MOST_PIECES = 1_500_000  # of theta, in all series


@dataclass
class Shards:
    points: int  # the most that a series keeps, as is the next
    pieces: int
    rounded: bool
    starts: list[int] = field(default_factory=list)  # the first series of each shard
    packets: list[str] = field(default_factory=list)
    thinned_data: int = 0  # a number of series, as is the next
    thinned_curves: int = 0

    @property
    def notes(self) -> list[str]:
        said = {
            f"To keep the page small, drawn values are rounded to 1/{STEPS} of their series' range. "
            "Outliers and the tables are not.": self.rounded,
            f"In {self.thinned_data:,} series, the data are thinned to at most {self.points:,} points: "
            "the lowest and highest of each stretch, drawn at its start.": self.thinned_data,
            f"In {self.thinned_curves:,} series, theta and its band are drawn through about {self.pieces:,} places, "
            "and at every change.": self.thinned_curves,
        }
        return [note for note, applies in said.items() if applies]


def _spread(size: int, most: int) -> np.ndarray:
    return np.arange(min(size, most)) * size // max(min(size, most), 1)


class _Shard:
    """Some series, read as slices of their columns."""

    def __init__(self, panel: Panel, fits: Fits, model: str, plan: Shards) -> None:
        self._panel = panel
        self._fits = fits
        self._model = model
        self._plan = plan
        self._packet = Packet()
        self._values = Ragged(values.of_panel(panel), panel.y.sizes)

    def _curve(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Where theta's pieces start, and (piece, 3) of theta and its band."""
        starts, pieces = self._fits.column("piece_starts")[row], self._fits.column("pieces")[row]
        if not len(starts):
            level = tables.curve(self._panel[row], self._fits[row], self._model, 0)[:1]
            return np.zeros(len(level), int), level[:, None] * [1, np.nan, np.nan]
        if len(starts) > self._plan.pieces:
            at = starts.searchsorted(self._fits.column("index")[row], "right") - 1
            kept = np.concatenate([_spread(len(starts), self._plan.pieces), at, at - 1, [len(starts) - 1]])
            kept = np.unique(kept.clip(0))
            return starts[kept], pieces[kept]
        return starts, pieces

    def _view(self, y: np.ndarray, pieces: np.ndarray, row: int, stretches: np.ndarray | None) -> dict[str, Any]:
        """The values (time, replicate) and theta, with or without the season. `stretches` are for thinning."""
        packet = self._packet
        rounded = self._plan.rounded
        wild = self._fits.column("outliers")[row]
        width = y.shape[1]
        y = y.flatten()
        view: dict[str, Any] = {}
        if len(wild):
            view["outliers"] = {
                "at": packet.exact(wild // width, "i4"),
                "values": packet.exact(y[wild], "f8"),
                "distance": packet.exact(self._fits.column("outlier_distance")[row], "f4"),
            }
        y[wild] = np.nan  # they are drawn apart, and would widen the rounding
        view["allowsLog"] = values.allows_log(y, self._model)
        view["needsLog"] = values.needs_log(y, self._model)
        if stretches is not None:
            y = np.column_stack([np.fmin.reduceat(y, stretches * width), np.fmax.reduceat(y, stretches * width)])
        curve = pieces.T.astype(float)
        if view["needsLog"]:
            return view | {"y": packet.logs(y, rounded), "curve": packet.logs(curve.clip(np.nanmin(y) / 2), rounded)}
        return view | {"y": packet.scaled(y, rounded), "curve": packet.scaled(curve, rounded)}

    def _record(self, row: int) -> dict[str, Any]:
        packet = self._packet
        plan = self._plan
        length = int(self._panel.lengths[row])
        width = max(int(self._panel.replicates[row]), 1)
        time = self._panel.times.index(row, length)
        y = self._values[row].reshape(length, width)
        starts, pieces = self._curve(row)
        record: dict[str, Any] = {"length": length, "width": width, "curveAt": packet.exact(starts, "i4")}
        record["coarse"] = bool(len(starts) < self._fits.column("piece_starts").sizes[row])
        record["smooth"] = MODELS[self._model].has_bends
        plan.thinned_curves += record["coarse"]
        if MODELS[self._model].is_spread and np.isfinite(y).any():
            record["centre"] = float(np.nanmedian(y))

        stretches = None
        if y.size > plan.points:
            plan.thinned_data += 1
            stretches = _spread(length, plan.points // 2)
            marks = [self._fits.column(name)[row] for name in ("index", "lower", "upper")]
            wild = self._fits.column("outliers")[row] // width
            known = np.unique(np.concatenate([stretches, starts, wild, [length - 1], *marks]))
            record |= {"width": 2, "at": packet.exact(stretches, "i4"), "timesAt": packet.exact(known, "i4")}
            time = time[known]
        if len(season := self._fits.column("season")[row]):
            plain = values.without_season(y, np.arange(length), season), values.without_season(pieces, starts, season)
            record["withoutSeason"] = self._view(*plain, row, stretches)
        return record | times.axis(packet, time) | self._view(y, pieces, row, stretches)

    def sealed(self) -> str:
        return self._packet.sealed([self._record(row) for row in range(len(self._panel))])


def shards(panel: Panel, fits: Fits, model: str, room: int) -> Shards:
    """As much detail as fits in `room` bytes. How well data compress is known only by trying."""
    sizes = np.minimum(panel.y.sizes, _MOST_POINTS)
    starts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // _SHARD_VALUES, prepend=-1)).tolist()
    wanted = ("status", "sweeps", "index", "lower", "upper", "piece_starts", "pieces", "outliers", "outlier_distance")
    fits = Fits({name: fits.column(name) for name in (*wanted, "season")})
    points = int(max(sizes.max(), _FEWEST))
    rounded = bool(sizes.sum() > _MOST_EXACT_VALUES)
    pieces = int(np.clip(_MOST_PIECES // len(panel), _FEWEST, _MOST_POINTS))
    while True:
        plan = Shards(points, pieces, rounded, starts)
        for start, end in itertools.pairwise([*starts, len(panel)]):
            rows = np.arange(start, end)
            plan.packets.append(_Shard(panel.take(rows), fits.take(rows), model, plan).sealed())
        share = room / sum(map(len, plan.packets))
        if share >= 1 or points == _FEWEST:
            return plan
        if rounded:
            points, pieces = (max(int(0.8 * share * most), _FEWEST) for most in (points, pieces))
        rounded = True
