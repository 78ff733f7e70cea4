"""Cutting a batch into chunks of similar lengths that fit a memory budget."""

import math

import numpy as np
import torch

from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import Limits
from nose_torch._regimes.chunks import plan_recordings
from nose_torch._run.devices import CHUNKS_ON_A_GPU, free_bytes
from nose_torch._sample.memory import bytes_needed
from nose_torch._sample.setup import usual_room

GIB = 2**30
_CPU_BUDGET, _OTHER_BUDGET = GIB // 2, GIB
_CUDA_BUDGETS = (GIB // 4, 32 * GIB)  # the least and the most
_LARGEST_SERIES = 16 * GIB
_PADDING = {"fused": 2, "torch": 4}  # a chunk of the torch engine costs seconds, however small
# Larger chunks gain nothing on the CPU, and small ones lose less to a kill and share out better among ranks.
_CPU_POINTS = {"fused": 200_000, "torch": 120_000}


def _default_budget(device: torch.device) -> int:
    """On a GPU, up to half of what is free. It is a power of two, so that a resumed run keeps its chunks."""
    if device.type != "cuda":
        return _CPU_BUDGET if device.type == "cpu" else _OTHER_BUDGET
    half = int(np.clip(free_bytes(device) // 2, *_CUDA_BUDGETS))
    return 2 ** (half.bit_length() - 1)


def budget_for(device: torch.device, memory_gib: float | None) -> int:
    """Bytes for one chunk. Those that are on a GPU at once share the user's figure."""
    whole = int(memory_gib * GIB) if memory_gib else _default_budget(device)
    return whole // CHUNKS_ON_A_GPU if device.type == "cuda" else whole


def plan_chunks(panel: Panel, settings: Settings, engine: str, device: torch.device, budget: int) -> list[list[int]]:
    """Positions in the panel, longest first. The plan does not depend on threads or ranks. A series that is over the
    budget by itself is a chunk by itself."""
    if settings.has_regimes:
        return plan_recordings(panel, settings, budget)
    replicates = np.maximum(panel.replicates, 1)
    order = np.lexsort((-panel.lengths, -replicates))
    limits = Limits.of(np.maximum(panel.lengths * replicates, 1), settings).limit
    chunks: list[list[int]] = []
    while len(order):
        width = int(panel.lengths[order[0]])
        widest_replicates = int(replicates[order[0]])
        observations = width * widest_replicates
        slots = min(int(limits[order[0]]), usual_room(observations))
        needed = bytes_needed(observations, slots, settings, engine, device)
        if needed > max(budget, _LARGEST_SERIES):
            raise ValueError(
                f"series {panel.names[order[0]]!r} would need about {needed / GIB:.0f} GiB with {settings.chains} "
                f"chains of {settings.draws} draws; use fewer, or raise memory_gib"
            )
        room = max(budget // needed, 1)
        if device.type == "cpu":
            room = min(room, max(_CPU_POINTS[engine] // max(observations, 128), 1))
        candidates = order if device.type == "cuda" else order[:room]
        fills_the_width = np.maximum(panel.lengths[candidates], 32) * _PADDING[engine] >= width
        alike = candidates[fills_the_width & (replicates[candidates] == widest_replicates)]
        # A GPU takes about as long over a small last chunk as over a full one, so its chunks are even.
        chunks.append(np.array_split(alike, math.ceil(len(alike) / room))[0].tolist())
        order = order[len(chunks[-1]) :]
    return chunks
