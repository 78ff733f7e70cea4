"""One cycle of a season as a table by phase. Times are (series, point), and a frequency is (series, 1)."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.twins import twinned

PHASES = 2048  # of a table; a quarter as many harmonics are used


def _wrapped(index: Tensor) -> Tensor:
    """Modulo the table's size, which is a power of two. Torch's remainder takes several times as long."""
    return index & (PHASES - 1)


@twinned
def folded(moves: Tensor, times: Tensor, frequency: Tensor) -> Tensor:
    """The sums of the moves, by the phase of their later points."""
    return rows.sums_by(moves, _wrapped((times[:, 1:] * frequency * PHASES).round().long()), PHASES)


def table_of(coefficients: Tensor) -> Tensor:
    """The real part of the sum over harmonics h of coefficients[h] exp(2 pi i h phase)."""
    return torch.fft.irfft(coefficients / 2, PHASES, norm="forward")


def values_along(table: Tensor, times: Tensor, frequency: Tensor) -> Tensor:
    position = times * frequency * PHASES
    below = position.floor()
    index = below.long()
    return torch.lerp(table.gather(1, _wrapped(index)), table.gather(1, _wrapped(index + 1)), position - below)


@twinned
def moves_along(table: Tensor, times: Tensor, frequency: Tensor, real: Tensor) -> Tensor:
    """The successive differences of those values, where they are `real`."""
    return torch.where(real, values_along(table, times, frequency).diff(), 0)
