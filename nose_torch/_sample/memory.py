"""An estimate of the memory that sampling and deciding take."""

import torch

from nose_torch._batched.launches import USUAL_SCRATCH
from nose_torch._input.settings import Settings

# For each of the user's chains, on a CPU. The fused engine has one lane in flight there.
_SCRATCH_BYTES_PER_POINT = {"fused": 64, "torch": 2080}
_GPU_SCRATCH_BYTES_PER_POINT = 540  # the same, with all the lanes of the path filter in flight
_BYTES_PER_POINT = 400  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 40  # in the draws, and in the summaries' copies of them
BYTES_PER_DRAWN_POINT = 48  # of a curve whose draws are kept
_GPU_SCRATCH_SHARE = 0.75  # of a chunk's budget, at most


class OverBudgetError(MemoryError):
    """The chunk needs more than was planned for, and should be halved."""


def scratch_limit(budget: int, device: torch.device) -> int:
    """Of one launch, in a chunk with this budget."""
    return int(_GPU_SCRATCH_SHARE * budget) if device.type == "cuda" else USUAL_SCRATCH


def bytes_needed(observations: int, slots: int, settings: Settings, engine: str, device: torch.device) -> int:
    """For a series whose chains have room for so many changes."""
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    per_point = _SCRATCH_BYTES_PER_POINT[engine] if device.type != "cuda" else _GPU_SCRATCH_BYTES_PER_POINT
    scratch = min(observations * settings.chains * per_point, USUAL_SCRATCH)
    return observations * _BYTES_PER_POINT + draws + scratch
