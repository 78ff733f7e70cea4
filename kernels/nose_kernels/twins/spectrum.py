"""The passes of the search for seasons that lie between its Fourier transforms."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense
from nose_kernels.twins import selection
from nose_kernels.twins.robust import gather
from nose_kernels.twins.routine import Flags, Longs, Reals, Routine, bounded, greater, own_row, scratch_for, twin_of
from nose_torch._batched import rows
from nose_torch._prepare import spectrum
from nose_torch._prepare.spectrum import BLOCK, Moves, Spectrum


@Routine
def _tamed(values: Reals, mask: Flags, tapers: Reals, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    own = dense(values[row])
    taper = dense(tapers[row])
    tamed = dense(found[row])
    spare = own_row(scratch, row)
    width = values.shape[1]
    size = gather(own, dense(mask[row]), width, spare)
    centre = selection.median(spare, size)
    for i in range(size):
        spare[i] = wp.abs(spare[i] - centre)
    third = wp.max(size - 3, 0)
    large = wp.max(size * spectrum.LARGE_PERCENTILE // 100 - 1, 0)
    selection.select(spare, size, wp.max(third, large))
    selection.select(spare, wp.max(third, large), wp.min(third, large))
    bound = wp.min(spare[third], real(spectrum.PULLED_IN) * spare[large])
    wild = real(spectrum.TAKEN_OUT) * spare[third]

    total = ZERO
    weight = ZERO
    for t in range(width):
        tamed[t] = wp.where(wp.abs(own[t] - centre) > wild, ZERO, bounded(own[t] - centre, -bound, bound))
        total += taper[t] * tamed[t]
        weight += taper[t]
    for t in range(width):
        tamed[t] = taper[t] * (tamed[t] - total / weight)


@twin_of(Moves.tamed)
def tamed(moves: Moves) -> Tensor:
    series, width = moves.values.shape
    found = moves.values.new_empty((series, width))
    _tamed(series, moves.values, moves.real, moves.taper, scratch_for(found, series, width), found)
    return found


@Routine
def _sums_by(values: Reals, bins: Longs, found: Reals) -> None:
    row = wp.tid()
    sums = dense(found[row])
    for i in range(found.shape[1]):
        sums[i] = ZERO
    for i in range(values.shape[1]):
        if bins[row, i] < wp.int64(found.shape[1]):
            sums[int(bins[row, i])] = sums[int(bins[row, i])] + values[row, i]


@twin_of(rows.sums_by)
def sums_by(values: Tensor, bins: Tensor, width: int) -> Tensor:
    found = values.new_empty((len(values), width))
    _sums_by(len(values), values, bins, found)
    return found


@wp.func
def floor_at(floors: wp.array[real], blocks: int, position: real) -> real:
    """The position is in blocks, whose middles have the floors."""
    below = wp.floor(position - HALF)
    left = floors[wp.clamp(int(below), 0, blocks - 1)]
    right = floors[wp.clamp(int(below) + 1, 0, blocks - 1)]
    return left + (right - left) * (position - HALF - below)


@Routine
def _tallest_peak(powers: Reals, floors: Reals, size: int, block: int, lowest: Reals, found: wp.array3d[real]) -> None:
    row = wp.tid()
    power = dense(powers[row])
    last = powers.shape[1] - 1
    best = int(0)
    tallest = ZERO
    for i in range(last + 1):
        height = power[i] / floor_at(dense(floors[row]), floors.shape[1], real(i) / real(block))
        beside = greater(power[wp.max(i - 1, 0)], power[wp.min(i + 1, last)])
        if height > tallest and power[i] >= beside and real(i) / real(size) >= lowest[row, 0]:
            best = i
            tallest = height
    before = wp.log(power[wp.max(best - 1, 0)] + real(1e-300))
    peak = wp.log(power[best] + real(1e-300))
    after = wp.log(power[wp.min(best + 1, size - best - 1)] + real(1e-300))
    offset = (after - before) / (TWO * (TWO * peak - before - after))
    offset = wp.where(wp.isfinite(offset), wp.clamp(offset, -HALF, HALF), ZERO)
    found[0, row, 0] = (real(best) + offset) / real(size)
    found[1, row, 0] = tallest


@twin_of(Spectrum.tallest_peak)
def tallest_peak(own: Spectrum, lowest: Tensor) -> tuple[Tensor, Tensor]:
    found = own.power.new_empty((2, len(own.power), 1))
    _tallest_peak(len(own.power), own.power, own.floors, own.size, own.block, lowest, found)
    frequency, height = found
    return frequency, height


@wp.func
def _upper_median(values: wp.array[real]) -> real:
    """Of a block: the largest value with no more than half of them below it. Counting takes no branch."""
    found = ZERO
    for i in range(BLOCK):
        below = wp.int64(0)
        k = int(0)
        while k < BLOCK:
            below += wp.int64(values[k] < values[i])
            k += 1
        found = greater(found, wp.where(below <= wp.int64(BLOCK // 2), values[i], ZERO))
    return found


@Routine
def _power_and_floors(
    transforms: wp.array2d[wp.vec2d], extents: Reals, padding: int, scratch: Reals, powers: Reals, floors: Reals
) -> None:
    row = wp.tid()
    transform = dense(transforms[row])
    power = dense(powers[row])
    inverse_extent = ONE / extents[row, 0]
    largest = ZERO
    i = int(0)
    while i < powers.shape[1]:
        power[i] = wp.length_sq(transform[i]) * inverse_extent
        largest = greater(largest, power[i])
        i += 1
    spare = own_row(scratch, row)
    for block in range(floors.shape[1]):
        for k in range(BLOCK):
            spare[k] = power[1 + (block * BLOCK + k) * padding]
        mean = _upper_median(spare) / wp.log(TWO)
        floors[row, block] = greater(mean, real(spectrum.LOWEST_FLOOR) * largest) + real(1e-300)


@twin_of(spectrum.power_and_floors)
def power_and_floors(transform: Tensor, extent: Tensor, padding: int) -> tuple[Tensor, Tensor]:
    series, size = transform.shape
    power, floors = extent.new_empty((series, size)), extent.new_empty((series, size // (BLOCK * padding)))
    pairs = torch.view_as_real(transform)
    _power_and_floors(series, pairs, extent, padding, scratch_for(extent, series, BLOCK), power, floors)
    return power, floors
