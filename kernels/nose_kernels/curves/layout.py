"""What the curve kernel sees.

An atom is a place and a kind. The kind is KINDS * (the class of its jump) + (the class of its bend); a class names the
variance of a Gaussian height, and class 0 is no jump, or no bend. Atom 0 stands for the start of the series.
"""

import warp as wp
from warp import float64 as real

KINDS = 8

# A log-density g.x - x'Jx / 2 of a line x = (level, slope), as (J00, J01, J11, g0, g1). The level is at some origin.
Quadratic = wp.types.vector(5, real)


@wp.struct
class Problem:
    chains: int
    scans_per_sweep: int
    tile_bits: int
    data: wp.array2d[wp.vec3d]  # (series, time) of (response times root, root, root of the weight)
    clock: wp.array2d[real]  # (series, time): the times, about 1 apart
    length: wp.array[int]  # (series,), as are the next seven
    spacing: wp.array[int]  # between jumps
    reach: wp.array[int]  # a gap between jumps that is shorter costs `price`
    gap: wp.array[int]  # between a bend alone and any other atom
    edge: wp.array[int]
    variance_shape: wp.array[real]
    variance_scale: wp.array[real]
    slope_precision: wp.array[real]  # of the first slope
    price: real
    level_precision: real
    bend_share: real  # of proposed atoms, those that are a bend alone
    both_share: real  # the prior probability that a jump is a bend as well
    log_prior: wp.array2d[real]  # (series, count): of one set of places of jumps
    bend_prior: wp.array2d[real]  # the same for the atoms that are a bend alone
    place_prior: wp.array2d[real]  # (series, time): added for an atom there; one column for none
    first_placed: int  # the lowest kind that it is added for
    leaps: wp.array2d[int]  # (series, leap): where the data move far, in order, padded past the length
    leap_sizes: wp.array2d[real]
    variances: wp.array2d[wp.vec2d]  # (series, class) of (jump, bend)
    tails: wp.array[wp.vec3d]
    tail_constants: wp.array[real]
    correlations: wp.array[wp.vec3d]


@wp.struct
class State:
    count: wp.array[int]  # (lane,)
    places: wp.array2d[int]  # (lane, slot + 2): 0, the atoms, the length
    kinds: wp.array2d[int]  # (lane, slot + 2)
    lines: wp.array2d[wp.vec3d]  # (lane, slot + 1) of (level at the atom, slope after it, its jump)
    nuisance: wp.array[wp.vec4d]
    stream: wp.array[wp.int64]
    table: wp.array2d[Quadratic]  # scratch, as are the rest; see Curve
    tiles: wp.array2d[Quadratic]
    later: wp.array2d[Quadratic]
    precisions: wp.array2d[real]
    weights: wp.array2d[float]
    residuals: wp.array2d[float]
    previous: wp.array2d[float]


@wp.struct
class Draws:
    count: wp.array2d[int]  # (lane, draw)
    places: wp.array3d[int]  # (lane, draw, slot)
    kinds: wp.array3d[int]  # (lane, draw, slot)
    lines: wp.array3d[wp.vec3d]  # (lane, draw, slot + 1)
    nuisance: wp.array2d[wp.vec4d]


@wp.struct
class Curve:
    """One lane."""

    length: int
    spacing: int
    reach: int
    price: real
    first_placed: int
    gap: int
    edge: int
    tile_bits: int
    count: int
    jumps: int
    slots: int
    classes: int
    most_jumps: int
    most_bends: int
    last_placed: int  # the last column of `place_prior`
    rho: real
    level_precision: real
    slope_precision: real
    bend_share: real
    both_share: real
    data: wp.array[wp.vec3d]
    clock: wp.array[real]
    precisions: wp.array[real]  # (time,): of each innovation
    places: wp.array[int]
    kinds: wp.array[int]
    lines: wp.array[wp.vec3d]
    log_prior: wp.array[real]
    bend_prior: wp.array[real]
    place_prior: wp.array[real]
    variances: wp.array[wp.vec2d]
    table: wp.array[Quadratic]  # (time + 1,): of the earlier points of the same tile
    tiles: wp.array[Quadratic]  # (2 * tile,): of its own points, and of all earlier tiles
    later: wp.array[Quadratic]  # (slot + 2,): what the data from an atom on say of the line before it
