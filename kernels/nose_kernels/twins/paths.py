"""The lanes of the path filter, and its walks in order and resampled."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.randomness import fold, uniform
from nose_kernels.twins.routine import INFINITY, Ints, Longs, Reals, Routine, copy, fill, twin_of
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._filter import paths
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._prepare.batch import StepBatch


@wp.func
def _most_jumps(log_prior: wp.array[real], size: int) -> int:
    most = int(-1)
    for count in range(size):
        most += int(wp.isfinite(log_prior[count]))
    return most


@Routine
def _lanes(
    log_priors: Reals, fingerprints: Longs, counts: Ints, streams: Longs, sweep: int, log_rates: Reals, keys: Longs
) -> None:
    series = wp.tid() // counts.shape[1]
    lane = wp.tid() % counts.shape[1]
    log_prior = dense(log_priors[series])
    count = wp.min(wp.max(counts[series, lane], 1), _most_jumps(log_prior, log_priors.shape[1]) - 1)
    log_rates[series, lane] = log_prior[count + 1] - log_prior[count]
    keys[series, lane] = wp.int64(fold(wp.uint64(streams[0, lane] ^ fingerprints[series, 0]), -1 - sweep))


@twin_of(paths.lanes_for)
def lanes_for(batch: StepBatch, nuisance: Tensor, count: Tensor, streams: Tensor, sweep: int) -> Lanes:
    shape = count.shape
    log_rate, keys = nuisance.new_empty(shape), streams.new_empty(shape)
    _lanes(shape.numel(), batch.log_prior, batch.fingerprint, count, streams, sweep, log_rate, keys)
    return Lanes(nuisance, log_rate, keys)


@wp.func
def _log_weight(log_prior: wp.array[real], most: int, log_rate: real, count: int) -> real:
    allowed = wp.min(count, most)
    return log_prior[allowed] - log_rate * real(allowed) - real(paths.PAST_THE_LIMIT) * real(count - allowed)


@Routine
def _resampled(
    log_priors: Reals,
    log_rates: wp.array[real],
    streams: wp.array[wp.int64],
    all_counts: Ints,
    places: wp.array3d[int],
    levels: wp.array3d[real],
    kept_counts: Ints,
    kept_places: wp.array3d[int],
    kept_levels: wp.array3d[real],
) -> None:
    lane = wp.tid()
    log_prior = dense(log_priors[lane // (streams.shape[0] // log_priors.shape[0])])
    log_rate = log_rates[lane]
    counts = dense(all_counts[lane])
    number = kept_counts.shape[1]
    most = _most_jumps(log_prior, log_priors.shape[1])
    last = all_counts.shape[1] - 1
    top = real(-INFINITY)
    for i in range(last + 1):
        top = wp.max(top, _log_weight(log_prior, most, log_rate, counts[i]))
    total = ZERO
    for i in range(last + 1):
        total += wp.exp(_log_weight(log_prior, most, log_rate, counts[i]) - top)

    offset = uniform(wp.uint64(streams[lane]), -1)
    path = int(-1)
    reached = ZERO
    for i in range(number):
        while path < last and (path < 0 or reached < (real(i) + offset) / real(number)):
            path += 1
            reached += wp.exp(_log_weight(log_prior, most, log_rate, counts[path]) - top) / total
        kept_counts[lane, i] = counts[path]
        copy(dense(places[lane, path]), dense(kept_places[lane, i]), places.shape[2])
        copy(dense(levels[lane, path]), dense(kept_levels[lane, i]), levels.shape[2])


@twin_of(paths.resampled)
def resampled(batch: StepBatch, lanes: Lanes, own: Paths, number: int) -> Paths:
    shape, given = lanes.log_rate.shape, vars(own).values()
    kept = [table.new_empty((*shape, number, *table.shape[3:])) for table in given]
    _resampled(shape.numel(), batch.log_prior, lanes.log_rate, lanes.streams, *given, *kept)
    return Paths(*kept)


@Routine
def _in_order(all_starts: Ints, all_levels: Reals, counts: wp.array[int], all_places: Ints, all_ordered: Reals) -> None:
    """By insertion, from the end at which the earlier start is. That is one pass for either order."""
    path = wp.tid()
    starts, levels = dense(all_starts[path]), dense(all_levels[path])
    places, ordered = dense(all_places[path]), dense(all_ordered[path])
    slots = all_starts.shape[1]
    backwards = starts[wp.min(1, slots - 1)] < starts[0]
    count = int(0)
    i = int(0)
    while i < slots:
        slot = wp.where(backwards, slots - 1 - i, i)
        start = starts[slot]
        if start == 0:
            ordered[0] = levels[slot]
        elif start < NOWHERE:
            j = int(count)
            while j > 0 and places[j - 1] > start:
                places[j] = places[j - 1]
                ordered[j + 1] = ordered[j]
                j -= 1
            places[j] = start
            ordered[j + 1] = levels[slot]
            count += 1
        i += 1
    counts[path] = count
    fill(places, count, all_places.shape[1], NOWHERE)
    fill(ordered, count + 1, all_ordered.shape[1], ZERO)


@twin_of(paths.in_order)
def in_order(starts: Tensor, levels: Tensor) -> Paths:
    shape, room, starts = starts.shape[:-1], max(starts.shape[-1] - 1, 1), starts.int()
    counts, places = starts.new_empty(shape), starts.new_empty((*shape, room))
    ordered = levels.new_empty((*shape, room + 1))
    _in_order(shape.numel(), starts, levels, counts, places, ordered)
    most = widest(counts)
    return (
        Paths(counts, places, ordered) if most == room else Paths(counts, places[..., :most], ordered[..., : most + 1])
    )
