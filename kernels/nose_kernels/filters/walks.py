"""The backward walks over the forward pass' tables. Each draws one whole path, from its last segment to its first.

They go through the blocks together, and so share a block's tables while those are in the cache. On a GPU each thread
of the lane has walkers of its own, and all the threads help one to choose among the cells.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Paths
from nose_kernels.layout import ONE, ZERO
from nose_kernels.randomness import fold, low_uniform, uniform
from nose_kernels.sizes import CELLS, SPAN

from .cells import (
    THREADS,
    at,
    cells_above,
    first_of,
    meet,
    of_thread,
    read,
    running_sums,
    thread,
    threads_with,
)
from .delays import LONG
from .densities import innovation, linear_densities, remembers, staying_densities
from .lane import Lane, item_at, level_of
from .rows import Rows
from .vectors import ZEROS, Vector, add, div, mul  # noqa: F401

_HEADROOM = 1e12  # lifts a source's weight, whose factors may all be tiny, clear of underflow
_LARGEST_SHARE = 1.0 - 1e-6  # of a total, which the last running sum passes however they are both rounded
_NONE = wp.uint32(0)  # the empty set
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
def _pick(longs: Vector, shorts: Vector, share: float) -> int:
    """The cell in which the masses' running sum passes this share of their total, plus CELLS among the short ones."""
    long_sums = running_sums(longs)
    short_sums = running_sums(shorts) + Vector(at(long_sums, CELLS - 1))
    bound = wp.min(share, _LARGEST_SHARE) * at(short_sums, CELLS - 1)
    long_passed = cells_above(long_sums, bound) & cells_above(longs, 0.0)
    short_passed = cells_above(short_sums, bound) & cells_above(shorts, 0.0)
    if long_passed != _NONE:
        return first_of(long_passed)
    if short_passed != _NONE:
        return CELLS + first_of(short_passed)
    return 0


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
        odds = real(read(rows.short_odds, item_at(lane, t), cell))
        holds_on *= ONE / (ONE + odds)
        mass = holds_on * odds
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
def _source(lane: Lane, rows: Rows, block: int, walker: Walker, share: float) -> int:
    """The cell of the segment that ends where the walker's starts, plus CELLS if it is short."""
    t = walker.time
    # A jump's prior is the same both ways, but for the width of the cell that it goes to.
    prices = rows.prices[walker.cell]
    weights = rows.slabs[walker.cell] * (Vector(_HEADROOM) / lane.widths[block])
    if walker.is_short:
        weights = weights * prices
    if remembers(lane):
        parts = innovation(lane, t, 0)
        _, unit = staying_densities(lane, rows, t, parts)
        level = Vector(read(rows.levels, 0, walker.cell))
        weights = weights * linear_densities(lane, t, parts, rows.levels[0], level, unit)
    item = item_at(lane, t)
    return _pick(weights * rows.long_ends[item], weights * prices * rows.short_ends[item], share)


@wp.func(inline=True)
def _source_for_each(lane: Lane, rows: Rows, block: int, walker: Walker, share: float, wanted: bool) -> int:
    """The threads draw one for each of them that wants it, in turn."""
    found = int(0)
    waiting = wp.uint32(threads_with(wanted))
    while waiting != _NONE:
        owner = first_of(waiting)
        waiting &= waiting - wp.uint32(1)
        is_short = of_thread(int(walker.is_short), owner) == 1
        theirs = Walker(of_thread(walker.time, owner), of_thread(walker.cell, owner), is_short, ZERO)
        source = _source(lane, rows, block, theirs, at(Vector(share), owner))
        found = wp.where(owner == thread(), source, found)
    return found


@wp.func(inline=True)
def _at_its_start(lane: Lane, rows: Rows, block: int, walker: Walker) -> Walker:
    """Or at the end of the block before, if its segment holds on so far."""
    if walker.is_short:
        return walker
    first = block * lane.block
    time, share = _long_start(lane, rows, walker, wp.max(first, 1))
    if time < first:
        return Walker(time, rows.parents[block * CELLS + walker.cell], False, share)
    return Walker(time, walker.cell, False, share)


@wp.func(inline=True)
def _record(lane: Lane, block: int, walker: Walker, paths: Paths, index: int, path: int) -> int:
    """The segment that starts where the walker is. Returns the jumps after it."""
    count = paths.count[index, path]
    if count < paths.starts.shape[2]:
        paths.starts[index, path, count] = walker.time
        paths.levels[index, path, count] = level_of(lane, block, walker.cell)
    if walker.time > 0:
        paths.count[index, path] = count + 1
    return count


@wp.func(inline=True)
def _segment_before(lane: Lane, rows: Rows, start: int, source: int, key: wp.uint64) -> Walker:
    cell = _cell_at(lane, rows, start - 1, start, source & (CELLS - 1))
    if source >= CELLS:
        return _short_segment(lane, rows, start, cell, key)
    return _long_segment(lane, rows, start, cell, key)


@wp.func(inline=True)
def _advance(
    lane: Lane, rows: Rows, block: int, key: wp.uint64, paths: Paths, index: int, path: int, moves: bool
) -> None:
    """Take a walker that `moves` on to its next segment, or to the block before. A thread that has none still helps."""
    walker = Walker()
    count = int(0)
    jumps = bool(False)
    if moves:
        walker = _at_its_start(lane, rows, block, _load(rows, path))
        if walker.time >= block * lane.block:
            count = _record(lane, block, walker, paths, index, path)
            jumps = walker.time > 0
            if not jumps:
                walker.time = _WHOLE

    source = _source_for_each(lane, rows, block, walker, low_uniform(fold(fold(key, count), -2)), jumps)
    if jumps:
        walker = _segment_before(lane, rows, walker.time, source, fold(key, count + 1))
    if moves:
        _store(rows, path, walker)


@wp.func(inline=True)
def start_walks(lane: Lane, rows: Rows, stream: wp.uint64, paths: Paths, index: int) -> None:
    """From the state after the last point. The last segment counts as long, and may start at any time."""
    for path in range(paths.count.shape[1]):
        key = fold(stream, path)
        cell = _pick(rows.state[LONG], ZEROS, low_uniform(key))
        if path % THREADS == thread():
            _store(rows, path, Walker(lane.length - 1, cell, False, uniform(fold(key, 0), 0)))
            paths.count[index, path] = 0


@wp.func(inline=True)
def walk_block(lane: Lane, rows: Rows, block: int, stream: wp.uint64, paths: Paths, index: int) -> None:
    """Take all the walkers through a block that is tabulated. They take turns, because a processor can overlap the
    work of two of them, and not two steps of one."""
    meet()
    moved = int(1)
    while moved > 0:
        moved = int(0)
        path = int(thread())
        while path - thread() < paths.count.shape[1]:
            moves = bool(False)
            if path < paths.count.shape[1]:
                moves = rows.walkers[path][0] >= block * lane.block
            if threads_with(moves) != _NONE:
                _advance(lane, rows, block, fold(stream, path), paths, index, path, moves)
                moved += 1
            path += THREADS
    meet()
