"""The order of a lane's work: forward through its blocks, and then back through them with the walks.

The tables of all times would take 520 bytes a point, so they hold only two stretches. The forward pass keeps its state
after each stretch. When the walks enter a stretch, the one before it is filtered again from there, unless the tables
still have it. A short segment may reach into that one. So a series of up to two stretches is filtered only once.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Paths, Problem
from nose_kernels.layout import ZERO

from .blocks import NO_BLOCK, tabulate
from .delays import state_items
from .forward import filter_block, total_mass
from .lane import Lane
from .rows import Rows
from .walks import start_walks, walk_block


@wp.func(inline=True)
def _blocks_before(lane: Lane, stretch: int) -> int:
    points = wp.min(stretch * lane.stretch, lane.length)
    return (points + lane.block - 1) // lane.block


@wp.func(inline=True)
def _filter_stretch(problem: Problem, lane: Lane, rows: Rows, index: int, stretch: int) -> real:
    """Returns the log of all that the masses were divided by."""
    size = state_items(lane)
    if stretch > 0:
        i = int(0)
        while i < size:
            rows.state[i] = rows.checkpoints[(stretch - 1) * size + i]
            i += 1

    evidence = real(ZERO)
    tabulated = int(NO_BLOCK)
    for block in range(_blocks_before(lane, stretch), _blocks_before(lane, stretch + 1)):
        tabulate(lane, rows, block, tabulated)
        tabulated = block
        evidence += filter_block(problem, lane, rows, index, block)

    if (stretch + 1) * lane.stretch < lane.length:
        i = int(0)
        while i < size:
            rows.checkpoints[stretch * size + i] = rows.state[i]
            i += 1
    return evidence


@wp.func(inline=True)
def filter_and_walk(problem: Problem, lane: Lane, rows: Rows, paths: Paths, index: int) -> None:
    """Both directions are turns of one loop, so that the kernel has one copy of the forward pass' code."""
    stream = wp.uint64(problem.stream[index])
    stretches = (lane.length + lane.stretch - 1) // lane.stretch
    evidence = real(ZERO)
    tabulated = int(NO_BLOCK)
    for turn in range(2 * stretches):
        goes_forward = turn < stretches
        walked = 2 * stretches - 1 - turn
        filtered = wp.where(goes_forward, turn, walked - 1)
        if goes_forward or (filtered >= 0 and filtered < stretches - 2):
            evidence += _filter_stretch(problem, lane, rows, index, filtered)
            tabulated = _blocks_before(lane, filtered + 1) - 1

        if turn == stretches - 1:
            paths.evidence[index] = evidence + wp.log(real(total_mass(rows)))
            start_walks(lane, rows, stream, paths, index)
        if not goes_forward:
            for block in range(_blocks_before(lane, walked + 1) - 1, _blocks_before(lane, walked) - 1, -1):
                tabulate(lane, rows, block, tabulated)
                tabulated = block
                walk_block(lane, rows, block, stream, paths, index)
