"""Sums in bins and in windows."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense, scratch_row
from nose_kernels.twins.routine import Flags, Longs, Reals, Routine, greater, lesser, scratch_for


@Routine
def _sums_by(all_values: Reals, all_bins: Longs, found: Reals) -> None:
    row = wp.tid()
    sums = dense(found[row])
    values = dense(all_values[row])
    bins = dense(all_bins[row])
    i = int(0)
    while i < all_values.shape[1]:
        if bins[i] < wp.int64(found.shape[1]):
            sums[int(bins[i])] = sums[int(bins[i])] + values[i]
        i += 1


def sums_by(values: Tensor, bins: Tensor, width: int) -> Tensor:
    found = values.new_zeros((len(values), width))
    _sums_by(len(values), values, bins, found)
    return found


@wp.func
def _add_up(values: wp.array[real], width: int, sums: wp.array[real]) -> None:
    total = ZERO
    sums[0] = total
    t = int(0)
    while t < width:
        total += values[t]
        sums[t + 1] = total
        t += 1


@wp.func
def _around(sums: wp.array[real], width: int, t: int, reach: int) -> real:
    return sums[wp.min(t + reach + 1, width)] - sums[wp.max(t - reach, 0)]


@Routine
def _capped_running_mean(
    all_values: Reals, mask: Flags, reach: int, cap: real, least: real, rounds: int, scratch: Reals, found: Reals
) -> None:
    row = wp.tid()
    width = all_values.shape[1]
    given = dense(all_values[row])
    is_real = dense(mask[row])
    values = scratch_row(scratch, 3 * row)
    shares = scratch_row(scratch, 3 * row + 1)  # of each point in its window's mean
    sums = scratch_row(scratch, 3 * row + 2)
    t = int(0)
    while t < width:
        values[t] = wp.where(is_real[t], given[t], ZERO)
        shares[t] = wp.where(is_real[t], ONE, ZERO)
        t += 1
    _add_up(shares, width, sums)
    t = int(0)
    while t < width:
        shares[t] = ONE / greater(_around(sums, width, t, reach), ONE)
        t += 1

    means = dense(found[row])
    for _ in range(rounds + 1):
        _add_up(values, width, sums)
        t = int(0)
        while t < width:
            means[t] = _around(sums, width, t, reach) * shares[t]
            values[t] = lesser(values[t], cap * greater(means[t], least))
            t += 1


def capped_running_mean(values: Tensor, real: Tensor, reach: int, cap: float, least: float, rounds: int) -> Tensor:
    series, width = values.shape
    found = values.new_empty(values.shape)
    scratch = scratch_for(values, series, width + 1, rows=3)
    _capped_running_mean(series, values, real.expand_as(values), reach, cap, least, rounds, scratch, found)
    return found
