"""Jumps: a point waits in the queue, enters the banks, and may raise an alarm."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO
from nose_kernels.monitor import history, places
from nose_kernels.monitor.cusums import SUM
from nose_kernels.monitor.layout import (
    INDEX,
    JUMP,
    LASTING,
    LEVEL,
    TIME,
    UP,
    VALUE,
    WARM_UP,
    WINDOW,
    Alarm,
    Problem,
    State,
)

from . import lanes


@wp.func(inline=True)
def _warm_up(problem: Problem, state: State, series: int, point: wp.vec4d) -> None:
    history.push(state.history[series], point)
    state.number[series] = state.number[series] + 1
    if state.number[series] == WARM_UP:
        lanes.start(problem, state, series)
        places.clear(state.places[series])


@wp.func(inline=True)
def _enqueue(problem: Problem, state: State, series: int, point: wp.vec4d) -> bool:
    """Returns whether the banks may have the queue now."""
    last = state.history[series, 0]
    elapsed = history.elapsed(last[TIME], point[TIME], state.time_unit[series])
    outlook = lanes.outlook(problem, state, series, elapsed)
    level = history.moved(outlook.scale, last[VALUE], outlook.slope * elapsed - outlook.residual)
    expected = history.moved(outlook.scale, last[VALUE], outlook.move)
    lowest = history.moved(outlook.scale, expected, -problem.gate * outlook.deviation)
    highest = history.moved(outlook.scale, expected, problem.gate * outlook.deviation)
    near = lowest <= point[VALUE] and point[VALUE] <= highest

    waiting = state.waiting[series]
    if near and waiting > 0:
        spike = state.queue[series, waiting - 1][VALUE]
        if wp.abs(point[VALUE] - expected) < wp.abs(point[VALUE] - spike):
            waiting = 0
    state.queue[series, waiting] = wp.vec4d(point[VALUE], point[TIME], point[INDEX], level)
    state.waiting[series] = waiting + 1
    return near or waiting + 1 == LASTING


@wp.func(inline=True)
def _take_queue(problem: Problem, state: State, series: int) -> None:
    turn = int(0)
    while turn < state.waiting[series]:
        history.push(state.history[series], state.queue[series, turn])
        state.number[series] = state.number[series] + 1
        last_jump = lanes.last_jump(problem, state, series)
        places.advance(problem, state.places[series], last_jump, state.number[series] - WARM_UP)
        lanes.step(problem, state, series)
        turn += 1
    state.waiting[series] = 0


@wp.func
def _mean_move(points: wp.array[wp.vec4d], first: int, end: int, slope: real) -> real:
    total = real(ZERO)
    for lag in range(first, end):
        total += wp.abs(points[lag][VALUE] - points[lag + 1][VALUE] - slope)
    return total / real(end - first)


@wp.func(inline=True)
def _may_be_noise(problem: Problem, state: State, series: int, lag: int) -> bool:
    if lag + WARM_UP >= WINDOW:
        return False
    points = state.history[series]
    slope = (points[lag + 1][VALUE] - points[lag + WARM_UP][VALUE]) / real(WARM_UP - 1)
    move = wp.max(_mean_move(points, 0, lag, slope), _mean_move(points, lag + 1, lag + WARM_UP // 2, slope))
    total = real(ZERO)
    for later in range(lag + 1):
        total += points[later][VALUE] - points[lag][LEVEL] - slope * real(lag - later)
    is_louder = move > problem.louder * state.usual[series] or state.cusums[series, UP][SUM] > problem.doubt
    return is_louder and wp.abs(total) < problem.plain_jump * move * wp.sqrt(real(lag + 1))


@wp.func(inline=True)
def _alarm(problem: Problem, state: State, series: int) -> Alarm:
    probability, lag = places.likeliest(state.places[series], lanes.last_jump(problem, state, series))
    if probability < problem.probability:
        return Alarm()

    first = state.history[series, lag]
    last = state.history[series, 0]
    outlook = lanes.outlook(problem, state, series, ONE)
    since = history.elapsed(first[TIME], last[TIME], state.time_unit[series])
    before = first[LEVEL]
    after = history.moved(outlook.scale, last[VALUE], -outlook.residual - outlook.slope * since)
    if wp.abs(after - before) < problem.least_jump + problem.least_share * wp.abs(before):
        return Alarm()
    if _may_be_noise(problem, state, series, lag):
        return Alarm()
    places.clear(state.places[series])
    return Alarm(real(probability), first[INDEX], first[TIME], before, after, real(JUMP))


@wp.func(inline=True)
def judge(problem: Problem, state: State, series: int, point: wp.vec4d) -> Alarm:
    if state.number[series] < WARM_UP:
        _warm_up(problem, state, series, point)
        return Alarm()
    if not _enqueue(problem, state, series, point):
        return Alarm()
    _take_queue(problem, state, series)
    if lanes.is_lost(problem, state, series):
        state.number[series] = 0
        return Alarm()
    return _alarm(problem, state, series)
