"""What the path filter sees. A lane is one series under one setting of the noise and one rate of jumps."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.cells import Cells, WideCells


@wp.struct
class Problem:
    """Fields that `steps.layout.Problem` has too mean the same."""

    family: int
    slab: int
    lanes: int  # of each series
    replicates: int
    data: wp.array2d[wp.vec3d]
    length: wp.array[int]
    spacing: wp.array[int]
    edge: wp.array[int]
    reach: wp.array[int]
    slab_precision: wp.array[real]
    variance_floor: wp.array[real]
    place_prior: wp.array2d[real]
    crowding: wp.vec3
    level_precision: real
    tails: wp.array[wp.vec3d]
    block: wp.array[int]  # (series,): the points that share a grid; a power of two
    levels: wp.array2d[WideCells]  # (series, block)
    widths: wp.array2d[Cells]
    delay: wp.array[int]  # (series,): the fewest points of a long segment
    faintest_source: float  # a cell with under this share of the top one's mass starts no jump
    nuisance: wp.array[wp.vec4d]  # (lane,), as are the next two
    rate: wp.array[float]
    stream: wp.array[wp.int64]


@wp.struct
class Tables:
    """Scratch, with a row for each lane in flight. A segment is long or short from its start on."""

    long_ends: wp.array2d[Cells]  # (row, time): the mass of the long segments that may end just before this time
    short_ends: wp.array2d[Cells]
    long_odds: wp.array2d[Cells]  # (row, time): the odds that a long segment which holds this time starts at it
    short_odds: wp.array2d[Cells]
    parents: wp.array3d[int]  # (row, block, cell): the cell that it continues in the block before
    long_waiting: wp.array2d[Cells]  # (row, start % delay): the mass of the latest segments
    short_waiting: wp.array2d[Cells]
    slabs: wp.array2d[Cells]  # (row, source): the prior of a jump from that cell, in this block
    prices: wp.array2d[Cells]  # (row, source): its factor for each short segment beside it


@wp.struct
class Paths:
    evidence: wp.array[real]  # (lane,): its log, but for the constants of the densities
    count: wp.array2d[int]  # (lane, path), even where the slots are too few
    starts: wp.array3d[int]  # (lane, path, slot + 1): of the segments, from the last to the first
    levels: wp.array3d[real]


@wp.struct
class Lane:
    family: int
    slab: int
    length: int
    spacing: int
    edge: int
    reach: int
    delay: int
    block: int
    replicates: int
    slab_precision: float
    crowding: wp.vec3
    intercept: real
    precision: real  # 1 / sigma
    rho: real
    floor: real
    power: int  # (degrees of freedom + 1) / 2, or 0 for Gaussian noise
    tail_rate: float  # a Student density is (1 + tail_rate z^2)^-power
    data: wp.array[wp.vec3d]
    levels: wp.array[WideCells]
    widths: wp.array[Cells]
