"""From the filter's paths to the chains' starts."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.randomness import fold, uniform
from nose_kernels.twins.grid import level_between
from nose_kernels.twins.routine import INFINITY, Ints, Longs, Reals, Routine, twin_of
from nose_torch._batched.host import widest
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


@Routine
def _in_order(starts: Ints, levels: Reals, counts: wp.array[int], places: Ints, ordered_levels: Reals) -> None:
    """By insertion, from the end at which the earlier start is. That is one pass for either order."""
    path = wp.tid()
    slots = starts.shape[1]
    backwards = slots > 1 and starts[path, wp.min(1, slots - 1)] < starts[path, 0]
    size = int(0)
    for i in range(slots):
        slot = wp.where(backwards, slots - 1 - i, i)
        start = starts[path, slot]
        if start < NOWHERE:
            j = int(size)
            while j > 0 and places[path, j - 1] > start:
                places[path, j] = places[path, j - 1]
                ordered_levels[path, j] = ordered_levels[path, j - 1]
                j -= 1
            places[path, j] = start
            ordered_levels[path, j] = levels[path, slot]
            size += 1
    counts[path] = size - 1
    for i in range(size, places.shape[1]):
        places[path, i] = NOWHERE
        ordered_levels[path, i] = ZERO


@twin_of(paths.in_order)
def in_order(starts: Tensor, levels: Tensor) -> Paths:
    *shape, slots = starts.shape
    starts = starts.reshape(-1, slots).int()
    number, room = len(starts), max(slots, 2)
    counts, places, ordered = (
        starts.new_empty(number),
        starts.new_empty((number, room)),
        levels.new_empty((number, room)),
    )
    _in_order(number, starts, levels.reshape(-1, slots), counts, places, ordered)
    most = widest(counts)
    return Paths(
        counts.view(shape), places.view(*shape, -1)[..., 1 : most + 1], ordered.view(*shape, -1)[..., : most + 1]
    )
