"""Look-ups in the slots of draws. A thread takes one draw."""

import torch
import warp as wp
from torch import Tensor

from nose_kernels.layout import ZERO, dense
from nose_kernels.sizes import NOWHERE
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine
from nose_kernels.twins.selection import first_from


@Routine
def _used_slots(count: wp.array[int], places: Ints, levels: Reals, new_places: Ints, new_levels: Reals) -> None:
    """The engine's tables have their slots first."""
    draw = wp.tid()
    new_levels[draw, 0] = levels[0, draw]
    for slot in range(new_places.shape[1]):
        if slot < count[draw]:
            new_places[draw, slot] = places[slot, draw]
            new_levels[draw, slot + 1] = levels[slot + 1, draw]
        else:
            new_places[draw, slot] = NOWHERE
            new_levels[draw, slot + 1] = ZERO


def used_slots(count: Tensor, places: Tensor, levels: Tensor, most: int) -> tuple[Tensor, Tensor]:
    new_places = places.new_empty((*count.shape, most))
    new_levels = levels.new_empty((*count.shape, most + 1))
    by_slot = (table.movedim(-1, 0).flatten(1) for table in (places, levels))
    _used_slots(count.numel(), count, *by_slot, new_places, new_levels)
    return new_places, new_levels


@Routine
def _segments_holding(all_places: Ints, all_times: Longs, found: Longs) -> None:
    draw = wp.tid()
    places = dense(all_places[draw])
    times = dense(all_times[draw // (all_places.shape[0] // all_times.shape[0])])
    for probe in range(all_times.shape[1]):
        time = int(times[probe])
        found[draw, probe] = wp.int64(first_from(places, 0, all_places.shape[1], time + 1))


def segments_holding(places: Tensor, times: Tensor) -> Tensor:
    found = times.new_empty((*places.shape[:-1], times.shape[1]), dtype=torch.int64)
    _segments_holding(places.shape[:-1].numel(), places, times, found)
    return found
