"""Whether a running mean has become clearly worse than its best."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO
from nose_kernels.monitor.history import memory
from nose_kernels.monitor.layout import WARM_UP, WORSE, Alarm, Problem, State

_INFINITY = real(wp.inf)


@wp.func(inline=True)
def _follow(problem: Problem, state: State, series: int, latest: wp.vec4d) -> None:
    count = state.mean_count[series]
    state.mean_count[series] = wp.min(count + 1, problem.most_counted)
    if count == 0:
        state.mean[series] = wp.vec3d(latest[0], ZERO, ZERO)
        state.best[series] = _INFINITY
        return
    mean = state.mean[series]
    lasting = wp.min(wp.abs(latest - wp.vec4d(mean[0])))
    farthest = wp.where(count >= WARM_UP and mean[1] > ZERO, wp.max(problem.farthest * mean[1], lasting), _INFINITY)
    deviation = wp.clamp(latest[0] - mean[0], -farthest, farthest)
    move = wp.min(wp.abs(latest[0] - latest[1]), farthest)
    short = real(wp.min(count + 1, problem.mean_memory))
    long = real(memory(count + 1))
    news = wp.vec3d(deviation / short, (wp.abs(deviation) - mean[1]) / long, (move - mean[2]) / long)
    state.mean[series] = mean + news


@wp.func(inline=True)
def judge(problem: Problem, state: State, series: int, latest: wp.vec4d, now: wp.vec2d) -> Alarm:
    _follow(problem, state, series, latest)
    mean = state.mean[series]
    if state.mean_count[series] < problem.mean_memory or not mean[1] > ZERO:
        return Alarm()
    sign = problem.worse[series]
    badness = sign * mean[0]
    if badness < state.best[series]:
        state.best[series] = badness
        state.best_since[series] = now

    roughness = mean[2] / mean[1]
    independence = wp.min(roughness * roughness / TWO, ONE)
    margin = problem.worse_by * mean[1] * wp.sqrt((TWO - independence) / independence)
    if badness > state.best[series] + wp.min(margin, problem.most_moves * mean[2]):
        since = state.best_since[series]
        return Alarm(ONE, since[0], since[1], sign * state.best[series], mean[0], real(WORSE))
    return Alarm()
