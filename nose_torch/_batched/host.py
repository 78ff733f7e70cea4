"""The only way from the device to the host. Each read is a wait, so each has a name and a line in the docs."""

import enum

import numpy as np
from torch import Tensor


class Wait(enum.StrEnum):
    REFUSALS = "refusals"
    WIDTHS = "widths"
    ROUNDS = "rounds"
    GROUPS = "groups"
    VERDICTS = "verdicts"
    COLUMNS = "columns"


def _read(tensor: Tensor, why: Wait) -> np.ndarray:
    return tensor.cpu().numpy()


def fetch(tensor: Tensor, why: Wait) -> np.ndarray:
    return _read(tensor, why)


def widest(sizes: Tensor) -> int:
    """The largest of these sizes, and at least 1: the width of a tensor that has to hold them."""
    return max(int(_read(sizes.max(), Wait.WIDTHS)), 1)


def any_left(flags: Tensor) -> bool:
    """Whether a loop in rounds needs another."""
    return bool(_read(flags.any(), Wait.ROUNDS))
