"""A chunk of series as padded tensors on the device. Each table gets there in one copy."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.panel import Panel

_NARROWEST = 8  # so that differences and windows exist, even for a chunk of empty series


@dataclass(frozen=True)
class Packed(PerSeries):
    y: Tensor  # (series, time, replicate): NaN where unobserved or padded
    x: Tensor | None  # as y
    weights: Tensor | None  # as y
    clock: Tensor  # (series, time): the user's times from the first, with dates in days; else 0, 1, ...
    span: Tensor  # (series, 1): the length in the user's indices


def _padded(values: np.ndarray, sizes: np.ndarray, width: int) -> np.ndarray:
    if (sizes == width).all():
        return values.reshape(len(sizes), width)
    table = np.full((len(sizes), width), np.nan)
    table[np.arange(width) < sizes[:, None]] = values
    return table


def _usable_clock(times: Tensor, span: Tensor) -> Tensor:
    """Labels that are no numbers, or that do not run forwards, count rows instead."""
    times = rows.take(times, rows.indices(times).minimum(span - 1))
    times = times - times[:, :1]
    usable = (times.diff() >= 0).all(dim=1, keepdim=True) & (times[:, -1:] > 0) & times[:, -1:].isfinite()
    return torch.where(usable, times, rows.indices(times).minimum(span - 1))


def pack(panel: Panel, device: torch.device) -> Packed:
    """The series of a chunk have one number of replicates."""
    width, replicates = max(int(panel.lengths.max()), _NARROWEST), max(int(panel.replicates.max()), 1)

    def table(values: np.ndarray) -> Tensor:
        padded = _padded(values, panel.y.sizes, width * replicates)
        return torch.as_tensor(padded, device=device).view(len(panel), width, replicates)

    span, weights = torch.as_tensor(panel.lengths[:, None], device=device), panel.all_weights()
    times = torch.as_tensor(_padded(panel.times.clocks(panel.lengths), panel.lengths, width), device=device)
    return Packed(
        table(panel.y.values),
        None if panel.x is None else table(panel.x.values),
        None if weights is None else table(weights),
        _usable_clock(times, span),
        span,
    )
