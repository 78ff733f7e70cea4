"""Cutting an engine's work into groups of lanes, which share threads and scratch memory."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

Spread = Callable[[Sequence[Callable[[], None]]], None]  # runs independent jobs, on several threads if it has them

USUAL_SCRATCH = 2**29  # bytes
_SCRATCH = ContextVar("scratch", default=USUAL_SCRATCH)
_Tool = TypeVar("_Tool")


def one_by_one(jobs: Sequence[Callable[[], None]]) -> None:
    for job in jobs:
        job()


@contextlib.contextmanager
def scratch_within(limit: int) -> Iterator[None]:
    """In this thread, a launch may take so many bytes of scratch."""
    token = _SCRATCH.set(limit)
    try:
        yield
    finally:
        _SCRATCH.reset(token)


def rows_in_scratch(bytes_per_row: int, rows: int) -> int:
    """How many of so many rows of work may be in flight at once. One always may."""
    return max(1, min(rows, _SCRATCH.get() // bytes_per_row))


def in_groups(
    make: Callable[[], _Tool], work: Callable[[_Tool, range], None], lanes: int, size: int, spread: Spread
) -> None:
    """Do the work on each group of lanes. Each thread makes its own tool, such as a kernel with its scratch."""
    tool_of = functools.cache(lambda thread: make())

    def job(first: int) -> None:
        work(tool_of(threading.get_ident()), range(first, min(first + size, lanes)))

    spread([functools.partial(job, first) for first in range(0, lanes, size)])


def announce_compiling(name: str) -> None:
    """In one write, since several compilers start at once."""
    message = f"nose-torch: compiling a kernel ({name}), once for this machine; it takes under a minute\n"
    print(message, end="", file=sys.stderr, flush=True)
