"""An estimate of the memory that sampling and deciding take."""

import torch

from nose_torch._batched.launches import scratch_limit
from nose_torch._input.settings import Settings

# For each of the user's chains, which is a lane of the filter and then eight short chains.
_SCRATCH_BYTES_PER_POINT = {"fused": 512, "torch": 2080}
_CPU_SCRATCH_BYTES_PER_POINT = 64  # the fused engine has one lane in flight there
_BYTES_PER_POINT = 400  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 40  # in the draws, and in the summaries' copies of them


class OverBudgetError(MemoryError):
    """The chunk needs more than was planned for, and should be halved."""


def bytes_needed(observations: int, slots: int, settings: Settings, engine: str, device: torch.device) -> int:
    """For one series, whose chains have room for so many changes."""
    one_in_flight = engine == "fused" and device.type == "cpu"
    per_point = _CPU_SCRATCH_BYTES_PER_POINT if one_in_flight else _SCRATCH_BYTES_PER_POINT[engine]
    scratch = min(observations * settings.chains * per_point, scratch_limit(device))
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    return observations * _BYTES_PER_POINT + scratch + draws
