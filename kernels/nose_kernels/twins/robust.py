"""Medians, and the statistics that are made of them."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO, dense, scratch_row
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Flags, Reals, Routine, lesser, scratch_for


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
def _distances(values: wp.array[real], size: int, centre: real) -> int:
    """Replace the values by those of their distances from the centre that are not 0, and return how many there are."""
    kept = int(0)
    i = int(0)
    while i < size:
        distance = wp.abs(values[i] - centre)
        values[kept] = distance
        kept += int(distance > ZERO)
        i += 1
    return kept


@Routine
def _median(values: Reals, mask: Flags, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    spare = scratch_row(scratch, row)
    found[row, 0] = selection.median(spare, gather(dense(values[row]), dense(mask[row]), values.shape[1], spare))


@Routine
def _quantile(values: Reals, mask: Flags, shares: Reals, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    spare = scratch_row(scratch, row)
    size = gather(dense(values[row]), dense(mask[row]), values.shape[1], spare)
    found[row, 0] = selection.quantile(spare, size, shares[row % shares.shape[0], 0])


@Routine
def _robust_sd(centred: Reals, mask: Flags, mad_to_sd: real, largest: real, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    sizes = scratch_row(scratch, row)
    number = gather(dense(centred[row]), dense(mask[row]), centred.shape[1], sizes)
    moving = _distances(sizes, number, ZERO)
    typical = selection.median(sizes, moving)
    if 10 * moving > 9 * number or moving == 0:
        found[row, 0] = typical * mad_to_sd
        return
    squares = ZERO
    for k in range(moving):
        ratio = lesser(sizes[k] / typical, largest)
        squares += ratio * ratio
    found[row, 0] = typical * wp.sqrt(squares / real(number))


@Routine
def _guessed_correlation(all_moves: Reals, mask: Flags, largest: real, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    moves = dense(all_moves[row])
    is_real = dense(mask[row])
    spare = scratch_row(scratch, row)
    size = gather(moves, is_real, all_moves.shape[1], spare)
    centre = selection.median(spare, size)
    bound = largest * selection.median(spare, _distances(spare, size, centre))

    cross = ZERO
    squares = ZERO
    previous = ZERO
    t = int(0)
    while t < all_moves.shape[1]:
        move = moves[t] - centre
        move = wp.where(is_real[t] and wp.abs(move) <= bound, move, ZERO)
        cross += move * previous
        squares += move * move
        previous = move
        t += 1
    found[row, 0] = ONE + TWO * cross / wp.max(squares, real(1e-300))


@Routine
def _rounding_step(all_moves: Reals, mask: Flags, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    moves = dense(all_moves[row])
    spare = scratch_row(scratch, row)
    size = gather(moves, dense(mask[row]), all_moves.shape[1], spare)
    moving = _distances(spare, size, ZERO)
    step = selection.quantile(spare, moving, ONE - real(moving) / real(wp.max(size, 1)))

    spare[0] = moves[0]
    t = int(1)
    while t < size:
        spare[t] = moves[t] - moves[t - 1]
        t += 1
    found[row, 0] = lesser(step, selection.median(spare, _distances(spare, size, ZERO)))


def _of_each_row(routine: Routine, values: Tensor, mask: Tensor, *more: Tensor | float) -> Tensor:
    series, width = values.shape
    found = values.new_empty((series, 1))
    routine(series, values, mask.expand(series, width), *more, scratch_for(values, series, width), found)
    return found


def median(values: Tensor, mask: Tensor) -> Tensor:
    return _of_each_row(_median, values, mask)


def quantile(values: Tensor, mask: Tensor, share: Tensor | float) -> Tensor:
    shares = share if isinstance(share, torch.Tensor) else values.new_full((1, 1), share)
    return _of_each_row(_quantile, values, mask, shares)


def robust_sd(centred: Tensor, real: Tensor, mad_to_sd: float, largest_sparse: float) -> Tensor:
    return _of_each_row(_robust_sd, centred, real, mad_to_sd, largest_sparse)


def guessed_correlation(moves: Tensor, real: Tensor, largest: float) -> Tensor:
    return _of_each_row(_guessed_correlation, moves, real, largest)


def rounding_step(moves: Tensor, real: Tensor) -> Tensor:
    return _of_each_row(_rounding_step, moves, real)
