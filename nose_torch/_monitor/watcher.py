"""An engine with its tensors, for so many series on one device."""

import numpy as np
import torch
from torch import Tensor

from nose_torch._monitor import engines
from nose_torch._monitor.model import Rules
from nose_torch._monitor.outbox import UPDATES_PER_COPY
from nose_torch._monitor.state import ALARM_FIELDS, Buffers, State


def is_host(device: torch.device) -> bool:
    """Whether its memory can be read without a wait."""
    return device.type == "cpu"


class Watcher:
    def __init__(self, engine: str, rules: Rules, state: State, worse: np.ndarray) -> None:
        series = len(state)
        device = state.device
        self.on_host = is_host(device)
        slots = 1 if self.on_host else UPDATES_PER_COPY
        self.buffers = Buffers(
            torch.zeros(series, dtype=torch.float64, device=device),
            torch.ones(series, dtype=torch.bool, device=device),
            torch.from_numpy(worse).to(device, non_blocking=True),
            torch.zeros((slots, series, ALARM_FIELDS), dtype=torch.float64, device=device),
        )
        self.engine = engines.bound(engine, rules, state, self.buffers)

    def fill(self, vector: np.ndarray | Tensor, rows: list[int] | None) -> None:
        """With the values of these series, or of all."""
        values, present = self.buffers.values, self.buffers.present
        if self.on_host:
            self._fill_on_host(vector, rows)
            return
        tensor = vector if isinstance(vector, Tensor) else torch.from_numpy(vector.copy())
        tensor = tensor.to(values.device, non_blocking=True)
        if rows is None:
            values.copy_(tensor)
            return
        places = torch.from_numpy(np.array(rows, dtype=np.int64)).to(values.device, non_blocking=True)
        values.index_copy_(0, places, tensor)
        present.zero_().index_fill_(0, places, True)

    def _fill_on_host(self, vector: np.ndarray | Tensor, rows: list[int] | None) -> None:
        """NumPy's calls cost a fraction of torch's."""
        values, present = self.buffers.values.numpy(), self.buffers.present.numpy()
        if rows is None:
            values[:] = vector
            return
        values[rows] = vector
        present[:] = False
        present[rows] = True
