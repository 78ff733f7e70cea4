"""What the draws' jumps say of the times, and of given changes."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, dense, scratch_row
from nose_kernels.sizes import NOWHERE
from nose_kernels.twins.routine import Ints, Longs, Routine, fill, scratch_for

_PRESENT, _BEFORE, _AFTER = range(3)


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


def count_jumps(places: Tensor, levels: Tensor, width: int, signs: int) -> Tensor:
    found = places.new_zeros((len(places) * signs, width), dtype=torch.int64)
    _counts(len(places), places, levels, signs, found)
    return found


@wp.struct
class Changes:
    """Of one row."""

    row: int
    signs: int
    number: int
    followed: int
    place: wp.array[wp.int64]
    window: wp.array[wp.int64]
    present: wp.array[real]  # sums over the draws, as are the next two
    before: wp.array[real]
    after: wp.array[real]
    nearest: wp.array[int]  # (time,): how many draws have their nearest jump to its change there


@wp.func
def _last_time(changes: Changes, change: int) -> int:
    """Whose jumps belong to it."""
    if change < 0:
        return -1
    if change + 1 == changes.number:
        return NOWHERE - 1
    return (int(changes.place[change]) + int(changes.place[change + 1])) >> 1


@wp.func
def _take_in(changes: Changes, places: wp.array[int], levels: wp.array[real], slots: int) -> None:
    """One draw."""
    slot = int(0)
    change = int(0)
    while change < changes.number:
        place = int(changes.place[change])
        window = int(changes.window[change])
        last = _last_time(changes, change)
        nearest = int(-NOWHERE)
        opening = int(-1)
        closing = int(-1)
        while slot < slots and places[slot] <= last:
            distance = wp.abs(places[slot] - place)
            if distance <= changes.followed * window and _is_of_row(levels, slot, changes.row, changes.signs):
                nearest = wp.where(distance <= wp.abs(nearest - place), places[slot], nearest)
                if distance <= window:
                    opening = wp.where(opening < 0, slot, opening)
                    closing = slot
            slot += 1

        if nearest >= 0:
            changes.nearest[nearest] = changes.nearest[nearest] + 1
        if opening >= 0:
            changes.present[change] = changes.present[change] + ONE
            changes.before[change] = changes.before[change] + levels[opening]
            changes.after[change] = changes.after[change] + levels[closing + 1]
        change += 1


@wp.func
def _point(changes: Changes, change: int, width: int, share: real) -> wp.int64:
    """This quantile of the draws' nearest jumps; the place itself if there are none."""
    start = _last_time(changes, change - 1) + 1
    end = wp.min(_last_time(changes, change) + 1, width)
    size = int(0)
    for t in range(start, end):
        size += changes.nearest[t]
    left = int(wp.rint(real(wp.max(size - 1, 0)) * share))
    for t in range(start, end):
        left -= changes.nearest[t]
        if left < 0:
            return wp.int64(t)
    return changes.place[change]


@Routine
def _jumps_near(
    places: wp.array3d[int],
    levels: wp.array3d[real],
    place: Longs,
    window: Longs,
    followed: int,
    shares: wp.vec2d,
    scratch: Ints,
    ends: wp.array3d[wp.int64],
    sums: wp.array3d[real],
) -> None:
    row = wp.tid()
    width = scratch.shape[1]
    changes = Changes()
    changes.row = row
    changes.signs = place.shape[0] // places.shape[0]
    changes.followed = followed
    changes.place = dense(place[row])
    changes.window = dense(window[row])
    changes.present = dense(sums[_PRESENT, row])
    changes.before = dense(sums[_BEFORE, row])
    changes.after = dense(sums[_AFTER, row])
    changes.nearest = scratch_row(scratch, row)
    fill(changes.nearest, 0, width, 0)
    for change in range(place.shape[1]):
        changes.number += int(changes.place[change] < wp.int64(NOWHERE))

    series = row // changes.signs
    for draw in range(places.shape[1]):
        _take_in(changes, dense(places[series, draw]), dense(levels[series, draw]), places.shape[2])
    for change in range(changes.number):
        ends[0, row, change] = _point(changes, change, width, shares[0])
        ends[1, row, change] = _point(changes, change, width, shares[1])


def jumps_near(
    places: Tensor,
    levels: Tensor,
    width: int,
    changes: Tensor,
    windows: Tensor,
    followed: int,
    shares: tuple[float, ...],
) -> tuple[Tensor, Tensor]:
    ends = changes.repeat(2, 1, 1)
    sums = levels.new_zeros((3, *changes.shape))
    scratch = scratch_for(changes, len(changes), width, torch.int32)
    _jumps_near(len(changes), places, levels, changes, windows, followed, wp.vec2d(*shares), scratch, ends, sums)
    return ends, sums
