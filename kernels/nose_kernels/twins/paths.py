"""From the filter's paths to the chains' starts."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.randomness import fold, uniform
from nose_kernels.twins.grid import level_between
from nose_kernels.twins.routine import INFINITY, Longs, Reals, Routine, twin_of
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._filter import paths, refits
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._prepare.batch import Batch, StepBatch


@Routine
def _fold(keys: wp.array[wp.int64], index: int, found: wp.array[wp.int64]) -> None:
    found[wp.tid()] = wp.int64(fold(wp.uint64(keys[wp.tid()]), index))


@twin_of(Key.fold)
def folded(key: Key, index: int) -> Key:
    bits = key.bits.new_empty(key.bits.shape)
    _fold(bits.numel(), key.bits.reshape(-1), index, bits.view(-1))
    return Key(bits, key.dtype)


@wp.func
def _most_jumps(log_prior: wp.array[real], size: int) -> int:
    most = int(-1)
    for count in range(size):
        most += int(wp.isfinite(log_prior[count]))
    return most


@wp.func
def _log_weight(log_prior: wp.array[real], most: int, log_rate: real, count: int) -> real:
    allowed = wp.min(count, most)
    return log_prior[allowed] - log_rate * real(allowed) - real(paths.PAST_THE_LIMIT) * real(count - allowed)


@Routine
def _chosen(
    log_priors: Reals, log_rates: Reals, streams: Longs, all_counts: wp.array3d[int], found: wp.array3d[wp.int64]
) -> None:
    series = wp.tid() // log_rates.shape[1]
    lane = wp.tid() % log_rates.shape[1]
    log_prior = dense(log_priors[series])
    log_rate = log_rates[series, lane]
    counts = dense(all_counts[series, lane])
    most = _most_jumps(log_prior, log_priors.shape[1])
    last = all_counts.shape[2] - 1
    top = real(-INFINITY)
    for i in range(last + 1):
        top = wp.max(top, _log_weight(log_prior, most, log_rate, counts[i]))
    total = ZERO
    for i in range(last + 1):
        total += wp.exp(_log_weight(log_prior, most, log_rate, counts[i]) - top)

    offset = uniform(wp.uint64(streams[series, lane]), -1)
    path = int(-1)
    reached = ZERO
    for i in range(found.shape[2]):
        while path < last and (path < 0 or reached < (real(i) + offset) / real(found.shape[2])):
            path += 1
            reached += wp.exp(_log_weight(log_prior, most, log_rate, counts[path]) - top) / total
        found[series, lane, i] = wp.int64(path)


@twin_of(paths.chosen_paths)
def chosen_paths(batch: StepBatch, lanes: Lanes, own: Paths, number: int) -> Tensor:
    shape = lanes.log_rate.shape
    found = lanes.streams.new_empty((*shape, number))
    _chosen(shape.numel(), batch.log_prior, lanes.log_rate, lanes.streams, own.count, found)
    return found


@Routine
def _fitted(
    prefix: wp.array3d[real],
    lengths: wp.array[int],
    family: int,
    places: wp.array3d[int],
    levels: wp.array3d[real],
    clarity: wp.array3d[real],
) -> None:
    series = wp.tid() // places.shape[1]
    path = wp.tid() % places.shape[1]
    start = int(0)
    before = wp.vec2d()
    for segment in range(places.shape[2] + 1):
        end = lengths[series]
        if segment < places.shape[2]:
            end = wp.min(places[series, path, segment], end)
        own = level_between(family, prefix, series, start, end)
        levels[series, path, segment] = own[0]
        if segment > 0:
            square = (own[0] - before[0]) * (own[0] - before[0]) / (own[1] + before[1])
            clarity[series, path, segment - 1] = wp.where(places[series, path, segment - 1] < NOWHERE, square, ZERO)
        before = own
        start = end


@twin_of(refits.fitted)
def fitted(sums: Tensor, batch: Batch, places: Tensor) -> tuple[Tensor, Tensor]:
    series, lanes, number, slots = places.shape
    levels, clarity = (sums.new_empty((series, lanes, number, size)) for size in (slots + 1, slots))
    tables = (table.flatten(1, 2) for table in (places, levels, clarity))
    _fitted(series * lanes * number, sums, batch.length, int(batch.shared.family), *tables)
    return levels, clarity
