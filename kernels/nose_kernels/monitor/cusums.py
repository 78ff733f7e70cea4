"""Page's CUSUM, for noise that grows, and for the share of ones in a series of zeros and ones."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, ZERO
from nose_kernels.monitor.history import memory
from nose_kernels.monitor.layout import (
    DOWN,
    JUMP,
    NOISE,
    TURN_PER_SD,
    UP,
    WARM_UP,
    Alarm,
    Cusum,
    Problem,
    State,
)

SUM, _INDEX, _TIME, _BEFORE, _TOTAL, _COUNT = 0, 1, 2, 3, 4, 5


@wp.func
def _advanced(cusum: Cusum, gain: real, size: real, usual: real, now: wp.vec2d) -> Cusum:
    found = cusum
    if not cusum[SUM] > ZERO:
        found = Cusum(ZERO, now[0], now[1], usual, ZERO, ZERO)
    return found + Cusum(gain, ZERO, ZERO, ZERO, size, ONE)


@wp.func
def _alarm(cusum: Cusum, unit: real, kind: int) -> Alarm:
    after = cusum[_TOTAL] / cusum[_COUNT]
    return Alarm(ONE, cusum[_INDEX], cusum[_TIME], cusum[_BEFORE] / unit, after / unit, real(kind))


@wp.func(inline=True)
def _learn(problem: Problem, state: State, series: int, size: real) -> None:
    count = wp.min(state.usual_count[series] + 1, problem.most_counted)
    state.usual[series] = state.usual[series] + (size - state.usual[series]) / real(memory(count))
    state.usual_count[series] = count


@wp.func(inline=True)
def of_noise(problem: Problem, state: State, series: int, latest: wp.vec4d, now: wp.vec2d) -> Alarm:
    moves = wp.vec3d(latest[0] - latest[1], latest[1] - latest[2], latest[2] - latest[3])
    turn = moves[0] - moves[1]
    last_turn = moves[1] - moves[2]
    if not ((turn > ZERO and last_turn < ZERO) or (turn < ZERO and last_turn > ZERO)):
        return Alarm()
    size = wp.abs(turn)
    usual = state.usual[series]
    pulled_in = wp.where(state.usual_count[series] < WARM_UP, size, wp.min(size, problem.largest_turn * usual))
    _learn(problem, state, series, pulled_in)
    if state.usual_count[series] < problem.first_turns:
        return Alarm()

    cusum = state.cusums[series, UP]
    before = wp.where(cusum[SUM] > ZERO, cusum[_BEFORE], usual)
    steepness = problem.slope_share * wp.min(wp.abs(moves[0]), wp.abs(moves[1]))
    gain = wp.min(size / wp.max(before, steepness), problem.largest_turn) - problem.loud_turn
    cusum = _advanced(cusum, gain, size, usual, now)
    state.cusums[series, UP] = cusum
    if cusum[SUM] > problem.cusum_limit:
        return _alarm(cusum, TURN_PER_SD, NOISE)
    return Alarm()


@wp.func(inline=True)
def of_ones(problem: Problem, state: State, series: int, value: real, now: wp.vec2d) -> Alarm:
    usual = state.usual[series]
    count = real(memory(state.usual_count[series]))
    share = (usual * count + HALF) / (count + ONE)
    _learn(problem, state, series, value)
    alarm = Alarm()
    if count < real(WARM_UP):
        return alarm
    for side in range(UP, DOWN + 1):
        ratio = wp.where(side == UP, problem.odds_ratio, ONE / problem.odds_ratio)
        gain = value * wp.log(ratio) - wp.log(ONE - share + share * ratio)
        cusum = _advanced(state.cusums[series, side], gain, value, usual, now)
        state.cusums[series, side] = cusum
        if cusum[SUM] > problem.cusum_limit:
            alarm = _alarm(cusum, ONE, JUMP)
    return alarm


@wp.func(inline=True)
def forget(state: State, series: int) -> None:
    state.usual[series] = ZERO
    state.usual_count[series] = 0
    state.cusums[series, UP] = Cusum()
    state.cusums[series, DOWN] = Cusum()
