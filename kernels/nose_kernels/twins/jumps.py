"""What the draws' jumps say of the times, and of given changes."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense, own_row
from nose_kernels.twins.routine import Ints, Longs, Routine, scratch_for, twin_of
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import jumps
from nose_torch._decide.jumps import Jumps
from nose_torch._decide.rules import Changes

_PLACE, _FIRST, _LAST, _LOWER, _UPPER = range(5)
_PROBABILITY, _BEFORE, _AFTER = range(3)


@wp.func
def _is_of_row(levels: wp.array[real], slot: int, row: int, signs: int) -> bool:
    return signs == 1 or int(levels[slot + 1] <= levels[slot]) == row & 1


@Routine
def _counts(all_places: wp.array3d[int], all_levels: wp.array3d[real], signs: int, found: Longs) -> None:
    series = wp.tid()
    for draw in range(all_places.shape[1]):
        places = dense(all_places[series, draw])
        levels = dense(all_levels[series, draw])
        slot = int(0)
        while slot < all_places.shape[2] and places[slot] < found.shape[1]:
            counts = dense(found[signs * series + int(not _is_of_row(levels, slot, 0, signs))])
            counts[places[slot]] = counts[places[slot]] + wp.int64(1)
            slot += 1


@twin_of(Jumps.counts)
def counts(own: Jumps) -> Tensor:
    series = len(own.places)
    found = own.places.new_zeros((series * own.signs, own.width), dtype=torch.int64)
    _counts(series, own.places, own.levels, own.signs, found)
    return found


@wp.struct
class Row:
    """Of changes."""

    number: int
    place: wp.array[wp.int64]
    window: wp.array[wp.int64]
    first: wp.array[wp.int64]  # and last: the times whose jumps belong to it
    last: wp.array[wp.int64]
    present: wp.array[real]  # sums over the draws, as are the next two
    before: wp.array[real]
    after: wp.array[real]
    nearest: wp.array[int]  # (time,): how many draws have their nearest jump to its change there


@wp.func
def _take_in(own: Row, places: wp.array[int], levels: wp.array[real], size: int, row: int, signs: int) -> None:
    """One draw, of so many jumps."""
    slot = int(0)
    change = int(0)
    while change < own.number and slot < size:
        place = int(own.place[change])
        window = int(own.window[change])
        nearest = int(-NOWHERE)
        opening = int(-1)
        closing = int(-1)
        while slot < size and places[slot] <= int(own.last[change]):
            distance = wp.abs(places[slot] - place)
            if distance <= jumps.FOLLOWED * window and _is_of_row(levels, slot, row, signs):
                nearest = wp.where(distance <= wp.abs(nearest - place), places[slot], nearest)
                if distance <= window:
                    opening = wp.where(opening < 0, slot, opening)
                    closing = slot
            slot += 1
        if nearest >= 0:
            own.nearest[nearest] = own.nearest[nearest] + 1
        if opening >= 0:
            own.present[change] = own.present[change] + ONE
            own.before[change] = own.before[change] + levels[opening]
            own.after[change] = own.after[change] + levels[closing + 1]
        change += 1


@wp.func
def _point(own: Row, change: int, width: int, share: real) -> wp.int64:
    """This quantile of the draws' nearest jumps; the place itself if there are none."""
    reach = wp.int64(jumps.FOLLOWED) * own.window[change]
    start = int(wp.max(wp.max(own.first[change], own.place[change] - reach), wp.int64(0)))
    end = wp.min(int(wp.min(own.last[change], own.place[change] + reach)) + 1, width)
    size = int(0)
    for t in range(start, end):
        size += own.nearest[t]
    left = int(wp.rint(real(wp.max(size - 1, 0)) * share))
    for t in range(start, end):
        left -= own.nearest[t]
        if left < 0:
            return wp.int64(t)
    return own.place[change]


@Routine
def _describe(
    all_places: wp.array3d[int],
    all_levels: wp.array3d[real],
    signs: int,
    place: Longs,
    window: Longs,
    scratch: Ints,
    times: wp.array3d[wp.int64],
    means: wp.array3d[real],
) -> None:
    row = wp.tid()
    width = scratch.shape[1]
    changes = place.shape[1]
    own = Row()
    own.place = dense(place[row])
    own.window = dense(window[row])
    own.first = dense(times[_FIRST, row])
    own.last = dense(times[_LAST, row])
    own.present = dense(means[_PROBABILITY, row])
    own.before = dense(means[_BEFORE, row])
    own.after = dense(means[_AFTER, row])
    own.nearest = own_row(scratch, row)
    for t in range(width):
        own.nearest[t] = 0
    for change in range(changes):
        previous = wp.where(change > 0, own.place[wp.max(change - 1, 0)], wp.int64(-NOWHERE))
        following = wp.where(change < changes - 1, own.place[wp.min(change + 1, changes - 1)], wp.int64(NOWHERE))
        own.first[change] = ((previous + own.place[change]) >> wp.int64(1)) + wp.int64(1)
        own.last[change] = (own.place[change] + following) >> wp.int64(1)
        own.present[change] = ZERO
        own.before[change] = ZERO
        own.after[change] = ZERO
        own.number += int(own.place[change] < wp.int64(NOWHERE))

    for draw in range(all_places.shape[1]):
        places = dense(all_places[row // signs, draw])
        size = int(0)
        while size < all_places.shape[2] and places[size] < width:
            size += 1
        _take_in(own, places, dense(all_levels[row // signs, draw]), size, row, signs)

    for change in range(changes):
        at = own.place[change]
        times[_PLACE, row, change] = at
        times[_LOWER, row, change] = wp.min(_point(own, change, width, real(jumps.LOWER_SHARE)), at)
        times[_UPPER, row, change] = wp.max(_point(own, change, width, real(jumps.UPPER_SHARE)), at)
        own.first[change] = wp.max(own.first[change], at - own.window[change])
        own.last[change] = wp.min(own.last[change], at + own.window[change])
        own.before[change] = own.before[change] / wp.max(own.present[change], ONE)
        own.after[change] = own.after[change] / wp.max(own.present[change], ONE)
        own.present[change] = own.present[change] / real(all_places.shape[1])


@twin_of(Jumps.describe)
def describe(own: Jumps, place: Tensor, window: Tensor) -> Changes:
    number, changes = place.shape
    times, means = place.new_empty((5, number, changes)), own.levels.new_empty((3, number, changes))
    scratch = scratch_for(place, number, own.width, torch.int32)
    _describe(number, own.places, own.levels, own.signs, place, window.expand(-1, changes), scratch, times, means)
    (place, first, last, lower, upper), (probability, before, after) = times, means
    return Changes(place, first, last, probability, lower, upper, before, after)
