"""Passes over the draws."""

import warp as wp
from torch import Tensor

from nose_kernels.layout import ZERO, dense
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine, twin_of
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._sample.tensors import Draws


@Routine
def _trim(counts: wp.array[int], places: Ints, levels: Reals, kept_places: Ints, kept_levels: Reals) -> None:
    draw = wp.tid()
    count = counts[draw]
    slots = kept_places.shape[1]
    used = (count + 1) * (kept_levels.shape[1] // (slots + 1))
    own_places = dense(places[draw])
    new_places = dense(kept_places[draw])
    own_levels = dense(levels[draw])
    new_levels = dense(kept_levels[draw])
    i = int(0)
    while i < count:
        new_places[i] = own_places[i]
        i += 1
    while i < slots:
        new_places[i] = NOWHERE
        i += 1
    i = int(0)
    while i < used:
        new_levels[i] = own_levels[i]
        i += 1
    while i < kept_levels.shape[1]:
        new_levels[i] = ZERO
        i += 1


@twin_of(Draws.trimmed)
def trimmed(draws: Draws) -> Draws:
    shape, most = draws.count.shape, min(widest(draws.count), draws.places.shape[3])
    places = draws.places.new_empty((*shape, most))
    levels = draws.levels.new_empty((*shape, most + 1, *draws.levels.shape[4:]))
    tables = (table.reshape(shape.numel(), -1) for table in (draws.places, draws.levels, places, levels))
    _trim(shape.numel(), draws.count.flatten(), *tables)
    return draws.replace(places=places, levels=levels)


@Routine
def _segments_at(all_places: wp.array3d[int], times: Longs, found: wp.array3d[wp.int64]) -> None:
    series = wp.tid() // all_places.shape[1]
    draw = wp.tid() % all_places.shape[1]
    places = dense(all_places[series, draw])
    segments = dense(found[series, draw])
    segment = int(0)
    i = int(0)
    while i < times.shape[1]:
        time = int(times[series, i])
        while segment > 0 and places[segment - 1] > time:
            segment -= 1
        while segment < all_places.shape[2] and places[segment] <= time:
            segment += 1
        segments[i] = wp.int64(segment)
        i += 1


@twin_of(Draws.segments_at)
def segments_at(draws: Draws, times: Tensor) -> Tensor:
    shape = draws.places.shape[:3]
    found = times.new_empty((*shape, times.shape[1]))
    _segments_at(shape.numel(), draws.places.flatten(1, 2), times, found.flatten(1, 2))
    return found
