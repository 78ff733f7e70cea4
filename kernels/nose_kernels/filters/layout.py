"""What the path filter is handed. A lane is one series under one setting of the noise and one rate of jumps."""

import warp as wp
from warp import float64 as real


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
    stretch: int  # the points that are filtered at a time, see `passes`; a power of two, and no less than any block
    levels: wp.array2d[real]  # (series, block and cell), as is the next
    widths: wp.array2d[float]
    delay: wp.array[int]  # (series,): the fewest points of a long segment
    faintest_source: float  # a cell with under this share of the top one's mass starts no jump
    nuisance: wp.array[wp.vec4d]  # (lane,), as are the next two
    rate: wp.array[float]
    stream: wp.array[wp.int64]


@wp.struct
class Tables:
    """Scratch, with a row for each lane in flight. Its real numbers are a series of items, each with a number for every
    cell. A segment is long or short from its start on."""

    # These five hold two stretches. The first four have an item for each time.
    long_ends: wp.array2d[float]  # the mass of the long segments that may end just before this time
    short_ends: wp.array2d[float]
    long_odds: wp.array2d[float]  # the odds that a long segment which holds this time starts at it
    short_odds: wp.array2d[float]
    span_odds: wp.array2d[float]  # for each span, the odds that a long segment which holds its end starts within it

    parents: wp.array2d[int]  # for each block, the cell that each continues in the block before
    state: wp.array2d[float]  # of the forward pass, see `delays`
    checkpoints: wp.array2d[float]  # the state after each stretch

    # These are of one block.
    levels: wp.array2d[float]  # one item
    terms: wp.array2d[real]  # two items: f and g, see `families`
    slabs: wp.array2d[float]  # for each source, the prior of a jump from that cell
    prices: wp.array2d[float]  # for each source, that prior's factor for each short segment beside the jump

    walkers: wp.array2d[wp.vec3i]  # (row, path), as is the next. See `walks.Walker`.
    shares: wp.array2d[real]


@wp.struct
class Paths:
    evidence: wp.array[real]  # (lane,): its log, but for the constants of the densities
    count: wp.array2d[int]  # (lane, path), even where the slots are too few
    starts: wp.array3d[int]  # (lane, path, slot + 1): of the segments, from the last to the first
    levels: wp.array3d[real]
