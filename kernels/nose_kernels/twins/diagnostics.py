"""Nested R-hat. A thread takes the trace of one quantity."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.twins.routine import Reals, Routine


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
