"""Seasons: periodic shapes, found or given, and estimated once before the chains run.

A shape is fitted to the successive differences, so trends, wandering and jumps hardly touch it. Folding them by phase
gives all its harmonics in one transform, so sharp shapes cost no more than a sinusoid, and the period need not be whole.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.spectrum import Moves, Spectrum

FEWEST_CYCLES = 3
_MOST_FOUND = 4  # periods in a series
_PHASES = 2048  # of a shape's table; a quarter as many harmonics are used
_PASSES = 4
_PADDING = 4
_LOWER_LINE = 10.0  # the height at which a line at 1/2, 1/3, ... of the tallest one's frequency is the fundamental
_MOST_MULTIPLES = 12
_WHOLE = 0.1  # the cycles by which taking the nearest whole period may shift the tallest line over the series
_DRIFT = 4.0  # the z-score from which the frequency is corrected


@dataclass(frozen=True)
class Season(PerSeries):
    values: Tensor  # (series, time): at each of the user's rows
    cost: Tensor  # (series, 1): the log-likelihood that its terms would gain by chance; 0 for none


def _fundamental(spectrum: Spectrum, tallest: Tensor) -> Tensor:
    multiples = torch.arange(1, _MOST_MULTIPLES + 1, device=tallest.device)
    lower = tallest / multiples
    present = (spectrum.height(lower) > _LOWER_LINE) & (lower * spectrum.extent >= FEWEST_CYCLES)
    multiple = (multiples * present).amax(dim=1, keepdim=True).clamp(min=1)
    whole = (multiple / tallest).round().reciprocal()
    return torch.where((multiple * whole - tallest).abs() * spectrum.extent < _WHOLE, whole, tallest / multiple)


def _fold(values: Tensor, phases: Tensor) -> Tensor:
    """Sums by phase. They are taken in whole numbers, so their order does not matter on any device."""
    grain = values.abs().amax(dim=1, keepdim=True).clamp(min=1e-290) / 2**36
    bins = (phases * _PHASES).round().long() % _PHASES
    return bins.new_zeros((len(bins), _PHASES)).scatter_add_(1, bins, (values / grain).round().long()) * grain


def _shape_at(coefficients: Tensor, phases: Tensor) -> Tensor:
    """The real part of the sum over harmonics h of coefficients[h] exp(2 pi i h phase)."""
    table, position = torch.fft.irfft(coefficients, _PHASES, norm="forward") / 2, phases % 1 * _PHASES
    below = position.long()
    return torch.lerp(table.gather(1, below % _PHASES), table.gather(1, (below + 1) % _PHASES), position - below)


def _differences(values: Tensor, moves: Moves) -> Tensor:
    """From values at the points' times, the first point's included."""
    return torch.where(moves.real, values.diff(), 0)


def _fit(moves: Moves, size: int, frequency: Tensor, times: Tensor, exact: bool) -> tuple[Moves, Season]:
    """One period's shape at these times, and the moves without it. Each pass fits what the one before left, with the
    jumps that now stand out pulled in."""
    extent, middle = moves.extent.to(frequency.dtype), moves.extent // 2
    at = (torch.nn.functional.pad(moves.times, (1, 0)) - middle).to(frequency.dtype)
    harmonics = torch.arange(_PHASES // 4 + 1, device=at.device, dtype=at.dtype)
    # A harmonic is kept if it gains this much. Higher ones are less often real.
    needed = 2 + harmonics.clamp(min=1).log() / 2
    turn = torch.complex(0 * harmonics, 2 * math.pi * harmonics)
    of_moves, left = torch.zeros_like(turn * frequency), moves
    for done in range(_PASSES):
        own = harmonics * frequency
        halves = 2 - ((own - 0.5).abs() * extent < 0.25).to(own.dtype)  # a period of 2 has a cosine and no sine
        of_moves = (
            of_moves + halves / extent * torch.fft.rfft(_fold(left.tamed(), at[:, 1:] * frequency))[:, : len(turn)]
        )
        gains = of_moves.abs().square() * extent / (2 * halves * Spectrum(left, size, 1).floor(own))
        kept = (harmonics > 0) & ((own - 0.5) * extent < 0.25) & (gains > needed)
        of_moves = of_moves * kept
        coefficients = torch.where(kept, of_moves / (1 - (-turn * frequency).exp()), 0)
        left = moves.replace(values=moves.values - _differences(_shape_at(coefficients, at * frequency), moves))
        if not exact and done < _PASSES - 1:  # a Gauss-Newton step in the frequency
            lever, misfit = _differences(at * _shape_at(turn * coefficients, at * frequency), moves), left.tamed()
            pull, stiffness = rows.total(lever * misfit), rows.total(lever.square()) + 1e-300
            clear = pull.square() > _DRIFT**2 * stiffness * rows.mean(misfit.square(), moves.real)
            frequency = frequency + torch.where(clear, (pull / stiffness).clamp(-0.25 / extent, 0.25 / extent), 0)
            left = moves.replace(values=moves.values - _differences(_shape_at(coefficients, at * frequency), moves))
    cost = rows.total(needed + 1 + 0 * own, kept)
    return left, Season(_shape_at(coefficients, (times - middle) * frequency), cost)


def _of_one_size(moves: Moves, size: int, times: Tensor, periods: tuple[float, ...] | None) -> Season:
    values, cost = torch.zeros_like(times), torch.zeros_like(times[:, :1])
    searching = torch.ones_like(cost, dtype=torch.bool)
    for period in [None] * _MOST_FOUND if periods is None else periods:
        if period is None:
            spectrum = Spectrum(moves, size, _PADDING)
            tallest, stands_out = spectrum.strongest(FEWEST_CYCLES / spectrum.extent)
            searching = searching & stands_out
            if not any_left(searching):
                break
            frequency = torch.where(searching, _fundamental(spectrum, tallest), 0.5)
        else:
            frequency, searching = torch.full_like(cost, 1 / period), moves.extent + 1 >= 2 * period
        left, season = _fit(moves, size, frequency, times, exact=period is not None)
        moves = moves.replace(values=torch.where(searching, left.values, moves.values))
        values, cost = values + torch.where(searching, season.values, 0), cost + torch.where(searching, season.cost, 0)
    return Season(values, cost)


def find_season(
    values: Tensor, positions: Tensor, real: Tensor, width: int, periods: tuple[float, ...] | None
) -> Season:
    """The sum of the series' seasons at rows 0 .. width - 1. A given period counts where it fits twice."""
    moves = Moves.of(values, positions, real)
    times = (torch.arange(width, device=values.device) - positions[:, :1]).to(values.dtype)
    whole = Season(torch.zeros_like(times), torch.zeros_like(times[:, :1]))
    for wanted, size in moves.by_size():
        index = torch.as_tensor(np.flatnonzero(wanted), device=values.device)
        part = _of_one_size(moves.where(wanted), size, times[index], periods)
        whole.values[index], whole.cost[index] = part.values, part.cost
    return whole
