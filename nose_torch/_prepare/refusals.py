"""Which series cannot be sampled, and why. The checks run on the device, and the host reads them once."""

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._prepare.packing import Packed

FEWEST_POINTS = 4


class Refusals:
    """A series keeps the first reason found. Its numbers go on through the preparation, and mean nothing."""

    def __init__(self, packed: Packed) -> None:
        self._messages = [""]
        self._found = packed.y.new_zeros((len(packed.y), 3))  # the message's number, an index and a value

    def add(self, message: str, failing: Tensor, details: Tensor | None = None) -> None:
        """`failing` is (series, 1)."""
        found = torch.nn.functional.pad(
            self._found[:, 1:] if details is None else details, (1, 0), value=len(self._messages)
        )
        self._found = torch.where(failing & (self._found[:, :1] == 0), found, self._found)
        self._messages.append(message)

    def add_values(self, message: str, bad: Tensor, values: Tensor) -> None:
        """Both are (series, time, replicate). The message may name the {index} and {value} of the first bad one."""
        where = rows.first(bad.flatten(1))
        details = torch.cat([(where // bad.shape[2]).to(values.dtype), values.flatten(1).gather(1, where)], dim=1)
        self.add(message, bad.flatten(1).gather(1, where), details)

    def require_variation(self, values: Tensor, seen: Tensor, span: Tensor) -> None:
        size = rows.count(seen)
        self.add("empty", span == 0)
        self.add("all missing", size == 0)
        self.add("too short", size < FEWEST_POINTS)
        self.add("constant", rows.smallest(values, seen) == rows.largest(values, seen))

    def statuses(self) -> np.ndarray:
        """(series,), with "" for those that can be sampled."""
        found = fetch(self._found, Wait.REFUSALS)
        reasons = found[:, 0].astype(int)
        statuses = np.array(self._messages, dtype=object)[reasons]
        for row in np.flatnonzero(np.array(["{" in message for message in self._messages])[reasons]):
            statuses[row] = statuses[row].format(index=int(found[row, 1]), value=float(found[row, 2]))
        return statuses
