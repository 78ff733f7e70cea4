"""The checked rule. A thread takes one series through all its rounds."""

import torch
import warp as wp
from torch import Tensor

from nose_kernels.layout import dense, scratch_row
from nose_kernels.sizes import CORE, CORE_STRIDE, NOWHERE, QUANTA, TIE_BREAKER
from nose_kernels.twins.routine import Flags, Ints, Longs, Routine, scratch_for
from nose_kernels.twins.selection import first_from

_FREE = -1


@wp.struct
class Quanta:
    size: int
    times: wp.array[int]  # then NOWHERE
    owner: wp.array[int]  # the place of the change that has taken each, or _FREE
    candidates: wp.array[wp.bool]
    length: int
    distance: int
    reach: int
    crowded: int
    needed: wp.vec3i  # as a rule, at a candidate, and to be sure
    wider: int


@wp.struct
class Ground:
    """The free quanta that a core may take, and the changes on either side."""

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
    """Each quantum lies where the mass passes its middle. Returns their number."""
    size = int(0)
    ahead = wp.int64(draws)
    t = int(0)
    while t < width:
        ahead -= wp.int64(2 * QUANTA) * counts[t]
        while ahead <= wp.int64(0):
            times[size] = t
            size += 1
            ahead += wp.int64(2 * draws)
        t += 1
    return size - int(ahead == wp.int64(2 * draws))  # a middle at the very end of the mass is no quantum's


@wp.func
def _evenly_about(times: wp.array[int], start: int, end: int, centre: int) -> int:
    """The first quantum of these from which one change's worth lie evenly about the centre, or later; else the end."""
    low = int(start)
    high = int(end)
    while low < high:
        middle = (low + high) >> 1
        earlier = times[middle] - centre < centre - times[middle + QUANTA]
        low = wp.where(earlier, middle + 1, low)
        high = wp.where(earlier, high, middle)
    return low


@wp.func
def _needed(quanta: Quanta, place: int, gap: int, window: int) -> int:
    if window > quanta.reach or gap < quanta.crowded or wp.min(place, quanta.length - place) < quanta.reach:
        return quanta.needed[2]
    for t in range(place - quanta.reach, wp.min(place + quanta.reach + 1, quanta.length)):
        if quanta.candidates[t]:
            return quanta.needed[1]
    return quanta.needed[0]


@wp.func
def _cluster(quanta: Quanta, ground: Ground, core: int, window: int) -> Cluster:
    times = quanta.times
    centre = times[core + CORE // 2]
    found = Cluster()
    found.core = core
    found.width = times[core + CORE - 1] - times[core]
    first = first_from(times, ground.low, core, centre - window)
    end = first_from(times, core + CORE, ground.high, centre + window + 1)
    found.first = _evenly_about(times, first, end - QUANTA, centre)
    found.end = wp.min(end, found.first + QUANTA)
    found.place = times[(found.first + found.end) >> 1]
    gap = wp.min(found.place - ground.previous, ground.following - found.place)
    if gap >= quanta.distance and found.width <= 2 * window:
        passes = found.end - found.first == QUANTA
        if passes or found.end - found.first >= _needed(quanta, found.place, gap, window):
            found.window = window
    return found


@wp.func
def _passing(quanta: Quanta, clusters: wp.array[Cluster]) -> int:
    """Write those that pass now, and return their number."""
    number = int(0)
    start = int(0)
    while start < quanta.size:
        end = int(start)
        while end < quanta.size and quanta.owner[end] == _FREE:
            end += 1
        previous = int(-NOWHERE)
        if start > 0:
            previous = quanta.owner[start - 1]
        following = wp.where(end < quanta.size, quanta.owner[end], NOWHERE)
        core = (start + CORE_STRIDE - 1) // CORE_STRIDE * CORE_STRIDE
        while core + CORE <= end:
            ground = Ground(wp.max(start, core + CORE - QUANTA), wp.min(end, core + QUANTA), previous, following)
            found = _cluster(quanta, ground, core, quanta.reach)
            if found.window == 0 and quanta.wider * found.width > quanta.reach:
                found = _cluster(quanta, ground, core, quanta.wider * found.width)
            if found.window > 0:
                clusters[number] = found
                number += 1
            core += CORE_STRIDE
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
    return (wp.uint32(cluster.core // CORE_STRIDE) * wp.uint32(TIE_BREAKER)) & wp.uint32(0x7FFFFFFF)


@wp.func
def _is_tighter(rival: Cluster, cluster: Cluster) -> bool:
    return rival.width < cluster.width or (rival.width == cluster.width and _tie_break(rival) > _tie_break(cluster))


@wp.func
def _wins(clusters: wp.array[Cluster], number: int, index: int, apart: int) -> bool:
    cluster = clusters[index]
    i = index - 1
    while i >= 0:
        rival = clusters[i]
        if rival.reaching[0] <= cluster.first and rival.reaching[1] <= cluster.place - apart:
            break
        if _is_tighter(rival, cluster):
            return False
        i -= 1
    i = index + 1
    while i < number:
        rival = clusters[i]
        if rival.starting[0] >= cluster.end and rival.starting[1] >= cluster.place + apart:
            break
        if _is_tighter(rival, cluster):
            return False
        i += 1
    return True


@Routine
def _check(
    counts: Longs,
    draws: int,
    candidates: Flags,
    limits: Longs,
    needed: wp.vec3i,
    wider: int,
    scratch: Ints,
    places: Longs,
    windows: Longs,
) -> None:
    """A change goes to the slot of its first quantum."""
    row = wp.tid()
    quanta = Quanta()
    quanta.times = scratch_row(scratch, 2 * row)
    most = places.shape[1] * CORE + QUANTA
    quanta.owner = wp.array(ptr=quanta.times.ptr + wp.uint64(4 * most), shape=(0,), dtype=int)
    quanta.candidates = dense(candidates[row])
    quanta.length = int(limits[row, 0])
    quanta.distance = int(limits[row, 1])
    quanta.reach = int(limits[row, 2])
    quanta.crowded = int(limits[row, 3])
    quanta.needed = needed
    quanta.wider = wider
    quanta.size = _cut(dense(counts[row]), counts.shape[1], draws, quanta.times)
    for quantum in range(quanta.size + QUANTA):
        quanta.owner[quantum] = _FREE
        if quantum >= quanta.size:
            quanta.times[quantum] = NOWHERE
    for slot in range(places.shape[1]):
        places[row, slot] = wp.int64(NOWHERE)
        windows[row, slot] = wp.int64(0)

    clusters = wp.array(ptr=scratch_row(scratch, 2 * row + 1).ptr, shape=(0,), dtype=Cluster)
    number = _passing(quanta, clusters)
    while number > 0:
        _note_reaches(clusters, number)
        for index in range(number):
            if _wins(clusters, number, index, wp.max(quanta.crowded, quanta.distance)):
                won = clusters[index]
                for quantum in range(won.first, won.end):
                    quanta.owner[quantum] = won.place
                places[row, won.first // CORE] = wp.int64(won.place)
                windows[row, won.first // CORE] = wp.int64(won.window)
        number = _passing(quanta, clusters)

    kept = int(0)
    for slot in range(places.shape[1]):
        place = places[row, slot]
        window = windows[row, slot]
        places[row, slot] = wp.int64(NOWHERE)
        windows[row, slot] = wp.int64(0)
        places[row, kept] = place
        windows[row, kept] = window
        kept += int(window > wp.int64(0))


def check(
    counts: Tensor, draws: int, candidates: Tensor, limits: Tensor, most: int, needed: tuple[int, ...], wider: int
) -> tuple[Tensor, Tensor]:
    series = len(counts)
    quanta = most * CORE + QUANTA
    size = max(2 * quanta, _CLUSTER_SIZE * (quanta // CORE_STRIDE))
    scratch = scratch_for(counts, series, size, torch.int32, rows=2)
    places, windows = counts.new_empty((2, series, most))
    _check(series, counts, draws, candidates, limits, wp.vec3i(*needed), wider, scratch, places, windows)
    return places, windows
