"""Which series cannot be sampled, and why. The checks run on the device, and the host reads them together."""

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch

FEWEST_POINTS = 4


class Refusals:
    """A series keeps the first reason found. Its numbers go on through the preparation, and mean nothing."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        self._failing: list[Tensor] = []
        self._culprits: dict[int, tuple[Tensor, Tensor]] = {}  # by message: what `add_values` was given

    def add(self, message: str, failing: Tensor) -> None:
        """`failing` is (series, 1)."""
        self._messages.append(message)
        self._failing.append(failing)

    def add_values(self, message: str, bad: Tensor, values: Tensor) -> None:
        """Both are (series, time, replicate). The message may name the {index} and {value} of the first bad one."""
        self._culprits[len(self._messages)] = bad, values
        self.add(message, bad.flatten(1).any(dim=1, keepdim=True))

    def require_variation(self, values: Tensor, seen: Tensor, span: Tensor) -> None:
        size = rows.count(seen)
        self.add("empty", span == 0)
        self.add("all missing", size == 0)
        self.add("too short", size < FEWEST_POINTS)
        self.add("constant", rows.smallest(values, seen) == rows.largest(values, seen))

    def _worded(self, reason: int, series: np.ndarray) -> list[str]:
        bad, values = self._culprits[reason]
        where = rows.first(bad.flatten(1))
        indices = fetch(where, Wait.REFUSALS)[series, 0] // bad.shape[2]
        culprits = fetch(values.flatten(1).gather(1, where), Wait.REFUSALS)[series, 0]
        pairs = zip(indices.tolist(), culprits.tolist(), strict=True)
        return [self._messages[reason].format(index=index, value=value) for index, value in pairs]

    def statuses(self) -> np.ndarray:
        """(series,), with "" for those that can be sampled."""
        failing = fetch(torch.cat(self._failing, dim=1), Wait.REFUSALS)
        reasons = np.where(failing.any(axis=1), failing.argmax(axis=1), -1)
        statuses = np.array([*self._messages, ""], dtype=object)[reasons]
        for reason in self._culprits.keys() & reasons.tolist():
            statuses[reasons == reason] = self._worded(reason, reasons == reason)
        return statuses
