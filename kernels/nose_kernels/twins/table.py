"""All the twins."""

from typing import Any

from nose_kernels.twins import check, diagnostics, draws, jumps, loudness, modes, noise, robust, rules, running  # noqa: F401
from nose_kernels.twins.routine import TWINS

__all__ = ["TWINS", "kernels"]


def kernels() -> dict[str, Any]:
    """Any one routine stands for the module that has them all."""
    return {"all": robust._median.kernel}
