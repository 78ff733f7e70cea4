"""Work on only some of the series, and alarms that only some have."""

import torch
from torch import Tensor

from nose_torch._monitor.state import PROBABILITY


def assign(target: Tensor, wanted: Tensor, value: Tensor | float) -> None:
    """`wanted` (series,) says which rows of the target take the value."""
    mask = wanted.view(-1, *[1] * (target.ndim - 1))
    target.copy_(torch.where(mask, value, target))


def may_be_any(wanted: Tensor) -> bool:
    """Work that no series needs is left out, but only on the host, where looking costs no wait."""
    return wanted.device.type != "cpu" or bool(wanted.any())


def alarms_of(probability: Tensor, since: Tensor, before: Tensor, after: Tensor, kind: Tensor | int) -> Tensor:
    """(series, field of an alarm). `since` is (series, 2): the index and the time. The probability may be a mask."""
    return torch.stack([probability.double(), *since.unbind(1), before, after, torch.zeros_like(after) + kind], dim=1)


def is_raised(alarms: Tensor) -> Tensor:
    return alarms[:, PROBABILITY] > 0


def either(first: Tensor, second: Tensor) -> Tensor:
    """Each series' first alarm, if it has that one."""
    return torch.where(is_raised(first)[:, None], first, second)
