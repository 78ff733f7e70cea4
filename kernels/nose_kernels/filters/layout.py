"""What the path filter sees. A lane is one series under one setting of the noise and one rate of jumps."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.vectors import WIDTH, Vector, WideVector

# A number for each cell of the grid takes two vectors, its strips. Strip s of item i is at i * STRIPS + s.
STRIPS = 2
CELLS = STRIPS * WIDTH

# The items of `Tables.masses`. Given the points so far, they are of the segments that hold the latest one.
LONG = 0 * STRIPS
SHORT = 1 * STRIPS  # of any age, though only the young ones can end
RIPE = 2 * STRIPS  # the long ones that have left the delay line, whose own items follow
DELAYED = 3 * STRIPS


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
    levels: wp.array2d[WideVector]  # (series, block), as is the next
    widths: wp.array2d[Vector]
    delay: wp.array[int]  # (series,): the fewest points of a long segment
    faintest_source: float  # a cell with under this share of the top one's mass starts no jump
    nuisance: wp.array[wp.vec4d]  # (lane,), as are the next two
    rate: wp.array[float]
    stream: wp.array[wp.int64]


@wp.struct
class Tables:
    """Scratch, with a row for each lane in flight. A segment is long or short from its start on."""

    long_ends: wp.array2d[Vector]  # (row, time): the mass of the long segments that may end just before this time
    short_ends: wp.array2d[Vector]
    long_odds: wp.array2d[Vector]  # (row, time): the odds that a long segment which holds this time starts at it
    short_odds: wp.array2d[Vector]
    parents: wp.array3d[int]  # (row, block, cell): the cell that it continues in the block before
    masses: wp.array2d[Vector]  # (row, item)
    lap: wp.array2d[Vector]  # (row, item): see `delays`
    staying: wp.array2d[Vector]  # (row, 1): the density of the latest point, where the level stays
    sources: wp.array2d[Vector]  # (row, 2): a walk's weights of the long and the short segments before a jump
    slabs: wp.array2d[Vector]  # (row, source): the prior of a jump from that cell, in this block
    prices: wp.array2d[Vector]  # (row, source): its factor for each short segment beside it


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
    levels: wp.array[WideVector]
    widths: wp.array[Vector]
