"""A series' latest points, and what they say of its units."""

import math
from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO
from nose_kernels.monitor.layout import LINEAR, TIME, VALUE, WARM_UP, WINDOW

_MOVES = WARM_UP - 1
_LONGEST_ELAPSED = real(1e4)
_MEDIAN_SECOND_DIFFERENCE = real(0.6745 * math.sqrt(6))

ByMove: Any = wp.types.vector(_MOVES, wp.float64)


@wp.func
def push(history: wp.array[wp.vec4d], point: wp.vec4d) -> None:
    lag = int(WINDOW - 1)
    while lag > 0:
        history[lag] = history[lag - 1]
        lag -= 1
    history[0] = point


@wp.func
def memory(count: int) -> int:
    return wp.min(count, WARM_UP + count // 4)


@wp.func
def move(scale: int, earlier: real, later: real) -> real:
    if scale == LINEAR:
        return later - earlier
    if earlier > ZERO and later > ZERO:
        return wp.log(later) - wp.log(earlier)
    return ZERO


@wp.func
def moved(scale: int, value: real, by: real) -> real:
    if scale == LINEAR:
        return value + by
    return value * wp.exp(by)


@wp.func
def elapsed(earlier: real, later: real, unit: real) -> real:
    if later > earlier:
        return wp.min((later - earlier) / unit, _LONGEST_ELAPSED)
    return ONE


@wp.func
def _positive_median(sizes: ByMove) -> real:
    """The lower median of those above 0, or 0."""
    count = int(0)
    for i in range(_MOVES):
        count += int(sizes[i] > ZERO)
    median = real(ZERO)
    i = int(0)
    while i < _MOVES:
        smaller = int(0)
        for j in range(_MOVES):
            smaller += int(sizes[j] > ZERO and sizes[j] < sizes[i])
        if 2 * smaller < count:
            median = wp.max(median, sizes[i])
        i += 1
    return median


@wp.func
def _moves(history: wp.array[wp.vec4d], scale: int) -> ByMove:
    moves = ByMove()
    for lag in range(_MOVES):
        moves[lag] = move(scale, history[lag + 1][VALUE], history[lag][VALUE])
    return moves


@wp.func
def smallest_move(history: wp.array[wp.vec4d], scale: int) -> real:
    return wp.min(wp.abs(_moves(history, scale)))


@wp.func
def first_noise(history: wp.array[wp.vec4d], scale: int, least_share: real) -> real:
    moves = _moves(history, scale)
    turns = ByMove()
    for lag in range(_MOVES - 1):
        turns[lag] = wp.abs(moves[lag] - moves[lag + 1])
    noise = wp.max(_positive_median(turns) / _MEDIAN_SECOND_DIFFERENCE, least_share * smallest_move(history, scale))
    return wp.where(noise > ZERO, noise, ONE)


@wp.func
def usual_interval(history: wp.array[wp.vec4d]) -> real:
    intervals = ByMove()
    for lag in range(_MOVES):
        intervals[lag] = history[lag][TIME] - history[lag + 1][TIME]
    usual = _positive_median(intervals)
    return wp.where(usual > ZERO, usual, ONE)
