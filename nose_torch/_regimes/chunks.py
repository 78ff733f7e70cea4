"""Cutting a batch of recordings into chunks that fit a memory budget."""

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import spans
from nose_torch._input.settings import Settings
from nose_torch._regimes.designs import NEIGHBOURS
from nose_torch._regimes.grid import cells_for

_GIB = 2**30
_LARGEST_RECORDING = 16 * _GIB
_OTHER_TABLES = 15  # numbers for each value, besides its columns and the sums of their products
_PER_CELL_PAIR, _PER_DRAW = 10, 1000  # numbers


def _bytes_needed(length: int, channels: int, regressors: int, settings: Settings) -> int:
    columns = 3 + regressors + min(channels - 1, NEIGHBOURS)
    per_value = columns * (columns + 7) // 2 + 3 * (regressors + 2) ** 2 * bool(regressors) + _OTHER_TABLES
    draws = settings.chains * settings.draws
    if settings.keep_draws and regressors:
        per_value += (regressors + 4) * draws
    pairs = int(cells_for(np.array(length))) ** 2
    return 8 * (length * channels * per_value + _PER_CELL_PAIR * pairs + _PER_DRAW * draws)


def plan_recordings(panel: Panel, settings: Settings, budget: int) -> list[list[int]]:
    """Positions in the panel. A chunk's recordings have one number of channels, and similar lengths."""
    firsts, channels = panel.recording_rows()
    lengths = panel.lengths[firsts]
    regressors = 0 if panel.regressors is None else len(panel.regressors.names)
    order = np.lexsort((-lengths, -channels))
    chunks = []
    while len(order):
        width = int(lengths[order[0]])
        count = int(channels[order[0]])
        needed = _bytes_needed(width, count, regressors, settings)
        if needed > max(budget, _LARGEST_RECORDING):
            raise ValueError(
                f"{width:,} points of {count:,} channels would need about {needed / _GIB:.0f} GiB, and the limit is "
                f"{max(budget, _LARGEST_RECORDING) / _GIB:.0f}; cut the recording into parts, or raise memory_gib"
            )
        candidates = order[: max(budget // needed, 1)]
        alike = candidates[(channels[candidates] == count) & (2 * lengths[candidates].clip(32) >= width)]
        chunks.append(spans(firsts[alike], channels[alike]).tolist())
        order = order[len(alike) :]
    return chunks
