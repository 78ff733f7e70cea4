"""The checked rule. A thread takes one series through all its rounds."""

import torch
import warp as wp
from torch import Tensor

from nose_kernels.layout import dense, own_row
from nose_kernels.twins.routine import Flags, Ints, Longs, Routine, scratch_for, twin_of
from nose_kernels.twins.selection import first_from
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.rows import TIE_BREAKER
from nose_torch._decide import check as rule
from nose_torch._decide.check import CORE, GRAINS, STRIDE

_FREE = -1


@wp.struct
class Grains:
    size: int
    times: wp.array[int]  # then NOWHERE
    owner: wp.array[int]  # the place of the change that has taken each, or _FREE
    candidates: wp.array[wp.bool]
    length: int
    distance: int
    reach: int
    crowded: int


@wp.struct
class Ground:
    """The free grains that a core may take, and the changes on either side."""

    low: int
    high: int
    previous: int
    following: int


@wp.struct
class Cluster:
    core: int
    width: int
    first: int
    end: int
    place: int
    window: int  # 0 if it does not pass
    # Of this one and those before it, the largest end and place; of it and those after, the least first and place.
    reaching: wp.vec2i
    starting: wp.vec2i


_CLUSTER_SIZE = 10  # whole numbers


@wp.func
def _cut(counts: wp.array[wp.int64], width: int, draws: int, times: wp.array[int]) -> int:
    """Each grain lies where the mass passes its middle. Returns their number."""
    size = int(0)
    ahead = wp.int64(draws)
    t = int(0)
    while t < width:
        ahead -= wp.int64(2 * GRAINS) * counts[t]
        while ahead <= wp.int64(0):
            times[size] = t
            size += 1
            ahead += wp.int64(2 * draws)
        t += 1
    return size - int(ahead == wp.int64(2 * draws))  # a middle at the very end of the mass is no grain's


@wp.func
def _evenly_about(times: wp.array[int], start: int, end: int, centre: int) -> int:
    """The first grain of these from which one change's worth lie evenly about the centre, or later; else the end."""
    low = int(start)
    high = int(end)
    while low < high:
        middle = (low + high) >> 1
        earlier = times[middle] - centre < centre - times[middle + GRAINS]
        low = wp.where(earlier, middle + 1, low)
        high = wp.where(earlier, high, middle)
    return low


@wp.func
def _needed(grains: Grains, place: int, gap: int, window: int) -> int:
    if window > grains.reach or gap < grains.crowded or wp.min(place, grains.length - place) < grains.reach:
        return rule.NEEDED_TO_BE_SURE
    for t in range(place - grains.reach, wp.min(place + grains.reach + 1, grains.length)):
        if grains.candidates[t]:
            return rule.NEEDED_AT_A_CANDIDATE
    return rule.NEEDED


@wp.func
def _cluster(grains: Grains, ground: Ground, core: int, window: int) -> Cluster:
    times = grains.times
    centre = times[core + CORE // 2]
    found = Cluster()
    found.core = core
    found.width = times[core + CORE - 1] - times[core]
    first = first_from(times, ground.low, core, centre - window)
    end = first_from(times, core + CORE, ground.high, centre + window + 1)
    found.first = _evenly_about(times, first, end - GRAINS, centre)
    found.end = wp.min(end, found.first + GRAINS)
    found.place = times[(found.first + found.end) >> 1]
    gap = wp.min(found.place - ground.previous, ground.following - found.place)
    if gap >= grains.distance and found.width <= 2 * window:
        passes = found.end - found.first == GRAINS
        if passes or found.end - found.first >= _needed(grains, found.place, gap, window):
            found.window = window
    return found


@wp.func
def _passing(grains: Grains, clusters: wp.array[Cluster]) -> int:
    """Write those that pass now, and return their number."""
    number = int(0)
    start = int(0)
    while start < grains.size:
        end = int(start)
        while end < grains.size and grains.owner[end] == _FREE:
            end += 1
        previous = int(-NOWHERE)
        if start > 0:
            previous = grains.owner[start - 1]
        following = wp.where(end < grains.size, grains.owner[end], NOWHERE)
        core = (start + STRIDE - 1) // STRIDE * STRIDE
        while core + CORE <= end:
            ground = Ground(wp.max(start, core + CORE - GRAINS), wp.min(end, core + GRAINS), previous, following)
            found = _cluster(grains, ground, core, grains.reach)
            if found.window == 0 and rule.WIDER * found.width > grains.reach:
                found = _cluster(grains, ground, core, rule.WIDER * found.width)
            if found.window > 0:
                clusters[number] = found
                number += 1
            core += STRIDE
        start = end + 1
    return number


@wp.func
def _note_reaches(clusters: wp.array[Cluster], number: int) -> None:
    reaching = wp.vec2i(-NOWHERE)
    starting = wp.vec2i(NOWHERE)
    for i in range(number):
        early = clusters[i]
        reaching = wp.max(reaching, wp.vec2i(early.end, early.place))
        early.reaching = reaching
        clusters[i] = early
        late = clusters[number - 1 - i]
        starting = wp.min(starting, wp.vec2i(late.first, late.place))
        late.starting = starting
        clusters[number - 1 - i] = late


@wp.func
def _tie_break(cluster: Cluster) -> wp.uint32:
    return (wp.uint32(cluster.core // STRIDE) * wp.uint32(TIE_BREAKER)) & wp.uint32(0x7FFFFFFF)


@wp.func
def _is_tighter(rival: Cluster, own: Cluster) -> bool:
    return rival.width < own.width or (rival.width == own.width and _tie_break(rival) > _tie_break(own))


@wp.func
def _wins(clusters: wp.array[Cluster], number: int, index: int, apart: int) -> bool:
    own = clusters[index]
    i = index - 1
    while i >= 0:
        rival = clusters[i]
        if rival.reaching[0] <= own.first and rival.reaching[1] <= own.place - apart:
            break
        if _is_tighter(rival, own):
            return False
        i -= 1
    i = index + 1
    while i < number:
        rival = clusters[i]
        if rival.starting[0] >= own.end and rival.starting[1] >= own.place + apart:
            break
        if _is_tighter(rival, own):
            return False
        i += 1
    return True


@Routine
def _check(
    counts: Longs, draws: int, candidates: Flags, sizes: Longs, scratch: Ints, places: Longs, windows: Longs
) -> None:
    """`sizes` has each row's length, distance, reach and crowded gap. A change goes to the slot of its first grain."""
    row = wp.tid()
    grains = Grains()
    grains.times = own_row(scratch, 2 * row)
    most = places.shape[1] * CORE + GRAINS
    grains.owner = wp.array(ptr=grains.times.ptr + wp.uint64(4 * most), shape=(0,), dtype=int)
    grains.candidates = dense(candidates[row])
    grains.length = int(sizes[row, 0])
    grains.distance = int(sizes[row, 1])
    grains.reach = int(sizes[row, 2])
    grains.crowded = int(sizes[row, 3])
    grains.size = _cut(dense(counts[row]), counts.shape[1], draws, grains.times)
    for grain in range(grains.size + GRAINS):
        grains.owner[grain] = _FREE
        if grain >= grains.size:
            grains.times[grain] = NOWHERE
    for slot in range(places.shape[1]):
        places[row, slot] = wp.int64(NOWHERE)
        windows[row, slot] = wp.int64(0)

    clusters = wp.array(ptr=own_row(scratch, 2 * row + 1).ptr, shape=(0,), dtype=Cluster)
    number = _passing(grains, clusters)
    while number > 0:
        _note_reaches(clusters, number)
        for index in range(number):
            if _wins(clusters, number, index, wp.max(grains.crowded, grains.distance)):
                won = clusters[index]
                for grain in range(won.first, won.end):
                    grains.owner[grain] = won.place
                places[row, won.first // CORE] = wp.int64(won.place)
                windows[row, won.first // CORE] = wp.int64(won.window)
        number = _passing(grains, clusters)

    kept = int(0)
    for slot in range(places.shape[1]):
        place = places[row, slot]
        window = windows[row, slot]
        places[row, slot] = wp.int64(NOWHERE)
        windows[row, slot] = wp.int64(0)
        places[row, kept] = place
        windows[row, kept] = window
        kept += int(window > wp.int64(0))


@twin_of(rule.check)
def check(
    counts: Tensor, draws: int, candidates: Tensor, length: Tensor, distance: Tensor, reach: Tensor
) -> tuple[Tensor, Tensor]:
    number = len(counts)
    slots = widest(counts.sum(dim=1)) * GRAINS // (draws * CORE) + 2  # no change has fewer grains than a core
    most = slots * CORE + GRAINS
    size = max(2 * most, _CLUSTER_SIZE * (most // STRIDE))
    scratch = scratch_for(counts, number, size, torch.int32, rows=2)
    places, windows = counts.new_empty((2, number, slots))
    sizes = torch.cat([length, distance, reach, rule.crowded_for(reach)], dim=1)
    _check(number, counts, draws, candidates, sizes, scratch, places, windows)
    found = widest(windows.count_nonzero(dim=1))
    return places[:, :found], windows[:, :found]
