"""Passes over the draws."""

from typing import Any

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import dense
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine, fill, twin_of
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._sample.tensors import Draws

_DRAWS_PER_THREAD = 16  # that are trimmed. A slot's numbers for them fill a line of the cache.


@wp.func
def _copy_used(
    counts: wp.array[int], thread: int, more: int, slots: wp.array2d[Any], filler: Any, found: wp.array2d[Any]
) -> None:
    """From (slot, draw) to (draw, slot). A draw uses as many slots as its count, and `more`."""
    first = thread * _DRAWS_PER_THREAD
    end = wp.min(first + _DRAWS_PER_THREAD, counts.shape[0])
    for draw in range(first, end):
        kept = dense(found[draw])
        used = wp.min(counts[draw] + more, slots.shape[0])
        slot = int(0)
        while slot < used:
            kept[slot] = dense(slots[slot])[draw]
            slot += 1
        fill(kept, used, found.shape[1], filler)


@Routine
def _trim_places(counts: wp.array[int], slots: Ints, filler: int, found: Ints) -> None:
    _copy_used(counts, wp.tid(), 0, slots, filler, found)


@Routine
def _trim_levels(counts: wp.array[int], slots: Reals, filler: real, found: Reals) -> None:
    _copy_used(counts, wp.tid(), 1, slots, filler, found)


def _trimmed(routine: Routine, counts: Tensor, table: Tensor, slots: int, filler: int) -> Tensor:
    found = table.new_empty((*table.shape[:3], slots))
    by_slot = table.movedim(3, 0)[:slots].flatten(1)
    routine(-(-counts.numel() // _DRAWS_PER_THREAD), counts, by_slot, filler, found)
    return found


@twin_of(Draws.trimmed)
def trimmed(draws: Draws) -> Draws:
    counts = draws.count
    most = min(widest(counts), draws.places.shape[3])
    places = _trimmed(_trim_places, counts, draws.places, most, NOWHERE)
    return draws.replace(places=places, levels=_trimmed(_trim_levels, counts, draws.levels, most + 1, 0))


@wp.func
def segment_from(places: wp.array[int], slots: int, near: int, time: int) -> int:
    """The segment that holds the time, by steps from one that is near it."""
    segment = int(near)
    while segment > 0 and places[segment - 1] > time:
        segment -= 1
    while segment < slots and places[segment] <= time:
        segment += 1
    return segment


def tables_of(draws: Draws) -> tuple[Tensor, Tensor]:
    """The places and the levels, with a series' chains end to end."""
    return draws.places.flatten(1, 2).contiguous(), draws.levels.flatten(1, 2).contiguous()


@Routine
def _segments_at(all_places: wp.array3d[int], times: Longs, found: wp.array3d[wp.int64]) -> None:
    series = wp.tid() // all_places.shape[1]
    draw = wp.tid() % all_places.shape[1]
    places = dense(all_places[series, draw])
    segments = dense(found[series, draw])
    segment = int(0)
    i = int(0)
    while i < times.shape[1]:
        segment = segment_from(places, all_places.shape[2], segment, int(times[series, i]))
        segments[i] = wp.int64(segment)
        i += 1


@twin_of(Draws.segments_at)
def segments_at(draws: Draws, times: Tensor) -> Tensor:
    shape = draws.places.shape[:3]
    found = times.new_empty((*shape, times.shape[1]))
    _segments_at(shape.numel(), draws.places.flatten(1, 2), times, found.flatten(1, 2))
    return found
