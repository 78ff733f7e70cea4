"""One series' update: a value is screened, and then goes to each of the watches.

Functions that take the `State` are inlined, since a call would copy the descriptors of all its arrays.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO
from nose_kernels.monitor import cusums, departures, past, screening, worse
from nose_kernels.monitor.layout import AFTER, BEFORE, KIND, NOISE, PROBABILITY, Alarm, Problem, State

from . import jumps


@wp.func(inline=True)
def _forget(state: State, series: int) -> None:
    """All but the banks start again from the next value."""
    cusums.forget(state, series)
    state.has_latest[series] = 0
    state.mean_count[series] = 0
    state.departure_points[series] = 0


@wp.func(inline=True)
def _with_the_latest(state: State, series: int, value: real) -> wp.vec4d:
    latest = wp.vec4d(value)
    if state.has_latest[series] != 0:
        earlier = state.latest[series]
        latest = wp.vec4d(value, earlier[0], earlier[1], earlier[2])
    state.latest[series] = latest
    state.has_latest[series] = 1
    return latest


@wp.func
def _median(latest: wp.vec4d) -> real:
    return wp.clamp(latest[0], wp.min(latest[1], latest[2]), wp.max(latest[1], latest[2]))


@wp.func
def _either(first: Alarm, second: Alarm) -> Alarm:
    return wp.where(first[PROBABILITY] > ZERO, first, second)


@wp.func
def _if_large(problem: Problem, alarm: Alarm, value: real) -> Alarm:
    level = wp.where(alarm[KIND] == real(NOISE), value, alarm[BEFORE])
    is_small = wp.abs(alarm[AFTER] - alarm[BEFORE]) < problem.least_jump + problem.least_share * wp.abs(level)
    return wp.where(is_small, Alarm(), alarm)


@wp.func(inline=True)
def _watch(problem: Problem, state: State, series: int, value: real, now: wp.vec2d) -> Alarm:
    departures.after_a_constant(problem, state, series, value)
    is_point = screening.count_finite(problem, state, series, value)
    if state.graded[series] == 0 and value != ZERO and value != ONE:
        state.graded[series] = 1
        cusums.forget(state, series)
        state.mean_count[series] = 0
    latest = _with_the_latest(state, series, value)
    past.record(state, series, _median(latest), now[1])

    jump, cusum, slow = Alarm(), Alarm(), Alarm()
    departure = departures.judge(state, series, value, now)
    if state.graded[series] == 0:
        cusum = cusums.of_ones(problem, state, series, value, now)
    elif is_point:
        jump = jumps.judge(problem, state, series, wp.vec4d(value, now[1], now[0], value))
        cusum = cusums.of_noise(problem, state, series, latest, now)
    if problem.worse[series] != ZERO and (is_point or state.graded[series] == 0):
        slow = _if_large(problem, worse.judge(problem, state, series, latest, now), value)

    alarm = _either(_either(departure, jump), _either(cusum, slow))
    if alarm[PROBABILITY] > ZERO:
        _forget(state, series)
    if _either(departure, cusum)[PROBABILITY] > ZERO:  # the banks' noise is out of date
        state.number[series] = 0
        state.waiting[series] = 0
    return _if_large(problem, alarm, value)


@wp.func(inline=True)
def update(problem: Problem, state: State, series: int, index: real, time: real) -> Alarm:
    if not problem.present[series]:
        return Alarm()
    if time < state.last_time[series]:
        _forget(state, series)
        departures.after_a_resume(problem, state, series, time)
    screening.follow_time(state, series, time)
    value = problem.values[series]
    if not wp.isfinite(value):
        return screening.count_missing(problem, state, series, index, time)
    return _watch(problem, state, series, value, wp.vec2d(index, time))
