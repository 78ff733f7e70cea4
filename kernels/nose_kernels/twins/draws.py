"""Passes over the draws."""

from typing import Any

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine, fill, twin_of
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._sample.tensors import LEVEL, SLOPE, CurveBatch, CurveDraws, Draws

_DRAWS_PER_THREAD = 16  # that are trimmed. A slot's numbers for them fill a line of the cache.


@wp.func
def _copy_used(
    counts: wp.array[int], thread: int, more: int, slots: wp.array2d[Any], filler: Any, found: wp.array2d[Any]
) -> None:
    """From (slot, draw and part) to (draw, slot and part). A draw uses as many slots as its count, and `more`."""
    first = thread * _DRAWS_PER_THREAD
    end = wp.min(first + _DRAWS_PER_THREAD, counts.shape[0])
    parts = slots.shape[1] // counts.shape[0]
    for draw in range(first, end):
        kept = dense(found[draw])
        used = wp.min(counts[draw] + more, slots.shape[0])
        for part in range(parts):
            slot = int(0)
            while slot < used:
                kept[slot * parts + part] = dense(slots[slot])[draw * parts + part]
                slot += 1
        fill(kept, used * parts, found.shape[1], filler)


@Routine
def _trim_places(counts: wp.array[int], slots: Ints, filler: int, found: Ints) -> None:
    _copy_used(counts, wp.tid(), 0, slots, filler, found)


@Routine
def _trim_levels(counts: wp.array[int], slots: Reals, filler: real, found: Reals) -> None:
    _copy_used(counts, wp.tid(), 1, slots, filler, found)


def _trimmed(routine: Routine, counts: Tensor, table: Tensor, slots: int, filler: int) -> Tensor:
    found = table.new_empty((*table.shape[:3], slots, *table.shape[4:]))
    by_slot = table.movedim(3, 0)[:slots].flatten(1)
    routine(-(-counts.numel() // _DRAWS_PER_THREAD), counts, by_slot, filler, found.flatten(3))
    return found


@twin_of(Draws.trimmed)
@twin_of(CurveDraws.trimmed)
def trimmed(draws: Draws) -> Draws:
    counts = draws.count
    most = min(widest(counts), draws.places.shape[3])
    tables = {
        "places": _trimmed(_trim_places, counts, draws.places, most, NOWHERE),
        "levels": _trimmed(_trim_levels, counts, draws.levels, most + 1, 0),
    }
    if isinstance(draws, CurveDraws):
        tables["kinds"] = _trimmed(_trim_places, counts, draws.kinds, most, 0)
    return draws.replace(**tables)


@wp.func
def segment_from(places: wp.array[int], slots: int, near: int, time: int) -> int:
    """The segment that holds the time, by steps from one that is near it."""
    segment = int(near)
    while segment > 0 and places[segment - 1] > time:
        segment -= 1
    while segment < slots and places[segment] <= time:
        segment += 1
    return segment


@wp.func
def on_the_clock(clock: wp.array[real], time: int) -> real:
    """0 for steps, which have no clock."""
    if clock.shape[0] == 0:
        return ZERO
    return dense(clock)[time]


@wp.func
def theta_in(places: wp.array[int], levels: wp.array[real], clock: wp.array[real], segment: int, at: Any) -> Any:
    """At a time on the clock, or at a vector of them. With the tables of `tables_of`."""
    if clock.shape[0] == 0:
        return type(at)(levels[segment])
    start = wp.where(segment > 0, places[wp.max(segment - 1, 0)], 0)
    elapsed = at - type(at)(dense(clock)[start])
    return type(at)(levels[3 * segment + LEVEL]) + levels[3 * segment + SLOPE] * elapsed


def tables_of(draws: Draws, clock: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """The places and the levels, with a series' chains end to end, and the clock. A curve has three levels to a
    segment. Steps have one, and a clock of no times."""
    places, levels = draws.places.flatten(1, 2), draws.levels.flatten(1, 2).flatten(2)
    clock = levels.new_empty((len(levels), 0)) if clock is None else clock
    return places.contiguous(), levels.contiguous(), clock.contiguous()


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


@Routine
def _theta_at(
    all_places: wp.array3d[int], all_levels: wp.array3d[real], clocks: Reals, times: Longs, found: wp.array3d[real]
) -> None:
    series = wp.tid() // all_places.shape[1]
    draw = wp.tid() % all_places.shape[1]
    places = dense(all_places[series, draw])
    segment = int(0)
    i = int(0)
    while i < times.shape[1]:
        time = int(times[series, i])
        segment = segment_from(places, all_places.shape[2], segment, time)
        at = on_the_clock(clocks[series], time)
        found[series, draw, i] = theta_in(places, dense(all_levels[series, draw]), clocks[series], segment, at)
        i += 1


def _theta(draws: Draws, times: Tensor, clock: Tensor | None) -> Tensor:
    shape = draws.places.shape[:3]
    found = draws.levels.new_empty((*shape, times.shape[1]))
    _theta_at(shape.numel(), *tables_of(draws, clock), times, found.flatten(1, 2))
    return found


@twin_of(Draws.levels_at)
def levels_at(draws: Draws, times: Tensor) -> Tensor:
    return _theta(draws, times, None)


@twin_of(CurveDraws.theta_at)
def theta_at(draws: CurveDraws, times: Tensor, batch: CurveBatch) -> Tensor:
    return _theta(draws, times, batch.clock)
