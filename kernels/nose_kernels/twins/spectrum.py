"""The passes of the search for seasons that lie between its Fourier transforms."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.elementary import wide_add_in_any_order
from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.robust import gather
from nose_kernels.twins.routine import (
    Flags,
    Longs,
    Reals,
    Routine,
    bounded,
    greater,
    lesser,
    scratch_for,
    twin_of,
)
from nose_torch._batched import rows
from nose_torch._prepare import spectrum
from nose_torch._prepare.spectrum import BLOCK, Moves, Spectrum


@Routine
def _moves(
    values: Reals, positions: Longs, mask: Flags, moves: Reals, all_times: Longs, tapers: Reals, extents: Longs
) -> None:
    row = wp.tid()
    own = dense(values[row])
    is_real = dense(mask[row])
    at = dense(positions[row])
    times = dense(all_times[row])
    differences = dense(moves[row])
    extent = int(0)
    t = int(0)
    while t < moves.shape[1]:
        differences[t] = wp.where(is_real[t + 1], own[t + 1] - own[t], ZERO)
        times[t] = wp.where(is_real[t + 1], at[t + 1] - at[0], wp.int64(0))
        extent = wp.max(extent, int(times[t]))
        t += 1
    extents[row, 0] = wp.int64(extent)

    span = real(wp.clamp(extent // spectrum.TAPER_SHARE, 1, spectrum.LONGEST_TAPER))
    taper = dense(tapers[row])
    t = int(0)
    while t < moves.shape[1]:
        taper[t] = lesser(real(wp.min(int(times[t]), extent + 1 - int(times[t]))) / span, ONE)
        t += 1


@twin_of(Moves.of)
def moves_of(values: Tensor, positions: Tensor, real: Tensor) -> Moves:
    series, width = values.shape
    moves, taper = values.new_empty((series, width - 1)), values.new_empty((series, width - 1))
    times, extent = positions.new_empty((series, width - 1)), positions.new_empty((series, 1))
    _moves(series, values, positions, real, moves, times, taper, extent)
    return Moves(moves, times, real[:, 1:], taper, extent)


@wp.func
def _bounds(sizes: wp.array[real], size: int) -> wp.vec2d:
    """To which a move is pulled in, and beyond which it is taken out."""
    third = wp.max(size - 3, 0)
    large = wp.max(size * spectrum.LARGE_PERCENTILE // 100 - 1, 0)
    first = wp.min(third, large)
    selection.select(sizes, size, first)
    larger = wp.array(ptr=sizes.ptr + wp.uint64(8 * (first + 1)), shape=(0,), dtype=real)
    if third != large:
        selection.select(larger, size - first - 1, wp.abs(third - large) - 1)
    pulled_in = lesser(sizes[third], real(spectrum.PULLED_IN) * sizes[large])
    return wp.vec2d(pulled_in, real(spectrum.TAKEN_OUT) * sizes[third])


@Routine
def _tamed(values: Reals, mask: Flags, tapers: Reals, scratch: Reals, found: Reals) -> None:
    """The real moves come first, and the others stay 0."""
    row = wp.tid()
    own = dense(values[row])
    taper = dense(tapers[row])
    tamed = dense(found[row])
    spare = own_row(scratch, row)
    size = gather(own, dense(mask[row]), values.shape[1], spare)
    centre = selection.median(spare, size)
    t = int(0)
    while t < size:
        spare[t] = wp.abs(own[t] - centre)
        t += 1
    bounds = _bounds(spare, size)

    total = ZERO
    weight = ZERO
    t = int(0)
    while t < size:
        move = wp.where(wp.abs(own[t] - centre) > bounds[1], ZERO, bounded(own[t] - centre, -bounds[0], bounds[0]))
        tamed[t] = move
        total = wide_add_in_any_order(total, taper[t] * move)
        weight = wide_add_in_any_order(weight, taper[t])
        t += 1
    mean = total / weight
    t = int(0)
    while t < size:
        tamed[t] = taper[t] * (tamed[t] - mean)
        t += 1


@twin_of(Moves.tamed)
def tamed(moves: Moves) -> Tensor:
    series, width = moves.values.shape
    found = moves.values.new_zeros((series, width))
    _tamed(series, moves.values, moves.real, moves.taper, scratch_for(found, series, width), found)
    return found


@Routine
def _sums_by(values: Reals, bins: Longs, found: Reals) -> None:
    row = wp.tid()
    sums = dense(found[row])
    own_values = dense(values[row])
    own_bins = dense(bins[row])
    i = int(0)
    while i < values.shape[1]:
        if own_bins[i] < wp.int64(found.shape[1]):
            sums[int(own_bins[i])] = sums[int(own_bins[i])] + own_values[i]
        i += 1


@twin_of(rows.sums_by)
def sums_by(values: Tensor, bins: Tensor, width: int) -> Tensor:
    found = values.new_zeros((len(values), width))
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
    blocks_per_node = ONE / real(block)
    best = int(0)
    tallest = ZERO
    own_floors = dense(floors[row])
    for first in range(0, last + 1, block >> 1):  # the floor is straight over half a block, and so least at an end
        end = wp.min(first + (block >> 1), last + 1)
        least = floor_at(own_floors, floors.shape[1], real(first) * blocks_per_node)
        least = lesser(least, floor_at(own_floors, floors.shape[1], real(end) * blocks_per_node))
        i = int(first)
        while i < end:
            if power[i] > tallest * least:
                height = power[i] / floor_at(own_floors, floors.shape[1], real(i) * blocks_per_node)
                beside = greater(power[wp.max(i - 1, 0)], power[wp.min(i + 1, last)])
                if height > tallest and power[i] >= beside and real(i) / real(size) >= lowest[row, 0]:
                    best = i
                    tallest = height
            i += 1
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
