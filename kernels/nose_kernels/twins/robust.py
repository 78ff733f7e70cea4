"""Medians, and the statistics that are made of them."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Flags, Reals, Routine, copy, lesser, scratch_for, twin_of
from nose_torch._batched import rows
from nose_torch._prepare import robust


@wp.func
def gather(values: wp.array[real], mask: wp.array[wp.bool], width: int, into: wp.array[real]) -> int:
    """Copy the marked values, and return how many there are."""
    size = int(0)
    t = int(0)
    while t < width:
        into[size] = values[t]
        size += int(mask[t])
        t += 1
    return size


@wp.func
def robust_sd_of(centred: wp.array[real], size: int) -> real:
    """Overwrites the values."""
    moving = int(0)
    i = int(0)
    while i < size:
        magnitude = wp.abs(centred[i])
        centred[moving] = magnitude
        moving += int(magnitude > ZERO)
        i += 1
    typical = selection.median(centred, moving)
    if 10 * moving > 9 * size or moving == 0:
        return typical * real(robust.MAD_TO_SD)
    squares = ZERO
    for k in range(moving):
        ratio = lesser(centred[k] / typical, real(robust.LARGEST_SPARSE))
        squares += ratio * ratio
    return typical * wp.sqrt(squares / real(size))


@wp.func
def correlation_of(moves: wp.array[real], size: int, spare: wp.array[real]) -> real:
    """As `robust.guessed_correlation`, of so many moves."""
    copy(moves, spare, size)
    centre = selection.median(spare, size)
    i = int(0)
    while i < size:
        spare[i] = spare[i] - centre
        i += 1
    bound = real(robust.LARGEST_MOVE) * robust_sd_of(spare, size)
    cross = ZERO
    squares = ZERO
    previous = ZERO
    t = int(0)
    while t < size:
        move = moves[t] - centre
        move = wp.where(wp.abs(move) <= bound, move, ZERO)
        cross += move * previous
        squares += move * move
        previous = move
        t += 1
    return ONE + TWO * cross / wp.max(squares, real(1e-300))


@Routine
def _median(values: Reals, mask: Flags, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    spare = own_row(scratch, row)
    found[row, 0] = selection.median(spare, gather(dense(values[row]), dense(mask[row]), values.shape[1], spare))


@Routine
def _quantile(values: Reals, mask: Flags, shares: Reals, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    spare = own_row(scratch, row)
    size = gather(dense(values[row]), dense(mask[row]), values.shape[1], spare)
    found[row, 0] = selection.quantile(spare, size, shares[row % shares.shape[0], 0])


@Routine
def _robust_sd(centred: Reals, mask: Flags, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    spare = own_row(scratch, row)
    found[row, 0] = robust_sd_of(spare, gather(dense(centred[row]), dense(mask[row]), centred.shape[1], spare))


def _of_each_row(routine: Routine, values: Tensor, mask: Tensor, *more: Tensor) -> Tensor:
    series, width = values.shape
    found = values.new_empty((series, 1))
    routine(series, values, mask.expand(series, width), *more, scratch_for(values, series, width), found)
    return found


@twin_of(rows.median)
def median(values: Tensor, mask: Tensor) -> Tensor:
    return _of_each_row(_median, values, mask)


@twin_of(rows.quantile)
def quantile(values: Tensor, mask: Tensor, share: Tensor | float) -> Tensor:
    shares = share if isinstance(share, torch.Tensor) else values.new_full((1, 1), share)
    return _of_each_row(_quantile, values, mask, shares)


@twin_of(robust.robust_sd)
def robust_sd(centred: Tensor, real: Tensor) -> Tensor:
    return _of_each_row(_robust_sd, centred, real)
