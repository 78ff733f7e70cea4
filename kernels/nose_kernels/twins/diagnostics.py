"""R-hat and the effective sample size. A thread takes the trace of one quantity."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO, dense, scratch_row
from nose_kernels.twins.routine import Reals, Routine, scratch_for


@wp.func
def _variance(moments: wp.vec2d, size: int) -> real:
    """From the sum and the sum of squares."""
    return wp.max(moments[1] - moments[0] * moments[0] / real(size), ZERO) / real(size - 1)


@wp.func
def _moments(value: real) -> wp.vec2d:
    return wp.vec2d(value, value * value)


@Routine
def _nested_rhat(traces: Reals, chains: int, replicas: int, least_within: real, found: wp.array[real]) -> None:
    values = dense(traces[wp.tid()])
    draws = traces.shape[1] // (chains * replicas)
    half = draws // 2
    within = ZERO
    chance = ZERO
    of_groups = wp.vec2d()
    for group in range(2 * chains):
        first = (group >> 1) * replicas * draws + (group & 1) * (draws - half)
        origin = values[first]  # so that the squares keep their digits
        of_draws = wp.vec2d()
        of_replicas = wp.vec2d()
        for replica in range(replicas):
            of_replica = wp.vec2d()
            i = first + replica * draws
            while i < first + replica * draws + half:
                of_replica += _moments(values[i] - origin)
                i += 1
            of_draws += of_replica
            of_replicas += _moments(of_replica[0] / real(half))
        variance = _variance(of_draws, replicas * half)
        within += variance
        chance += wp.where(replicas > 1, _variance(of_replicas, replicas) / real(replicas), variance / real(half))
        of_groups += _moments(origin - values[0] + of_replicas[0] / real(replicas))
    within = wp.max(within / real(2 * chains), least_within)
    chance /= real(2 * chains)
    between = _variance(of_groups, 2 * chains)
    found[wp.tid()] = wp.where(within + between > ZERO, wp.sqrt(ONE + (between - chance) / within), ONE)


def nested_rhat(traces: Tensor, least_within: float = 0.0) -> Tensor:
    *others, chains, replicas, _ = traces.shape
    found = traces.new_empty(others)
    _nested_rhat(found.numel(), traces.flatten(-3), chains, replicas, least_within, found)
    return found


@wp.func
def _autocovariance(centred: wp.array[real], groups: int, half: int, lag: int) -> real:
    """`centred` has the groups side by side: all their first draws, then all their second, and so on."""
    size = groups * half
    total = ZERO
    i = int(lag * groups)
    while i < size:
        total += centred[i] * centred[i - lag * groups]
        i += 1
    return total / real(size)


@Routine
def _effective_size(traces: Reals, chains: int, scratch: Reals, found: wp.array[real]) -> None:
    values = dense(traces[wp.tid()])
    centred = scratch_row(scratch, wp.tid())
    draws = traces.shape[1] // chains
    half = draws // 2
    groups = 2 * chains
    of_groups = wp.vec2d()
    for group in range(groups):
        first = (group >> 1) * draws + (group & 1) * (draws - half)
        mean = ZERO
        for draw in range(half):
            mean += values[first + draw] - values[0]
        mean /= real(half)
        for draw in range(half):
            centred[draw * groups + group] = values[first + draw] - values[0] - mean
        of_groups += _moments(mean)

    variance = _autocovariance(centred, groups, half, 0)
    total = variance + _variance(of_groups, groups)
    within = variance * real(half) / real(half - 1)
    time = -ONE
    least = TWO
    lag = int(0)
    while total > ZERO and least > ZERO and lag + 1 < half:
        pair = _autocovariance(centred, groups, half, lag) + _autocovariance(centred, groups, half, lag + 1)
        least = wp.min(least, TWO - (TWO * within - pair) / total)
        time += TWO * wp.max(least, ZERO)
        lag += 2
    found[wp.tid()] = real(groups * half) / wp.max(time, ONE)


def effective_size(traces: Tensor) -> Tensor:
    *others, chains, draws = traces.shape
    found = traces.new_empty(others)
    scratch = scratch_for(traces, found.numel(), chains * draws)
    _effective_size(found.numel(), traces.flatten(-2), chains, scratch, found)
    return found
