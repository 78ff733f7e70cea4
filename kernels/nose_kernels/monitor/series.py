"""One series' update: a value is screened, waits in the queue, enters the banks, and may raise an alarm."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE
from nose_kernels.monitor import history, places, screening
from nose_kernels.monitor.layout import INDEX, LASTING, LEVEL, TIME, VALUE, WARM_UP, Alarm, Problem, State

from . import lanes


@wp.func
def _warm_up(problem: Problem, state: State, series: int, point: wp.vec4d) -> None:
    history.push(state.history[series], point)
    state.number[series] = state.number[series] + 1
    if state.number[series] == WARM_UP:
        lanes.start(problem, state, series)
        places.clear(state.places[series])


@wp.func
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


@wp.func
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
    places.clear(state.places[series])
    return Alarm(real(probability), first[INDEX], first[TIME], before, after)


@wp.func
def update(problem: Problem, state: State, series: int, index: real, time: real) -> Alarm:
    if not problem.present[series]:
        return Alarm()
    screening.follow_time(state, series, time)
    value = problem.values[series]
    if not wp.isfinite(value):
        return screening.count_missing(problem, state, series, index, time)
    if not screening.count_finite(problem, state, series, value):
        return Alarm()

    point = wp.vec4d(value, time, index, value)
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
