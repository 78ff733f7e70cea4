"""Whether a series leaves the range that it is expected in: after a resume, or after it has been constant."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE
from nose_kernels.monitor import past
from nose_kernels.monitor.layout import JUMP, LASTING, RESUME, VALUE, WARM_UP, Alarm, Problem, State


@wp.func(inline=True)
def _expect(state: State, series: int, expected: wp.vec2d, kind: int) -> None:
    state.expected[series] = expected
    state.departure_kind[series] = kind
    state.departure_from[series] = state.last_value[series]
    state.departure_points[series] = 2 * LASTING
    state.outside[series] = 0


@wp.func(inline=True)
def after_a_resume(problem: Problem, state: State, series: int, time: real) -> None:
    if state.blocks[series] == 0:
        return
    seen = past.rewind(state, series, time)
    for lag in range(wp.min(state.number[series], WARM_UP)):
        value = state.history[series, lag][VALUE]
        seen = past.joined(seen, wp.vec2d(value, value))
    margin = problem.resume_margin * (seen[1] - seen[0])
    if state.finite[series] == WARM_UP:
        _expect(state, series, wp.vec2d(seen[0] - margin, seen[1] + margin), RESUME)


@wp.func(inline=True)
def after_a_constant(problem: Problem, state: State, series: int, value: real) -> None:
    constant = state.last_value[series]
    if value == constant:
        return
    long_enough = problem.constant_points + problem.missing_factor * state.most_constant[series]
    if state.repeats[series] >= long_enough:
        _expect(state, series, wp.vec2d(constant, constant), JUMP)
    state.most_constant[series] = wp.max(state.most_constant[series], wp.min(state.repeats[series], long_enough))


@wp.func(inline=True)
def judge(state: State, series: int, value: real, now: wp.vec2d) -> Alarm:
    if state.departure_points[series] == 0:
        return Alarm()
    state.departure_points[series] = state.departure_points[series] - 1
    if state.expected[series][0] <= value and value <= state.expected[series][1]:
        state.outside[series] = 0
        return Alarm()

    state.outside[series] = state.outside[series] + 1
    if state.outside[series] == 1:
        state.outside_since[series] = now
    if state.outside[series] < LASTING:
        return Alarm()
    since = state.outside_since[series]
    return Alarm(ONE, since[0], since[1], state.departure_from[series], value, real(state.departure_kind[series]))
