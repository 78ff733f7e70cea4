"""An estimate of the memory that sampling and deciding take."""

import torch

from nose_torch._batched.launches import USUAL_SCRATCH
from nose_torch._input.settings import Settings

# For each of the user's chains, on a CPU. The fused engine has one lane in flight there.
_SCRATCH_BYTES_PER_POINT = {"fused": 64, "torch": 2080}
_BYTES_PER_POINT = 400  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 40  # in the draws, and in the summaries' copies of them
BYTES_PER_DRAWN_POINT = 48  # of a curve whose draws are kept
_GPU_SCRATCH_SHARE = 0.75  # of a chunk's budget. With the default chains, that has all its lanes in flight at once.


class OverBudgetError(MemoryError):
    """The chunk needs more than was planned for, and should be halved."""


def scratch_limit(budget: int, device: torch.device) -> int:
    """Of one launch, in a chunk with this budget."""
    return int(_GPU_SCRATCH_SHARE * budget) if device.type == "cuda" else USUAL_SCRATCH


def left_for_series(budget: int, device: torch.device) -> int:
    """Of a chunk's budget. On a GPU the scratch is set aside once, for all the series."""
    return budget - scratch_limit(budget, device) if device.type == "cuda" else budget


def bytes_needed(observations: int, slots: int, settings: Settings, engine: str, device: torch.device) -> int:
    """Of what is `left_for_series`, for one whose chains have room for so many changes."""
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    kept = observations * _BYTES_PER_POINT + draws
    if device.type == "cuda":
        return kept
    return kept + min(observations * settings.chains * _SCRATCH_BYTES_PER_POINT[engine], USUAL_SCRATCH)
