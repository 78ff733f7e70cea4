"""The ranks of a torchrun job. Only the command line joins one; `detect` never does."""

import contextlib
import datetime
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import torch.distributed as distributed

from nose_torch._run.devices import gains_from_a_gpu

_PATIENCE = datetime.timedelta(days=7)  # ranks meet only at the start and the end of a run, and to share places


@dataclass(frozen=True)
class Ranks:
    rank: int = 0
    size: int = 1
    local: int = 0

    def device(self, wanted: str | None, lengths: np.ndarray) -> str:
        """This rank's own GPU for a bare "cuda", or where there is no wish and series of these lengths would gain."""
        if (wanted == "cuda" or (wanted is None and gains_from_a_gpu(lengths))) and torch.cuda.is_available():
            return f"cuda:{self.local % torch.cuda.device_count()}"
        return wanted or "cpu"

    def everyones(self, value: Any) -> list[Any]:
        values = [value] * self.size
        if self.size > 1:
            distributed.all_gather_object(values, value)
        return values

    def add_up(self, totals: np.ndarray) -> np.ndarray:
        if self.size > 1:
            distributed.all_reduce(torch.from_numpy(totals))
        return totals

    def gathered(self, value: Any) -> list[Any]:
        """Every rank's value on rank 0, and nothing on the others."""
        values = [value] * self.size if self.rank == 0 else []
        if self.size > 1:
            distributed.gather_object(value, values or None, dst=0)
        return values


@contextlib.contextmanager
def joined() -> Iterator[Ranks]:
    """Results travel through gloo, on the host, so machines need share no disk."""
    if int(os.environ.get("WORLD_SIZE", "1")) < 2 or not {"RANK", "LOCAL_RANK", "MASTER_ADDR"} <= set(os.environ):
        yield Ranks()
        return
    distributed.init_process_group("gloo", timeout=_PATIENCE)
    try:
        yield Ranks(distributed.get_rank(), distributed.get_world_size(), int(os.environ["LOCAL_RANK"]))
    finally:
        distributed.destroy_process_group()
