"""Which values are points: not those that are missing or only repeat the last."""

import warp as wp
from warp import float64 as real

from nose_kernels.monitor.layout import MISSING, WARM_UP, Alarm, Problem, State


@wp.func(inline=True)
def follow_time(state: State, series: int, time: real) -> None:
    """A series whose time goes back starts anew, but for what it knows of its gaps."""
    if time < state.last_time[series]:
        state.missing[series] = 0
        state.repeats[series] = 0
        state.most_repeats[series] = 0
        state.number[series] = 0
        state.waiting[series] = 0
    state.last_time[series] = time


@wp.func(inline=True)
def _too_many(problem: Problem, state: State, series: int) -> int:
    return problem.missing_points + problem.missing_factor * state.most_missing[series]


@wp.func(inline=True)
def count_missing(problem: Problem, state: State, series: int, index: real, time: real) -> Alarm:
    missing = state.missing[series] + 1
    state.missing[series] = missing
    if missing == 1:
        state.missing_since[series] = wp.vec2d(index, time)

    if missing != _too_many(problem, state, series) or state.finite[series] < 2:
        return Alarm()
    since = state.missing_since[series]
    return Alarm(real(1.0), since[0], since[1], state.last_value[series], problem.values[series], real(MISSING))


@wp.func(inline=True)
def count_finite(problem: Problem, state: State, series: int, value: real) -> bool:
    """Returns whether the value is a point."""
    gap = state.missing[series]
    if state.finite[series] >= 2:
        gap = wp.min(gap, _too_many(problem, state, series))
    state.most_missing[series] = wp.max(state.most_missing[series], gap)
    state.missing[series] = 0

    repeated = state.finite[series] > 0 and value == state.last_value[series]
    state.last_value[series] = value
    state.finite[series] = wp.min(state.finite[series] + 1, WARM_UP)

    if not repeated:
        state.most_repeats[series] = wp.max(state.most_repeats[series], state.repeats[series])
        state.repeats[series] = 0
        return True
    state.repeats[series] = state.repeats[series] + 1
    overdue = state.repeats[series] % (state.most_repeats[series] + 1) == 0
    return overdue and state.number[series] >= WARM_UP
