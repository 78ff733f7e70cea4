"""Cutting a batch into chunks of similar lengths that fit a memory budget."""

import numpy as np
import torch

from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import limit_for
from nose_torch._sample.setup import usual_room

GIB = 2**30
_DEFAULT_BUDGET = {"cpu": GIB // 2, "mps": GIB}
_GPU_BUDGET = 4 * GIB
_LARGEST_SERIES = 16 * GIB
_CHAIN_BYTES_PER_POINT = {"fused": 64, "torch": 260}
_BYTES_PER_POINT = 400  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 40  # in the draws, and in the summaries' copies of them
_PADDING = {"fused": 2, "torch": 4}  # a chunk of the torch engine costs seconds, however small
# Larger chunks gain nothing on the CPU, and small ones lose less to a kill and share out better among ranks.
_CPU_POINTS = {"fused": 200_000, "torch": 120_000}


def bytes_needed(observations: int, settings: Settings, engine: str) -> int:
    """An estimate for one series."""
    slots = min(int(limit_for(torch.tensor(observations, device="cpu"), settings)), usual_room(observations))
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    return observations * (_BYTES_PER_POINT + settings.chains * _CHAIN_BYTES_PER_POINT[engine]) + draws


def plan_chunks(
    panel: Panel, settings: Settings, engine: str, device: torch.device, memory_gib: float | None
) -> list[list[int]]:
    """Positions in the panel, longest first. The plan does not depend on threads or ranks. A series that is over the
    budget by itself is a chunk by itself."""
    budget = int(memory_gib * GIB) if memory_gib else _DEFAULT_BUDGET.get(device.type, _GPU_BUDGET)
    replicates = np.maximum(panel.replicates, 1)
    order = np.lexsort((-panel.lengths, -replicates))
    chunks: list[list[int]] = []
    while len(order):
        width, own_replicates = int(panel.lengths[order[0]]), int(replicates[order[0]])
        needed = bytes_needed(width * own_replicates, settings, engine)
        if needed > max(budget, _LARGEST_SERIES):
            raise ValueError(
                f"series {panel.names[order[0]]!r} would need about {needed / GIB:.0f} GiB with {settings.chains} "
                f"chains of {settings.draws} draws; use fewer, or raise memory_gib"
            )
        room = budget // needed
        if device.type == "cpu":
            room = min(room, _CPU_POINTS[engine] // max(width * own_replicates, 128))
        chunk = order[: max(room, 1)]
        alike = (replicates[chunk] == own_replicates) & (
            np.maximum(panel.lengths[chunk], 32) * _PADDING[engine] >= width
        )
        chunks.append(chunk[alike].tolist())
        order = order[len(chunks[-1]) :]
    return chunks
