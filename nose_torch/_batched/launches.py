"""Cutting an engine's work into groups of lanes, which share threads and scratch memory."""

import functools
import sys
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch

Spread = Callable[[Sequence[Callable[[], None]]], None]  # runs independent jobs, on several threads if it has them

_CPU_SCRATCH, _GPU_SCRATCH = 2**29, 2**30  # bytes
_Tool = TypeVar("_Tool")


def one_by_one(jobs: Sequence[Callable[[], None]]) -> None:
    for job in jobs:
        job()


def scratch_limit(device: torch.device) -> int:
    return _CPU_SCRATCH if device.type == "cpu" else _GPU_SCRATCH


def rows_in_scratch(bytes_per_row: int, rows: int, device: torch.device) -> int:
    """How many of so many rows of work may be in flight at once. One always may."""
    return max(1, min(rows, scratch_limit(device) // bytes_per_row))


def in_groups(
    make: Callable[[], _Tool], work: Callable[[_Tool, range], None], lanes: int, size: int, spread: Spread
) -> None:
    """Do the work on each group of lanes. Each thread makes its own tool, such as a kernel with its scratch."""
    tool_of = functools.cache(lambda thread: make())

    def job(first: int) -> None:
        work(tool_of(threading.get_ident()), range(first, min(first + size, lanes)))

    spread([functools.partial(job, first) for first in range(0, lanes, size)])


def announce_compiling(name: str) -> None:
    message = f"nose-torch: compiling a kernel ({name}), once for this machine; it takes under a minute"
    print(message, file=sys.stderr, flush=True)
