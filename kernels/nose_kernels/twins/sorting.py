"""Sorting eight columns side by side, in a CPU's SIMD lanes.

This is the bitonic network, whose comparisons do not depend on the values. A stage compares the two halves of each
block, and leaves the lesser values in the first. To merge two sorted halves, the first stage takes the second half
mirrored, and each further stage has blocks of half the size.
"""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.twins.routine import INFINITY, fill, greater, lesser

SIDE = 8
Side: Any = wp.types.vector(SIDE, real)


def room_to_sort(size: int) -> int:
    """The rows that `sort` writes to: the next power of two."""
    return 2 ** (size - 1).bit_length()


@wp.func
def _in_order(first: Side, second: Side) -> tuple[Side, Side]:
    low = Side()
    high = Side()
    for lane in range(SIDE):
        low[lane] = lesser(first[lane], second[lane])
        high[lane] = greater(first[lane], second[lane])
    return low, high


@wp.func(inline=True)
def _two_stages(values: wp.array[Side], size: int, block: int, mirrored: bool) -> None:
    """On one row from each quarter of a block at a time. That halves the stores, which are what a CPU waits for."""
    quarter = block >> 2
    first = int(0)
    while first < size:
        within = first & (quarter - 1)
        third = first + 2 * quarter + wp.where(mirrored, quarter - 1 - 2 * within, 0)
        a, c = _in_order(values[first], values[third + wp.where(mirrored, quarter, 0)])
        b, d = _in_order(values[first + quarter], values[third + wp.where(mirrored, 0, quarter)])
        lowest, low = _in_order(a, b)
        high, highest = _in_order(c, d)
        values[first] = lowest
        values[first + quarter] = low
        values[third] = high
        values[third + quarter] = highest
        first += wp.where(within == quarter - 1, 3 * quarter + 1, 1)


@wp.func
def _stage_of_pairs(values: wp.array[Side], size: int) -> None:
    i = int(0)
    while i + 1 < size:
        low, high = _in_order(values[i], values[i + 1])
        values[i] = low
        values[i + 1] = high
        i += 2


@wp.func
def sort(values: wp.array[Side], size: int) -> None:
    """The first so many rows. Those after them, up to `room_to_sort`, become infinite."""
    room = int(1)
    while room < size:
        room *= 2
    fill(values, size, room, Side(INFINITY))

    _stage_of_pairs(values, size)
    merged = int(2)
    while merged < size:
        merged *= 2
        _two_stages(values, size, merged, True)
        block = merged >> 2
        while block >= 4:
            _two_stages(values, size, block, False)
            block >>= 2
        if block == 2:
            _stage_of_pairs(values, size)
