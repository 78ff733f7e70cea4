"""One lane's part of the path filter's scratch."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Tables
from nose_kernels.layout import dense

from .cells import items, wide_items
from .vectors import Vector, WideVector


@wp.struct
class Rows:
    """See `Tables`."""

    long_ends: wp.array[Vector]
    short_ends: wp.array[Vector]
    long_odds: wp.array[Vector]
    short_odds: wp.array[Vector]
    span_odds: wp.array[Vector]
    parents: wp.array[int]
    state: wp.array[Vector]
    checkpoints: wp.array[Vector]
    levels: wp.array[Vector]
    terms: wp.array[WideVector]
    slabs: wp.array[Vector]
    prices: wp.array[Vector]
    walkers: wp.array[wp.vec3i]
    shares: wp.array[real]


@wp.func(inline=True)
def open_rows(tables: Tables, index: int) -> Rows:
    row = index % tables.state.shape[0]
    rows = Rows()
    rows.long_ends = items(tables.long_ends[row])
    rows.short_ends = items(tables.short_ends[row])
    rows.long_odds = items(tables.long_odds[row])
    rows.short_odds = items(tables.short_odds[row])
    rows.span_odds = items(tables.span_odds[row])
    rows.parents = dense(tables.parents[row])
    rows.state = items(tables.state[row])
    rows.checkpoints = items(tables.checkpoints[row])
    rows.levels = items(tables.levels[row])
    rows.terms = wide_items(tables.terms[row])
    rows.slabs = items(tables.slabs[row])
    rows.prices = items(tables.prices[row])
    rows.walkers = dense(tables.walkers[row])
    rows.shares = dense(tables.shares[row])
    return rows
