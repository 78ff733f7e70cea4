"""A chunk of series as padded tensors on the device. Each table gets there in one copy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._prepare.shape import Shape

_NARROWEST = 8  # so that differences and windows exist, even for a chunk of empty series


@dataclass(frozen=True)
class Packed(PerSeries):
    y: Tensor  # (series, time, replicate): NaN where unobserved or padded
    x: Tensor | None  # as y
    weights: Tensor | None  # as y
    exposure: Tensor | None  # as y: the exposure or the trials of counts
    clock: Tensor  # (series, time): the user's times from the first, with dates in days; else 0, 1, ...
    dated: Tensor  # (series, 1): whether the clock is in days
    span: Tensor  # (series, 1): the length in the user's indices
    row: Tensor  # (series, 1): in the chunk
    low: Tensor  # (series, 1), as is the next: in the user's units, a proportion is low + unit * p
    unit: Tensor
    repeats: bool  # whether any series has two rows of one time
    # (series, time): the days by which the local time has been put forward since the first row, if it has for any
    daylight_saving: Tensor | None = None
    place_prior: Tensor | None = None  # (series, time), see Batch.place_prior
    wild: Tensor | None = None  # as Points.wild: the infinite and towering values, which were set aside first of all
    shape: Shape | None = None  # of the noise, to be taken out
    amounts: bool = False  # whether y stands for counts, and need not be whole
    logs: bool = False  # whether y holds the logs of the user's values

    def seen_as(self, logs: bool, shape: Shape | None) -> "Packed":
        """Perhaps on the log scale, and perhaps with a shape on that scale."""
        return self.replace(y=self.y.log() if logs else self.y, logs=logs, shape=shape)

    def of_rows(self, row: Tensor) -> "Packed":
        """`row` (series, 1) names some of the series, in order."""
        return self if len(row) == len(self.row) else self.select(row[:, 0])

    def first_rows(self, positions: Tensor) -> Tensor:
        """The first row of the time of each of these."""
        return torch.searchsorted(self.clock, rows.take(self.clock, positions)) if self.repeats else positions

    def next_rows(self, positions: Tensor) -> Tensor:
        """The first row of the time after."""
        return (
            torch.searchsorted(self.clock, rows.take(self.clock, positions), right=True)
            if self.repeats
            else positions + 1
        )


def _padded(values: np.ndarray, sizes: np.ndarray, width: int) -> np.ndarray:
    if (sizes == width).all():
        return values.reshape(len(sizes), width)
    table = np.full((len(sizes), width), np.nan)
    table[np.arange(width) < sizes[:, None]] = values
    return table


def _usable_clock(times: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels that are no numbers, or that do not run forwards, count rows instead. Says too which are kept."""
    index = np.minimum(np.arange(times.shape[1]), lengths[:, None] - 1)
    with np.errstate(invalid="ignore", over="ignore"):
        times = times[np.arange(len(times))[:, None], np.maximum(index, 0)] - times[:, :1]
    usable = (times[:, 1:] >= times[:, :-1]).all(axis=1) & (times[:, -1] > 0) & np.isfinite(times[:, -1])
    return np.where(usable[:, None], times, index), usable


def _clocks(panel: Panel, width: int, device: torch.device) -> dict[str, Any]:
    """The fields of `Packed` that come from the times. Each distinct row of times is converted once."""
    firsts, which = panel.times.distinct(panel.lengths)
    timeline = panel.times.take(firsts)
    lengths = panel.lengths[firsts]
    times, dated = timeline.clocks(lengths)
    times = _padded(times, lengths, width)
    clock, usable = _usable_clock(times, lengths)
    put_forward = np.zeros_like(times)
    if dated.any():
        offsets = _padded(timeline.offsets(lengths), lengths, width)
        put_forward = np.nan_to_num(offsets - offsets[:, :1])

    def of_each_series(table: np.ndarray) -> Tensor:
        return torch.as_tensor(table, device=device).index_select(0, torch.as_tensor(which, device=device))

    return {
        "clock": of_each_series(clock),
        "dated": of_each_series((usable & dated)[:, None]),
        "repeats": bool((times[:, 1:] == times[:, :-1]).any()),
        "daylight_saving": of_each_series(put_forward) if put_forward.any() else None,
    }


def pack(panel: Panel, settings: Settings, device: torch.device) -> Packed:
    """The series of a chunk have one number of replicates."""
    width = max(int(panel.lengths.max()), _NARROWEST)
    replicates = max(int(panel.replicates.max()), 1)

    def table(values: np.ndarray) -> Tensor:
        padded = _padded(values, panel.y.sizes, width * replicates)
        return torch.as_tensor(padded, device=device).view(len(panel), width, replicates)

    span = torch.as_tensor(panel.lengths[:, None], device=device)
    weights = panel.all_weights()
    y = table(panel.y.values)
    prior = panel.place_prior
    exposure = None if panel.exposure is None else table(panel.exposure.values)
    return Packed(
        y,
        x=None if panel.x is None else table(panel.x.values),
        weights=None if weights is None else table(weights),
        exposure=torch.ones_like(y) if exposure is None and settings.traits.of_counts else exposure,
        span=span,
        row=torch.arange(len(panel), device=device)[:, None],
        low=y.new_zeros(span.shape),
        unit=y.new_ones(span.shape),
        place_prior=None
        if prior is None
        else torch.as_tensor(_padded(prior.values, prior.sizes, width), device=device).double(),
        **_clocks(panel, width, device),
    )
