"""An estimate of the memory that sampling and deciding take."""

from nose_torch._input.settings import Settings

_CHAIN_BYTES_PER_POINT = {"fused": 64, "torch": 260}
_BYTES_PER_POINT = 400  # the prepared series, and the summaries along it
_BYTES_PER_JUMP = 40  # in the draws, and in the summaries' copies of them


class OverBudgetError(MemoryError):
    """The chunk needs more than was planned for, and should be halved."""


def bytes_needed(observations: int, slots: int, settings: Settings, engine: str) -> int:
    """For one series, whose chains have room for so many changes."""
    draws = settings.chains * settings.draws * (slots + 8) * _BYTES_PER_JUMP
    return observations * (_BYTES_PER_POINT + settings.chains * _CHAIN_BYTES_PER_POINT[engine]) + draws
