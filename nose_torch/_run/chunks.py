"""Cutting a batch into chunks of similar lengths that fit a memory budget."""

from collections.abc import Sequence

import torch

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._sample.setup import usual_room

GIB = 2**30
_DEFAULT_BUDGET = {"cpu": GIB // 2, "mps": GIB}
_GPU_BUDGET = 4 * GIB
_LARGEST_SERIES = 16 * GIB
_CHAIN_BYTES_PER_POINT = {"fused": 32, "torch": 260}
_BYTES_PER_POINT = 200  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 60  # in the draws, and in the summaries' copies of them
_PADDING = {"fused": 2, "torch": 4}  # a chunk of the torch engine costs seconds, however small
# Larger chunks gain nothing on the CPU, and small ones lose less to a kill and share out better among ranks.
_CPU_POINTS = {"fused": 25_000, "torch": 120_000}


def bytes_needed(observations: int, settings: Settings, engine: str) -> int:
    """An estimate for one series."""
    slots = min(settings.limit_for(max(observations, 1)), usual_room(observations))
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    return observations * (_BYTES_PER_POINT + settings.chains * _CHAIN_BYTES_PER_POINT[engine]) + draws


def plan_chunks(
    series: Sequence[Series], settings: Settings, engine: str, device: torch.device, memory_gib: float | None
) -> list[list[int]]:
    """Positions in `series`, longest first. The plan does not depend on threads or ranks. A series that is over the
    budget by itself is a chunk by itself."""
    budget = int(memory_gib * GIB) if memory_gib else _DEFAULT_BUDGET.get(device.type, _GPU_BUDGET)
    shapes = [(one.y.size // max(len(one.y), 1), len(one.y)) for one in series]
    chunks: list[list[int]] = []
    replicates = width = room = 0
    for position in sorted(range(len(series)), key=lambda position: shapes[position], reverse=True):
        own_replicates, length = shapes[position]
        if room == 0 or own_replicates != replicates or max(length, 32) * _PADDING[engine] < width:
            replicates, width = own_replicates, length
            needed = bytes_needed(width * replicates, settings, engine)
            if needed > max(budget, _LARGEST_SERIES):
                raise ValueError(
                    f"series {series[position].name!r} would need about {needed / GIB:.0f} GiB with {settings.chains} "
                    f"chains of {settings.draws} draws; use fewer, or raise memory_gib"
                )
            room = budget // needed
            if device.type == "cpu":
                room = min(room, _CPU_POINTS[engine] // max(width * replicates, 128))
            room = max(room, 1)
            chunks.append([])
        chunks[-1].append(position)
        room -= 1
    return chunks
