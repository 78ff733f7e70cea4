"""How many changes a series may have, and how close they may be. These depend on its length alone."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from torch import Tensor

from nose_torch._input.settings import Settings

LONGEST_DISTANCE = 15

_Lengths = TypeVar("_Lengths", Tensor, np.ndarray)


def usual_distance(length: _Lengths) -> _Lengths:
    return (length // 20).clip(2, LONGEST_DISTANCE)


def distance_for(length: _Lengths, settings: Settings) -> _Lengths:
    """D, the fewest points between changes, for series of this many observed points."""
    if settings.min_distance:
        return length.clip(1, settings.min_distance)
    return usual_distance(length) if settings.rule == "3sigma" else length.clip(2, 2)


@dataclass(frozen=True)
class Limits:
    """On the host, each (series,)."""

    length: np.ndarray
    spacing: np.ndarray  # and edge: how far the prior keeps jumps from each other and from the ends
    edge: np.ndarray
    reach: np.ndarray  # the gap under which two jumps need strong evidence
    expected: np.ndarray  # the L that sets the scale of the count's prior: as many changes as fit without crowding
    limit: np.ndarray  # L

    @classmethod
    def of(cls, length: np.ndarray, settings: Settings) -> "Limits":
        """The paper's prior keeps no distances, and there is no reach where D is a hard limit. The default L is at
        least as many changes as the spacing allows, so it never caps the count."""
        is_the_papers = settings.rule == "3sigma"
        distance = distance_for(length, settings)
        spacing = np.ones_like(length) if is_the_papers else distance
        is_soft = not (is_the_papers or settings.min_distance)

        fitting = length // (usual_distance(length) if is_soft else distance) + 1
        expected = limit = np.minimum(np.maximum(length - 1, 1), settings.max_changes or fitting)
        if is_soft and not settings.max_changes:
            limit = np.minimum(expected * (LONGEST_DISTANCE // 2 + 1), length - 1)
        reach = np.minimum(length // 4, LONGEST_DISTANCE * is_soft)
        return cls(length, spacing, np.minimum(spacing, 2), reach, expected, limit)

    @property
    def choices(self) -> np.ndarray:
        """How many places a change may have."""
        return self.length - 2 * self.edge + 1
