"""The range of a series' values in each block of its time so far. When the blocks are full, they merge in pairs."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import TWO, ZERO
from nose_kernels.monitor.layout import BLOCKS, FIRST_BLOCK, State


@wp.func
def joined(first: wp.vec2d, second: wp.vec2d) -> wp.vec2d:
    return wp.vec2d(wp.min(first[0], second[0]), wp.max(first[1], second[1]))


@wp.func(inline=True)
def _block_of(state: State, series: int, time: real) -> int:
    if state.block_width[series] == ZERO:
        return 0
    block = wp.min((time - state.first_time[series]) / state.block_width[series], real(2 * BLOCKS - 1))
    return wp.max(int(block), 0)


@wp.func(inline=True)
def record(state: State, series: int, value: real, time: real) -> None:
    ranges = state.ranges[series]
    if state.blocks[series] == 0:
        state.first_time[series] = time
    if state.block_width[series] == ZERO:
        state.block_width[series] = real(FIRST_BLOCK) * wp.max(time - state.first_time[series], ZERO)

    block = _block_of(state, series, time)
    if block >= BLOCKS:
        for pair in range(BLOCKS // 2):
            ranges[pair] = joined(ranges[2 * pair], ranges[2 * pair + 1])
        state.block_width[series] = TWO * state.block_width[series]
        state.blocks[series] = (state.blocks[series] + 1) // 2
        block = block // 2

    point = wp.vec2d(value, value)
    if block >= state.blocks[series]:
        for unused in range(state.blocks[series], BLOCKS):
            ranges[unused] = point
        state.blocks[series] = block + 1
    ranges[block] = joined(ranges[block], point)


@wp.func(inline=True)
def rewind(state: State, series: int, time: real) -> wp.vec2d:
    """Forgets what came after this time. Returns the range from just before it on."""
    block = wp.min(_block_of(state, series, time), state.blocks[series] - 1)
    found = state.ranges[series, wp.max(block - 1, 0)]
    for later in range(block, state.blocks[series]):
        found = joined(found, state.ranges[series, later])
    state.blocks[series] = block + 1
    return found
