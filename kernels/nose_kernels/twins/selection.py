"""Search in a sorted row, and order statistics by quickselect, which reorder the first `size` values of their row."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, ZERO
from nose_kernels.twins.routine import bounded, greater, lesser


@wp.func
def first_from(times: wp.array[int], start: int, end: int, time: int) -> int:
    """Of times in order, the index of the first that is this time or later; else the end."""
    low = int(start)
    high = int(end)
    while low < high:
        middle = (low + high) >> 1
        earlier = times[middle] < time
        low = wp.where(earlier, middle + 1, low)
        high = wp.where(earlier, high, middle)
    return low


@wp.func
def _partition(values: wp.array[real], start: int, end: int, pivot: real, with_equals: bool) -> int:
    """Bring the values below the pivot to the front, and return where they end. No branch depends on them."""
    front = int(start)
    i = int(start)
    while i < end:
        value = values[i]
        values[i] = values[front]
        values[front] = value
        if with_equals:
            front += int(not value > pivot)  # true of NaN too, so that the search always ends
        else:
            front += int(value < pivot)
        i += 1
    return front


@wp.func
def _pivot(values: wp.array[real], start: int, end: int, rank: int) -> real:
    """Of three values, the one that is likeliest to be near the rank. Their places are uneven, so that no season is in
    step with them."""
    span = float(end - start - 1)
    first = values[start + int(0.17 * span)]
    second = values[start + int(0.53 * span)]
    third = values[start + int(0.87 * span + 0.5)]
    if 8 * (rank - start) < end - start:
        return lesser(lesser(first, second), third)
    if 8 * (end - 1 - rank) < end - start:
        return greater(greater(first, second), third)
    return bounded(second, first, third)


@wp.func
def select(values: wp.array[real], size: int, rank: int) -> real:
    """The value of this rank, from 0. It is left at that index, with none larger before it."""
    start = int(0)
    end = int(size)
    while end - start > 1:
        pivot = _pivot(values, start, end, rank)
        below = _partition(values, start, end, pivot, False)
        if rank < below:
            end = below
        elif below > start:
            start = below
        else:  # the pivot is the least value, and may have many ties
            start = _partition(values, start, end, pivot, True)
            if rank < start:
                end = start
    return values[rank]


@wp.func
def _next_below(values: wp.array[real], rank: int) -> real:
    """After `select` of a rank above 0."""
    found = values[0]
    i = int(1)
    while i < rank:
        found = greater(found, values[i])
        i += 1
    return found


@wp.func
def median(values: wp.array[real], size: int) -> real:
    """0 of no values."""
    if size <= 0:
        return ZERO
    upper = select(values, size, size >> 1)
    if size & 1 == 1:
        return upper
    return HALF * (_next_below(values, size >> 1) + upper)


@wp.func
def quantile(values: wp.array[real], size: int, share: real) -> real:
    """Interpolated, as numpy's. 0 of no values."""
    if size <= 0:
        return ZERO
    position = real(size - 1) * share
    rank = wp.clamp(int(wp.ceil(position)), 0, size - 1)
    upper = select(values, size, rank)
    part = position - wp.floor(position)
    if rank == 0 or part == ZERO:
        return upper
    return _next_below(values, rank) * (ONE - part) + upper * part
