"""The only way from the device to the host. Each read is a wait, so each has a name and a line in the docs."""

import contextlib
import enum
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import numpy as np
from torch import Tensor


class Wait(enum.StrEnum):
    REFUSALS = "refusals"
    WIDTHS = "widths"
    ROUNDS = "rounds"
    GROUPS = "groups"
    VERDICTS = "verdicts"
    COLUMNS = "columns"


_CHECK: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextlib.contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """In this thread, call `check` before each wait. It raises to stop the work, whatever stage that is in."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def _read(tensor: Tensor, why: Wait) -> np.ndarray:
    _CHECK.get()()
    return tensor.numpy() if tensor.is_cpu else tensor.cpu().numpy()


def fetch(tensor: Tensor, why: Wait) -> np.ndarray:
    return _read(tensor, why)


def widest(sizes: Tensor) -> int:
    """The largest of these sizes, and at least 1: the width of a tensor that has to hold them."""
    return max(int(_read(sizes if sizes.is_cpu else sizes.max(), Wait.WIDTHS).max()), 1)


def any_left(flags: Tensor) -> bool:
    """Whether a loop in rounds needs another. On the CPU, numpy's reductions take a fraction of the time of torch's."""
    return bool(np.count_nonzero(_read(flags if flags.is_cpu else flags.any(), Wait.ROUNDS)))
