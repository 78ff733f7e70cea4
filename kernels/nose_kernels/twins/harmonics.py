"""The harmonics of a season. A complex number is a pair of reals."""

import math

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins.routine import INFINITY, Reals, Routine, lesser, scratch_for, twin_of
from nose_kernels.twins.spectrum import floor_at
from nose_torch._prepare import harmonics
from nose_torch._prepare.harmonics import MOST_MULTIPLES, NEIGHBOURS, Harmonics
from nose_torch._prepare.spectrum import Spectrum

_TURN = real(2 * math.pi)
_OF_MOVES, _OF_SHAPE, _OF_SLOPE = range(3)
_NOISE, _COST, _NEWS = range(3)


@wp.func
def _height(power: wp.array[real], floors: wp.array[real], block: int, frequency: real) -> real:
    last = power.shape[0] - 1
    index = wp.clamp(int(wp.rint(frequency * real(2 * last))), 0, last)
    return dense(power)[index] / floor_at(dense(floors), floors.shape[0], real(index) / real(block))


@Routine
def _fundamental(powers: Reals, floors: Reals, block: int, extents: Reals, lines: Reals, found: Reals) -> None:
    row = wp.tid()
    tallest = lines[row, 0]
    extent = extents[row, 0]
    multiple = ONE
    most = real(-INFINITY)
    for own in range(1, MOST_MULTIPLES + 1):
        if own == 1 or tallest / real(own) * extent >= real(harmonics.FEWEST_CYCLES):
            votes = ZERO
            for harmonic in range(1, 2 * own + 1):
                frequency = tallest * real(harmonic) / real(own)
                if frequency <= HALF:
                    height = _height(powers[row], floors[row], block, frequency)
                    votes += lesser(height, real(harmonics.FULL)) - real(harmonics.BLANK)
            if votes > most:
                most = votes
                multiple = real(own)

    found[row, 0] = tallest / multiple
    most = -ONE
    rank = int(0)
    while rank < harmonics.NEAREST_WHOLES:
        whole = ONE / wp.max(wp.rint(multiple / tallest) + real((rank + 1) // 2 * (1 - 2 * (rank % 2))), TWO)
        if wp.abs(multiple * whole - tallest) * extent < real(harmonics.WHOLE):
            heights = ZERO
            for harmonic in range(1, 2 * MOST_MULTIPLES + 1):
                if whole * real(harmonic) <= HALF:
                    heights += wp.log(ONE + _height(powers[row], floors[row], block, whole * real(harmonic)))
            if heights > most:
                most = heights
                found[row, 0] = whole
        rank += 1


@twin_of(harmonics.fundamental)
def fundamental(spectrum: Spectrum, tallest: Tensor) -> Tensor:
    found = tallest.new_empty(tallest.shape)
    _fundamental(len(found), spectrum.power, spectrum.floors, spectrum.block, spectrum.extent, tallest, found)
    return found


@wp.func
def _needed(harmonic: int) -> real:
    return real(harmonics.NEEDED_GAIN) + HALF * wp.log(real(harmonic))


@wp.func
def _undifferenced(of_moves: wp.vec2d, frequency: real) -> wp.vec2d:
    """Over 1 - exp(-2 pi i frequency)."""
    gain = wp.vec2d(ONE - wp.cos(_TURN * frequency), wp.sin(_TURN * frequency))
    return wp.vec2d(wp.dot(of_moves, gain), of_moves[1] * gain[0] - of_moves[0] * gain[1]) / wp.length_sq(gain)


@Routine
def _kept_harmonics(
    earlier: wp.array2d[wp.vec2d],
    transforms: wp.array2d[wp.vec2d],
    all_floors: Reals,
    blocks_per_cycle: real,
    extents: Reals,
    frequencies: Reals,
    scratch: Reals,
    coefficients: wp.array3d[wp.vec2d],
    totals: wp.array3d[real],
) -> None:
    """The coefficients are 0 to begin with."""
    row = wp.tid()
    extent = extents[row, 0]
    frequency = frequencies[row, 0]
    floors = dense(all_floors[row])
    of_moves = dense(coefficients[_OF_MOVES, row])
    gains = own_row(scratch, 3 * row)
    precisions = own_row(scratch, 3 * row + 1)  # the gain of a coefficient of size 1
    sums = own_row(scratch, 3 * row + 2)  # of the gains so far, each pulled in
    sums[0] = ZERO
    last = int(0)  # that is possible
    clear = int(0)
    for harmonic in range(1, earlier.shape[1]):
        own = real(harmonic) * frequency
        if (own - HALF) * extent < real(harmonics.NEAR_NYQUIST):
            halves = wp.where(wp.abs(own - HALF) * extent < real(harmonics.NEAR_NYQUIST), ONE, TWO)
            of_moves[harmonic] = earlier[row, harmonic] + halves / extent * transforms[row, harmonic]
            floor = floor_at(floors, all_floors.shape[1], own * blocks_per_cycle)
            precisions[harmonic] = extent / (TWO * halves * floor)
            gains[harmonic] = wp.length_sq(of_moves[harmonic]) * precisions[harmonic]
            sums[harmonic] = sums[harmonic - 1] + lesser(gains[harmonic], TWO * _needed(harmonic))
            clear += int(gains[harmonic] > _needed(harmonic) + ONE)
            last = harmonic

    cost = ZERO
    noise = ZERO
    leverage = ZERO
    news = ZERO
    for harmonic in range(1, last + 1):
        own = real(harmonic) * frequency
        needed = _needed(harmonic)
        low = wp.max(harmonic - NEIGHBOURS - 1, 0)
        high = wp.min(harmonic + NEIGHBOURS, last)
        together = clear > NEIGHBOURS and (sums[high] - sums[low]) / real(high - low) > real(harmonics.FAINT)
        if together or gains[harmonic] > needed:
            cost += wp.where(together, real(harmonics.FAINT_COST), needed + real(harmonics.FURTHER_COST))
            coefficients[_OF_SHAPE, row, harmonic] = _undifferenced(of_moves[harmonic], own)
        else:
            of_moves[harmonic] = wp.vec2d()
        news += wp.length_sq(of_moves[harmonic] - earlier[row, harmonic]) * precisions[harmonic]
        if gains[harmonic] > real(harmonics.SURE) * needed:
            of_shape = coefficients[_OF_SHAPE, row, harmonic]
            coefficients[_OF_SLOPE, row, harmonic] = _TURN * real(harmonic) * wp.vec2d(-of_shape[1], of_shape[0])
            pull = wp.length_sq(real(harmonic) * of_moves[harmonic])
            share = lesser(TWO * own * blocks_per_cycle, ONE)
            noise += pull * floor_at(floors, all_floors.shape[1], own * blocks_per_cycle) * share * share
            leverage += pull
    totals[_NOISE, row, 0] = noise / wp.max(leverage, real(1e-300))
    totals[_COST, row, 0] = wp.where(cost > ZERO, cost + wp.log(extent), ZERO)
    totals[_NEWS, row, 0] = news


@twin_of(harmonics.kept_harmonics)
def kept_harmonics(earlier: Tensor, transform: Tensor, spectrum: Spectrum, frequency: Tensor) -> Harmonics:
    series, number = earlier.shape
    coefficients, totals = earlier.new_zeros((3, series, number)), frequency.new_empty((3, series, 1))
    given = (torch.view_as_real(earlier), torch.view_as_real(transform), spectrum.floors)
    scales = (spectrum.size / spectrum.block, spectrum.extent, frequency)
    scratch = scratch_for(frequency, series, number, rows=3)
    _kept_harmonics(series, *given, *scales, scratch, torch.view_as_real(coefficients), totals)
    return Harmonics(*coefficients, *totals)
