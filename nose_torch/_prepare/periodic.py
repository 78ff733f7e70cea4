"""The shape of one period, whose frequency is about known.

It is fitted to the successive differences, so trends, wandering and jumps hardly touch it. Folding them by phase gives
all its harmonics in one transform, so sharp shapes cost no more than a sinusoid, and the period need not be whole.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch, widest
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.harmonics import Harmonics, kept_harmonics
from nose_torch._prepare.spectrum import Moves, Spectrum

_PHASES = 2048  # of a cycle's table; a quarter as many harmonics are used
_PASSES = 4  # at most
_LEAST_NEWS = 1.0  # that a pass must bring for another to follow, see Harmonics.news
_DRIFT = 3.0  # the z-score from which the frequency is corrected
_MOST_DRIFT = 0.25  # cycles over the series, by which a pass may correct it


def _wrapped(index: Tensor) -> Tensor:
    """Modulo the table's size, which is a power of two. Torch's remainder takes several times as long."""
    return index & (_PHASES - 1)


def _table_of(coefficients: Tensor) -> Tensor:
    """The real part of the sum over harmonics h of coefficients[h] exp(2 pi i h phase)."""
    return torch.fft.irfft(coefficients / 2, _PHASES, norm="forward")


def values_along(table: Tensor, times: Tensor, frequency: Tensor) -> Tensor:
    position = times * (frequency * _PHASES)
    below = position.floor()
    index = _wrapped(below.long())
    return torch.lerp(table.gather(1, index), table.roll(-1, dims=1).gather(1, index), position - below)


@dataclass(frozen=True)
class Cycle(PerSeries):
    """As far as it has been fitted."""

    moves: Moves  # with it
    times: Tensor  # (series, point): from the middle one
    frequency: Tensor  # (series, 1), as is the next
    cost: Tensor  # see Season.cost
    of_moves: Tensor  # see Harmonics
    table: Tensor  # (series, phase)
    left: Tensor  # (series, point - 1): the moves without it
    clipped: Tensor  # of those

    def moves_of(self, table: Tensor) -> Tensor:
        return values_along(table, self.times, self.frequency).diff() * self.moves.real

    def taken_out(self) -> "Cycle":
        """With `left` and `clipped` up to date."""
        left = self.moves.replace(values=self.moves.values - self.moves_of(self.table))
        return self.replace(left=left.values, clipped=left.clipped())


def _drift(cycle: Cycle, kept: Harmonics) -> Tensor:
    """(series, 1): a Gauss-Newton step in the frequency where that is clearly off, and else 0."""
    lever = cycle.times[:, 1:] * cycle.moves_of(_table_of(kept.of_slope))
    pull = rows.total(lever * cycle.clipped)
    stiffness = rows.total(lever.square()) + 1e-300
    is_clear = pull.square() > _DRIFT**2 * stiffness * kept.noise
    most = _MOST_DRIFT / cycle.moves.extent.to(pull.dtype)
    return torch.where(is_clear, (pull / stiffness).clamp(-most, most), 0)


def _refined(cycle: Cycle, size: int, exact: bool, passes: int) -> Cycle:
    """Each pass fits what the one before left, with the jumps that now stand out pulled in. The series whose shapes
    have settled go no further."""
    phases = _wrapped((cycle.times[:, 1:] * (cycle.frequency * _PHASES)).round().long())
    transform = torch.fft.rfft(rows.sums_by(cycle.clipped, phases, _PHASES))[:, : cycle.of_moves.shape[1]]
    kept = kept_harmonics(cycle.of_moves, transform, Spectrum.of(cycle.moves, cycle.clipped, size, 1), cycle.frequency)
    cycle = cycle.replace(of_moves=kept.of_moves, table=_table_of(kept.of_shape), cost=kept.cost).taken_out()
    if passes == 1:
        return cycle

    unsettled = kept.news > _LEAST_NEWS
    if not exact and any_left(kept.noise) and any_left(drift := _drift(cycle, kept)):
        cycle = cycle.replace(frequency=cycle.frequency + drift).taken_out()
        unsettled |= drift != 0
    going = fetch(unsettled[:, 0], Wait.GROUPS)
    return cycle.overwritten(going, _refined(cycle.where(going), size, exact, passes - 1)) if going.any() else cycle


def fit_cycle(moves: Moves, clipped: Tensor, size: int, frequency: Tensor, exact: bool) -> Cycle:
    """`size` is that of the spectrum's transform. The frequency is corrected too, unless it is `exact`."""
    extent = moves.extent.to(frequency.dtype)
    times = (torch.nn.functional.pad(moves.times, (1, 0)) - moves.extent // 2).to(frequency.dtype)
    lowest = (frequency - _PASSES * _MOST_DRIFT / extent).clamp(min=1 / _PHASES)
    most_harmonics = min(widest(((0.5 + 1 / extent) / lowest).long()), _PHASES // 4)
    of_moves = times.new_zeros((len(times), most_harmonics + 1), dtype=torch.complex128)
    nothing = Cycle(moves, times, frequency, 0 * extent, of_moves, times[:, :0], moves.values, clipped)
    return _refined(nothing, size, exact, _PASSES)
