"""What the curve kernel is handed. `CurveBatch`, `CurveState` and `CurveDraws` say what the fields mean."""

from typing import Any

import warp as wp
from warp import float64 as real

COLUMNS = 6
VALUE, ELAPSED, NOISE_SD, DRIFT, STEEPNESS, CHANCE = range(COLUMNS)
PARAMETERS = 6
WHITE, SLOW, LEVEL, SLOPE, DECAY, MEMORY = range(PARAMETERS)
Point: Any = wp.types.vector(COLUMNS, real)
Parameters: Any = wp.types.vector(PARAMETERS, real)

JUMP, BEND, WILD, LURCH = range(4)  # the variances of a kind of shock
FAMILIES = 4  # of kinds
CHANGES, WILD_POINTS = range(2)
MOMENTS = 4

CPU_WIDTH = 4  # chains that a CPU's thread takes at once
LONGEST_TILE = 64
SHORTEST_TILE = 4
OFFERS = 3  # kinds of shock that are weighed in each visit to a tile


@wp.struct
class Problem:
    chains: int  # a multiple of the width
    distinct_chains: int  # the rest are copies
    points: wp.array2d[Point]  # (series, time)
    length: wp.array[int]  # (series,), as are the next four
    spacing: wp.array[int]
    variance_shape: wp.array[real]
    variance_scale: wp.array[real]
    first_variances: wp.array[wp.vec2d]
    bounds: wp.array2d[Parameters]  # (series, 2)
    level_tilt: real
    slope_tilt: real
    change_odds: wp.array2d[real]  # (series, count): of one more, times the points that are left
    shocks: wp.array2d[wp.vec4d]  # (series, kind)
    families: wp.array[int]  # (kind,), as is the next
    offer_weights: wp.array[real]  # a kind's prior within its family, over its chance to be among the offers
    offers: wp.array[int]  # kinds, each as often as it is to be offered
    rates: wp.array[wp.vec2d]  # (family,)
    probes: wp.array2d[int]  # (series, probe)
    moves: int  # of the parameters, in each sweep
    strides: wp.array[wp.vec2d]  # (series,): the logs of the shortest and the longest


@wp.struct
class State:
    parameters: wp.array[Parameters]  # (lane,), as are the next two
    sigma: wp.array[real]
    stream: wp.array[wp.int64]
    kinds: wp.array2d[wp.uint8]  # (lane, time)
    # Scratch, as (item, thread in flight, byte). `sampler.scratch_bytes` gives the size of each table's items.
    filtered: wp.array3d[wp.uint8]  # an item for each point of a tile, as have the next two
    smoothed: wp.array3d[wp.uint8]
    weights: wp.array3d[wp.uint8]
    messages: wp.array3d[wp.uint8]  # for each tile; or each point, where paths are drawn


@wp.struct
class Draws:
    count: wp.array2d[int]  # (lane, draw)
    places: wp.array3d[int]  # (lane, draw, slot)
    heights: wp.array3d[wp.vec2d]
    sigma: wp.array2d[real]  # (lane, draw), as are the next three
    forecast_sd: wp.array2d[real]
    parameters: wp.array2d[Parameters]
    wild_share: wp.array2d[real]
    probes: wp.array3d[real]  # (lane, draw, probe)
    paths: wp.array3d[real]  # (lane, draw, time), or with no times
    moments: wp.array2d[wp.vec4d]  # (thread, time): sums over the draws and the thread's distinct chains
