"""R-hat and the effective sample size. A thread takes the trace of one quantity, once the traces are written."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.elementary import wide_add_in_any_order
from nose_kernels.layout import ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins.draws import segment_from, tables_of
from nose_kernels.twins.routine import Flags, Reals, Routine, scratch_for, twin_of
from nose_torch._prepare.batch import INTERCEPT, SIGMA, Batch
from nose_torch._sample import diagnostics
from nose_torch._sample.tensors import Draws

_PROBES = len(diagnostics.PROBES)


@Routine
def _traces(
    all_places: wp.array3d[int],
    all_levels: wp.array3d[real],
    counts: wp.array3d[int],
    nuisance: wp.array3d[wp.vec4d],
    lengths: wp.array[int],
    first_draws: int,
    traces: wp.array4d[real],
    of_nuisance: wp.array4d[real],
    moves: Flags,
) -> None:
    chains = traces.shape[2]
    draws = traces.shape[3]
    series = wp.tid() // chains
    chain = wp.tid() % chains
    moved = bool(False)
    for draw in range(draws):
        traces[series, 0, chain, draw] = real(counts[series, chain, draw])
        of_nuisance[series, 0, chain, draw] = wp.log(nuisance[series, chain, draw][SIGMA])
        of_nuisance[series, 1, chain, draw] = nuisance[series, chain, draw][INTERCEPT]
        places = dense(all_places[series, chain * draws + draw])
        levels = dense(all_levels[series, chain * draws + draw])
        segment = int(0)
        for probe in range(_PROBES):
            time = lengths[series] * wp.static(diagnostics.PROBES[probe]) // 10
            segment = segment_from(places, all_places.shape[2], segment, time)
            theta = levels[segment]
            traces[series, 1 + probe, chain, draw] = theta
            if draw < first_draws and theta != traces[series, 1 + probe, chain, 0]:
                moved = True
    moves[series, chain] = moved


@twin_of(diagnostics.traces_of)
def traces_of(draws: Draws, batch: Batch, first_draws: int) -> tuple[Tensor, Tensor, Tensor]:
    series, chains, number = draws.count.shape
    traces, nuisance = (draws.levels.new_empty((series, size, chains, number)) for size in (1 + _PROBES, 2))
    moves = traces.new_empty((series, chains), dtype=torch.bool)
    tables = tables_of(draws)
    given = (draws.count.int(), draws.nuisance, batch.length, first_draws)
    _traces(series * chains, *tables, *given, traces, nuisance, moves)
    return traces, nuisance, moves.any(dim=1)


@wp.func
def _mean(values: wp.array[real], start: int, size: int, origin: real) -> real:
    """Less the origin."""
    total = ZERO
    i = int(start)
    while i < start + size:
        total += values[i] - origin
        i += 1
    return total / real(size)


@wp.func
def _variance(moments: wp.vec2d, size: int) -> real:
    """From the sum and the sum of squares."""
    return wp.max(moments[1] - moments[0] * moments[0] / real(size), ZERO) / real(size - 1)


@wp.func
def _moments(value: real) -> wp.vec2d:
    return wp.vec2d(value, value * value)


@Routine
def _nested_rhat(traces: Reals, chains: int, replicas: int, found: wp.array[real]) -> None:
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
            own = wp.vec2d()
            i = first + replica * draws
            while i < first + replica * draws + half:
                own += _moments(values[i] - origin)
                i += 1
            of_draws += own
            of_replicas += _moments(own[0] / real(half))
        variance = _variance(of_draws, replicas * half)
        within += variance
        chance += wp.where(replicas > 1, _variance(of_replicas, replicas) / real(replicas), variance / real(half))
        of_groups += _moments(origin - values[0] + of_replicas[0] / real(replicas))
    within /= real(2 * chains)
    chance /= real(2 * chains)
    between = _variance(of_groups, 2 * chains)
    found[wp.tid()] = wp.where(within + between > ZERO, wp.sqrt(ONE + (between - chance) / within), ONE)


@twin_of(diagnostics.nested_rhat)
def nested_rhat(traces: Tensor) -> Tensor:
    *others, chains, replicas, _ = traces.shape
    found = traces.new_empty(others)
    _nested_rhat(found.numel(), traces.flatten(-3), chains, replicas, found)
    return found


@wp.func
def _covariance(centred: wp.array[real], halves: int, half: int, lag: int) -> real:
    """Each half chain is followed by as many zeros."""
    total = ZERO
    i = int(0)
    while i < 2 * halves * half - lag:
        total = wide_add_in_any_order(total, centred[i] * centred[i + lag])
        i += 1
    return total / real(halves * half)


@Routine
def _effective_size(traces: Reals, chains: int, scratch: Reals, found: wp.array[real]) -> None:
    values = dense(traces[wp.tid()])
    centred = own_row(scratch, wp.tid())
    draws = traces.shape[1] // chains
    half = draws // 2
    of_means = wp.vec2d()
    for own in range(2 * chains):
        first = (own >> 1) * draws + (own & 1) * (draws - half)
        mean = _mean(values, first, half, values[0])
        of_means += _moments(mean)
        for i in range(half):
            centred[2 * own * half + i] = values[first + i] - values[0] - mean
            centred[(2 * own + 1) * half + i] = ZERO

    variance = _covariance(centred, 2 * chains, half, 0)
    total = variance + _variance(of_means, 2 * chains)
    within = variance * real(half) / real(half - 1)
    time = -ONE
    pair = real(1e300)
    lag = int(0)
    while lag < half - 1 and pair > ZERO and total > ZERO:
        both = _covariance(centred, 2 * chains, half, lag) + _covariance(centred, 2 * chains, half, lag + 1)
        pair = wp.min(pair, TWO - (TWO * within - both) / total)
        time += TWO * wp.max(pair, ZERO)
        lag += 2
    found[wp.tid()] = real(2 * chains * half) / wp.max(time, ONE)


@twin_of(diagnostics.effective_size)
def effective_size(traces: Tensor) -> Tensor:
    *others, chains, draws = traces.shape
    found = traces.new_empty(others)
    scratch = scratch_for(traces, found.numel(), 2 * chains * draws)
    _effective_size(found.numel(), traces.flatten(-2), chains, scratch, found)
    return found
