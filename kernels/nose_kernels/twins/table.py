"""All the twins."""

from typing import Any

from nose_kernels.twins import (  # noqa: F401
    answers,
    check,
    cycles,
    diagnostics,
    draws,
    grid,
    harmonics,
    jumps,
    lines,
    loudness,
    modes,
    noise,
    paths,
    points,
    ramps,
    robust,
    rules,
    running,
    scaling,
    season_breaks,
    shapes,
    spectrum,
    starts,
)
from nose_kernels.twins.routine import TWINS

__all__ = ["TWINS", "kernels"]


def kernels() -> dict[str, Any]:
    """Any one routine stands for the module that has them all."""
    return {"all": robust._median.kernel}
