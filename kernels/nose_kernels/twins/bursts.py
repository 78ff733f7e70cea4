"""Bursts, and the stretch in which they crowd."""

import math

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, ZERO, dense
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Flags, Longs, Reals, Routine, fill, greater, own_row, scratch_for, twin_of
from nose_torch._prepare import bursts
from nose_torch._prepare.points import Points

_FAR = real(bursts.FAR)


@wp.func
def _excursion(distances: wp.array[real], start: int, length: int) -> tuple[int, int]:
    """Where the run of points that are over half as far ends, and how many of them are far."""
    end = int(start)
    far = int(0)
    while end < length and distances[end] > HALF * _FAR:
        far += int(distances[end] > _FAR)
        end += 1
    return end, far


@wp.func
def _longest_burst(distances: wp.array[real], level_moves: wp.array[real], length: int, spare: wp.array[real]) -> real:
    """0 where the excursions are no bursts."""
    number = int(0)
    points = int(0)
    t = int(0)
    while t < length:
        end, far = _excursion(distances, t, length)
        if far > 1:
            fill(spare, points, points + end - t, real(end - t))
            points += end - t
            number += 1
        t = end + 1
    often = number >= bursts.FEWEST and real(number) * real(bursts.WIDEST_APART) >= real(length)
    if not often or selection.median(spare, points) >= real(bursts.LONGEST_USUAL):
        return ZERO

    far_points = int(0)
    pairs = int(0)
    for i in range(length):
        if distances[i] > _FAR:
            spare[far_points] = distances[i]
            far_points += 1
            pairs += int(i > 0 and distances[wp.max(i - 1, 0)] > _FAR)
    clustered = real(pairs) * real(length) > real(2 * far_points) * real(far_points)

    large_move = selection.median(spare, far_points) / real(4)
    moving = int(0)
    for i in range(length):
        moving += int(level_moves[i] > large_move)
    if not clustered or number * 2 * bursts.EDGE <= bursts.BURSTS_PER_STAY * moving:
        return ZERO
    return real(points) / real(number) * (ONE + wp.log(real(number)))


@Routine
def _upward_bursts(all_distances: Reals, level_moves: Reals, lengths: Longs, scratch: Reals, found: Flags) -> None:
    row = wp.tid()
    distances = dense(all_distances[row])
    length = int(lengths[row, 0])
    longest = _longest_burst(distances, dense(level_moves[row]), length, own_row(scratch, row))
    t = int(0)
    while t < length and longest > ZERO:
        end, far = _excursion(distances, t, length)
        fill(dense(found[row]), t, end, far > 0 and real(end - t) <= longest)
        t = end + 1


@twin_of(bursts.upward_bursts)
def upward_bursts(distances: Tensor, level_moves: Tensor, length: Tensor) -> Tensor:
    series, width = distances.shape
    found = distances.new_zeros((series, width), dtype=torch.bool)
    _upward_bursts(series, distances, level_moves, length, scratch_for(distances, series, width), found)
    return found


@Routine
def _crowded_stretch(all_far: Flags, lengths: Longs, found: Flags) -> None:
    row = wp.tid()
    far = dense(all_far[row])
    length = int(lengths[row, 0])
    number = ZERO
    squares = ZERO  # of the runs' lengths
    run = int(0)
    t = int(0)
    while t < length:
        run = wp.where(far[t], run + 1, 0)
        number += real(int(far[t]))
        squares += real(wp.max(2 * run - 1, 0))
        t += 1
    together = greater(squares / greater(number, ONE), ONE)
    loss = -number / real(wp.max(length, 1)) / together
    gain = (real(wp.static(math.log(2))) - number / real(wp.max(length, 1))) / together

    total = ZERO
    lowest = ZERO
    where_lowest = int(0)
    evidence = ZERO
    stretch = wp.vec2i()
    t = int(0)
    while t < length:
        total += wp.where(far[t], gain, loss)
        t += 1
        if total <= lowest:
            lowest = total
            where_lowest = t
        if total - lowest > evidence:
            evidence = total - lowest
            stretch = wp.vec2i(where_lowest, t)
    if evidence > real(bursts.CROWDED_ODDS) + wp.log(number / together):
        fill(dense(found[row]), stretch[0], stretch[1], True)


@twin_of(bursts.crowded_stretch)
def crowded_stretch(far: Tensor, points: Points) -> Tensor:
    found = far.new_zeros(far.shape)
    _crowded_stretch(far.shape[0], far, points.length, found)
    return found
