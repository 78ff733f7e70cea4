"""What the user asks of a monitor."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nose_torch._input.settings import resolve, size_and_unit
from nose_torch._monitor.alarm import Name
from nose_torch._monitor.model import Rules
from nose_torch._monitor.values import as_name

_SIGNS = {"up": 1.0, "down": -1.0, None: 0.0}


class Settings(NamedTuple):
    probability: float
    min_jump: float | str | None
    worse: str | dict[Name, str] | None

    @classmethod
    def checked(cls, probability: Any, min_jump: Any, worse: Any) -> "Settings":
        if not isinstance(probability, numbers.Real) or not 0 < float(probability) < 1:
            raise ValueError(f"probability must be a number above 0 and below 1; got {probability!r}")
        min_jump = resolve(min_jump=min_jump).min_jump
        if size_and_unit(min_jump or 0)[1] == "sd":
            raise ValueError(f'a monitor takes min_jump as a number, or a percentage such as "5%"; got {min_jump!r}')
        ways = worse.values() if isinstance(worse, Mapping) else [] if worse is None else [worse]
        if not all(isinstance(way, str) and way in _SIGNS for way in ways):
            raise ValueError(f'worse must be "up", "down", or a dict of those by series; got {worse!r}')
        if isinstance(worse, Mapping):
            worse = {as_name(name): way for name, way in worse.items()}
        return cls(float(probability), min_jump, worse)

    def rules(self) -> Rules:
        if isinstance(self.min_jump, str):
            return Rules(self.probability, least_jump=0.0, least_share=float(self.min_jump.removesuffix("%")) / 100)
        return Rules(self.probability, least_jump=self.min_jump or 0.0, least_share=0.0)

    def signs(self, names: Sequence[Name]) -> np.ndarray:
        """As `Buffers.worse`."""
        if isinstance(self.worse, dict):
            return np.array([_SIGNS[self.worse.get(name)] for name in names])
        return np.full(len(names), _SIGNS[self.worse])
