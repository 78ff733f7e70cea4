"""All series of a result on one axis, and where many of them change together."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._result.fit import Fits

WINDOW = 5  # points either side, within which changes count as together


@dataclass(frozen=True)
class Block:
    """A stretch of the shared axis: a chromosome, or the whole of it."""

    chromosome: str | None
    start: int  # its first column
    times: pd.Index
    members: list[int]  # positions among the result's series


def chromosome_order(name: str) -> tuple[float, str]:
    bare = re.sub(r"^chr", "", name, flags=re.IGNORECASE)
    return (int(bare), "") if bare.isdecimal() else (np.inf, {"X": " 1", "Y": " 2"}.get(bare, bare))


def _shared_times(distinct: list[pd.Index]) -> pd.Index:
    """The union of the series' times; plain positions if those cannot be merged."""
    first = distinct[0]
    if all(time.equals(first) for time in distinct):
        return first
    ordered = first.dtype.kind in "iufmM" or isinstance(first, pd.PeriodIndex)
    if ordered and all(
        time.dtype == first.dtype or {time.dtype.kind, first.dtype.kind} <= set("iuf") for time in distinct
    ):
        return first.append(distinct[1:]).unique().sort_values()
    return pd.RangeIndex(max(map(len, distinct)))


class Cohort:
    """Rows are series, or samples for genomic input. Columns are the times that any series has."""

    def __init__(self, panel: Panel, fits: Fits) -> None:
        self.panel, self.fits = panel, fits
        # Series that hold the same stretch of labels have one axis, which is made and placed once.
        stretches = np.column_stack([panel.times.pool, panel.times.start, panel.lengths])
        _, firsts, axis_of = np.unique(stretches, axis=0, return_index=True, return_inverse=True)
        self._axes = [panel.times.index(row, int(panel.lengths[row])) for row in firsts]
        self._axis_of: list[int] = axis_of.ravel().tolist()
        self._placed: tuple[tuple[int, int], np.ndarray] | None = None
        labels = (panel.loci.sample if panel.loci else panel.names).tolist()
        self.rows: dict[Hashable, int] = {label: row for row, label in enumerate(dict.fromkeys(labels))}
        self.row_of = [self.rows[label] for label in labels]
        groups: dict[str | None, list[int]] = {}
        for position, chromosome in enumerate(panel.loci.chromosome if panel.loci else [None] * len(panel)):
            groups.setdefault(chromosome, []).append(position)
        self.blocks: list[Block] = []
        self.width = 0
        for chromosome in sorted(groups, key=lambda name: chromosome_order(name or "")):
            axes = dict.fromkeys(self._axis_of[position] for position in groups[chromosome])
            times = _shared_times([self._axes[axis] for axis in axes])
            self.blocks.append(Block(chromosome, self.width, times, groups[chromosome]))
            self.width += len(times)

    def columns(self, block: Block, position: int) -> np.ndarray:
        """Where in the block each point of one of its series lies."""
        key = (block.start, self._axis_of[position])
        if self._placed is None or self._placed[0] != key:
            self._placed = key, self._place(block, self._axes[key[1]])
        return self._placed[1]

    @staticmethod
    def _place(block: Block, time: pd.Index) -> np.ndarray:
        if time.equals(block.times) or (isinstance(block.times, pd.RangeIndex) and time.dtype.kind not in "iuf"):
            return np.arange(len(time))
        return np.minimum(block.times.searchsorted(time), len(block.times) - 1)

    @property
    def block_of(self) -> np.ndarray:
        """(series,): the number of its block."""
        numbers = np.zeros(len(self.panel), np.int64)
        for number, block in enumerate(self.blocks):
            numbers[block.members] = number
        return numbers

    def changing(self, starts: np.ndarray) -> np.ndarray:
        """For each stretch of columns, from these starts on: how many rows have a change listed in it."""
        index = self.fits.column("index")
        homes = pd.DataFrame({"block": self.block_of, "axis": self._axis_of}).iloc[index.owners]
        columns = np.zeros(len(homes), np.int64)
        for (number, axis), members in homes.groupby(["block", "axis"]).indices.items():
            block = self.blocks[number]
            columns[members] = block.start + self._place(block, self._axes[axis])[index.values[members]]
        stretches = starts.searchsorted(columns, "right") - 1
        cells = np.unique(np.array(self.row_of)[index.owners] * len(starts) + stretches)
        return np.bincount(cells % len(starts), minlength=len(starts))

    def _reach(self, block: Block, window: int) -> int:
        """The window in columns, which are denser than any one series where the series' times differ."""
        return window * max(1, round(len(block.times) / max(1, int(self.panel.lengths[block.members].max()))))

    def _expected(self, block: Block, window: int) -> np.ndarray:
        """At each column, the expected number of series with a change within the window. A series counts once at
        most."""
        size = len(block.times)
        reach = self._reach(block, window)
        first = np.maximum(np.arange(size) - reach, 0)
        end = np.minimum(np.arange(size) + reach + 1, size)
        track = np.zeros(size)
        sweeps = self.fits.column("sweeps")
        probability = self.fits.column("point_probability")
        for member in block.members:
            if sweeps[member]:
                mass = np.bincount(self.columns(block, member), probability[member], size)
                totals = np.append(0, mass.cumsum())
                track += np.minimum(totals[end] - totals[first], 1)
        return track

    def recurrent(self, window: int, min_series: float) -> pd.DataFrame:
        if not isinstance(window, int | np.integer) or window < 0:
            raise ValueError(f"window must be a whole number of points, 0 or more; got {window!r}")
        tracks = [self._expected(block, window) for block in self.blocks]
        chance = float(np.concatenate(tracks).sum()) / max(self.width, 1)
        needed = max(min_series - 0.05, chance + 3 * np.sqrt(chance * max(1 - chance / len(self.rows), 0)))
        tables = []
        for block, track in zip(self.blocks, tracks, strict=True):
            exact = self._expected(block, 0)
            reach = self._reach(block, window)
            free = np.ones(len(track), dtype=bool)
            peaks = {}
            for column in np.argsort(-track, kind="stable")[: np.count_nonzero(track >= max(needed, 1e-9))].tolist():
                first = max(column - reach, 0)
                if free[column] and track[column] >= track[first : column + reach + 1].max():
                    peaks[first + int(exact[first : column + reach + 1].argmax())] = track[column]
                    free[max(column - 2 * reach, 0) : column + 2 * reach + 1] = False
            index = np.array(sorted(peaks), dtype=np.int64)
            expected = np.array([peaks[column] for column in index], dtype=float)
            table = pd.DataFrame(
                {"index": index, "time": block.times[index].to_flat_index(), "expected_series": expected}
            )
            table["share"] = expected / len(self.rows)
            tables.append(table if block.chromosome is None else table.assign(chromosome=block.chromosome))
        return pd.concat(tables).sort_values("expected_series", ascending=False, kind="stable", ignore_index=True)
