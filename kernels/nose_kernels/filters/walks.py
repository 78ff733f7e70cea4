"""The backward walks over the forward pass' tables. Each draws one whole path, from its last segment to its first.

They go through the blocks together, and so share a block's tables while those are in the cache.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Paths
from nose_kernels.filters.sizes import CELLS, SPAN
from nose_kernels.layout import ONE, ZERO
from nose_kernels.randomness import fold, low_uniform, uniform

from .densities import innovation, linear_densities, remembers, write_staying
from .lane import STRIPS, Lane, item_at, level_of
from .rows import Rows, read
from .vectors import WIDTH, Vector, above, add, div, first_of, mul, running_sums  # noqa: F401

_HEADROOM = 1e12  # lifts a source's weight, whose factors may all be tiny, clear of underflow
_LARGEST_SHARE = 1.0 - 1e-6  # of a total, which the last running sum passes however they are both rounded
_LAST_PLACE = wp.uint32(1 << (WIDTH - 1))
_WHOLE = -1  # the time of a walker that has drawn its first segment


@wp.struct
class Walker:
    """In a segment whose end is drawn."""

    time: int  # the latest that a long segment may still start at, or the start of a short one
    cell: int  # at that time
    is_short: bool
    share: real  # a long segment's uniform number, over the chance that it has held on so far


@wp.func(inline=True)
def _load(rows: Rows, path: int) -> Walker:
    fields = rows.walkers[path]
    return Walker(fields[0], fields[1], fields[2] == 1, rows.shares[path])


@wp.func(inline=True)
def _store(rows: Rows, path: int, walker: Walker) -> None:
    rows.walkers[path] = wp.vec3i(walker.time, walker.cell, int(walker.is_short))
    rows.shares[path] = walker.share


@wp.func(inline=True)
def _pick(rows: Rows, share: float) -> int:
    """Among the masses in the first two items of the spare row, the one in which their running sum passes this share
    of their total. The sums take the other two items."""
    whole = float(0.0)
    i = int(0)
    while i < 2 * STRIPS:
        sums = running_sums(rows.spare[i]) + Vector(whole)
        rows.spare[2 * STRIPS + i] = sums
        whole = sums[WIDTH - 1]
        i += 1

    bound = wp.min(share, _LARGEST_SHARE) * whole
    chosen = int(0)
    i = int(2 * STRIPS)
    while i > 0:
        i -= 1
        passed = above(rows.spare[2 * STRIPS + i], bound) & above(rows.spare[i], 0.0)
        first = first_of(passed | _LAST_PLACE)
        chosen = wp.where(passed != wp.uint32(0), i * WIDTH + first, chosen)
    return chosen


@wp.func(inline=True)
def _cell_at(lane: Lane, rows: Rows, earlier: int, t: int, cell: int) -> int:
    """At an earlier time, of a segment that goes on into this cell at t."""
    found = int(cell)
    first = t & -lane.block
    while first > earlier:
        found = rows.parents[(first // lane.block) * CELLS + found]
        first -= lane.block
    return found


@wp.func(inline=True)
def _long_start(lane: Lane, rows: Rows, walker: Walker, first: int) -> tuple[int, real]:
    """Going back, the chance that the segment holds on falls by 1 + the odds at each time. Returns the start; or, if
    that is before `first`, the time before `first` and the share there."""
    t = int(walker.time)
    share = real(walker.share)
    while t >= first:
        span_first = wp.max(t & -SPAN, first)
        while t >= span_first:
            share *= ONE + real(read(rows.long_odds, item_at(lane, t), walker.cell))
            if share > ONE:
                return t, share
            t -= 1
        while t - SPAN >= first - 1:
            passed = share * (ONE + real(read(rows.span_odds, item_at(lane, t) // SPAN, walker.cell)))
            if passed > ONE:
                break
            share = passed
            t -= SPAN
    return t, share


@wp.func(inline=True)
def _short_segment(lane: Lane, rows: Rows, end: int, last_cell: int, key: wp.uint64) -> Walker:
    """Draws its start. Each possible one replaces the choice so far by its share of their mass."""
    start = wp.max(end - lane.spacing, 0)
    holds_on = real(1.0)
    seen = real(0.0)
    t = int(start)
    cell = _cell_at(lane, rows, t, end - 1, last_cell)
    while t > wp.max(end - lane.reach, 0):
        own_odds = real(read(rows.short_odds, item_at(lane, t), cell))
        holds_on *= ONE / (ONE + own_odds)
        mass = holds_on * own_odds
        seen += mass
        start = wp.where(uniform(key, end - t) * seen < mass, t, start)
        cell = _cell_at(lane, rows, t - 1, t, cell)
        t -= 1
    return Walker(start, _cell_at(lane, rows, start, end - 1, last_cell), True, ZERO)


@wp.func(inline=True)
def _long_segment(lane: Lane, rows: Rows, end: int, last_cell: int, key: wp.uint64) -> Walker:
    """That is not the last one."""
    latest = wp.max(end - wp.max(lane.delay, lane.spacing), 0)
    return Walker(latest, _cell_at(lane, rows, latest, end - 1, last_cell), False, uniform(key, 0))


@wp.func(inline=True)
def _source(lane: Lane, rows: Rows, block: int, walker: Walker, bits: wp.uint64) -> int:
    """The cell of the segment that ends where the walker's starts, plus CELLS if it is short."""
    t = walker.time
    parts = innovation(lane, t, 0)
    unit = ZERO
    if remembers(lane) and lane.replicates > 1:
        unit = write_staying(lane, rows, t, parts)

    level = Vector(read(rows.levels, 0, walker.cell))
    strip = int(0)
    while strip < STRIPS:
        # A jump's prior is the same both ways, but for the width of the cell that it goes to.
        prices = rows.prices[walker.cell * STRIPS + strip]
        weights = rows.slabs[walker.cell * STRIPS + strip] * (Vector(_HEADROOM) / lane.widths[block * STRIPS + strip])
        if walker.is_short:
            weights = weights * prices
        if remembers(lane):
            weights = weights * linear_densities(lane, t, parts, rows.levels[strip], level, unit)
        rows.spare[strip] = weights * rows.long_ends[item_at(lane, t) * STRIPS + strip]
        rows.spare[STRIPS + strip] = weights * prices * rows.short_ends[item_at(lane, t) * STRIPS + strip]
        strip += 1
    return _pick(rows, low_uniform(bits))


@wp.func(inline=True)
def _advance(lane: Lane, rows: Rows, block: int, key: wp.uint64, paths: Paths, index: int, path: int) -> Walker:
    """Take a walker that is in the block on to its next segment, or to the block before."""
    walker = _load(rows, path)
    first = block * lane.block
    if not walker.is_short:
        time, share = _long_start(lane, rows, walker, wp.max(first, 1))
        if time < first:
            return Walker(time, rows.parents[block * CELLS + walker.cell], False, share)
        walker.time = time

    start = walker.time
    count = paths.count[index, path]
    if count < paths.starts.shape[2]:
        paths.starts[index, path, count] = start
        paths.levels[index, path, count] = level_of(lane, block, walker.cell)
    if start == 0:
        walker.time = _WHOLE
        return walker

    paths.count[index, path] = count + 1
    source = _source(lane, rows, block, walker, fold(fold(key, count), -2))
    cell = _cell_at(lane, rows, start - 1, start, source & (CELLS - 1))
    if source >= CELLS:
        return _short_segment(lane, rows, start, cell, fold(key, count + 1))
    return _long_segment(lane, rows, start, cell, fold(key, count + 1))


@wp.func(inline=True)
def start_walks(lane: Lane, rows: Rows, stream: wp.uint64, paths: Paths, index: int) -> None:
    """From the state after the last point. The last segment counts as long, and may start at any time."""
    strip = int(0)
    while strip < STRIPS:
        rows.spare[strip] = rows.state[strip]  # the long masses come first
        rows.spare[STRIPS + strip] = Vector()
        strip += 1
    for path in range(paths.count.shape[1]):
        key = fold(stream, path)
        cell = _pick(rows, low_uniform(key))
        _store(rows, path, Walker(lane.length - 1, cell, False, uniform(fold(key, 0), 0)))
        paths.count[index, path] = 0


@wp.func(inline=True)
def walk_block(lane: Lane, rows: Rows, block: int, stream: wp.uint64, paths: Paths, index: int) -> None:
    """Take all the walkers through a block that is tabulated. They take turns, because a processor can overlap the
    work of two of them, and not two steps of one."""
    moved = int(1)
    while moved > 0:
        moved = int(0)
        path = int(0)
        while path < paths.count.shape[1]:
            if rows.walkers[path][0] >= block * lane.block:
                _store(rows, path, _advance(lane, rows, block, fold(stream, path), paths, index, path))
                moved += 1
            path += 1
