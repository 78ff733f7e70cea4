"""What a kernel sees: the packed problem, the chains' state, the draws, and one lane's view of them.

A lane is one chain of one series. Segment k of a lane covers places[k] <= t < places[k + 1], with places[0] = 0 and
places[count + 1] = length.
"""

import warp as wp
from warp import float64 as real


@wp.struct
class Problem:
    slab: int
    chains: int
    replicates: int
    scans_per_sweep: int
    data: wp.array2d[wp.vec3d]  # (series, time * replicate) of (response, regressor, root of the weight)
    length: wp.array[int]  # (series,), as are the next seven
    spacing: wp.array[int]
    edge: wp.array[int]
    reach: wp.array[int]  # a segment between two jumps is short if it is under this
    slab_precision: wp.array[real]  # 1 / scale
    variance_shape: wp.array[real]
    variance_scale: wp.array[real]
    variance_floor: wp.array[real]
    log_prior: wp.array2d[real]  # (series, count): of one set of places; -inf where the count is not allowed
    place_prior: wp.array2d[real]  # (series, time): added for a jump there; one column for none
    crowding: wp.vec3  # see stretch.crowding
    level_precision: real
    intercept_precision: real  # 0 holds the intercept where it is
    tails: wp.array[wp.vec3d]  # (degrees of freedom or 0 for Gaussian, twice the mixing rate, log prior)
    tail_constants: wp.array[real]  # log of the constant in each density
    correlations: wp.array[wp.vec3d]  # (rho, log(1 - rho^2) / 2, log prior)


@wp.struct
class State:
    count: wp.array[int]  # (lane,)
    places: wp.array2d[int]  # (lane, slot + 2)
    levels: wp.array2d[real]  # (lane, slot + 1)
    nuisance: wp.array[wp.vec4d]  # (lane,) of (intercept, sigma, rho, index into the tails)
    stream: wp.array[wp.int64]  # (lane,)
    table: wp.array2d[wp.vec3d]  # (lane, time + 1), scratch
    weights: wp.array2d[float]  # (lane, time * replicate), scratch, as are the rest; see noise.Noise
    residuals: wp.array2d[float]
    previous: wp.array2d[float]
    floors: wp.array2d[float]


@wp.struct
class Draws:
    count: wp.array2d[int]  # (lane, draw)
    places: wp.array3d[int]  # (lane, draw, slot): the inner places; slots past the count are not written
    levels: wp.array3d[real]  # (lane, draw, slot + 1)
    nuisance: wp.array2d[wp.vec4d]  # (lane, draw)


@wp.struct
class Chain:
    """All that the moves know of a lane."""

    family: int
    slab: int
    length: int
    spacing: int
    edge: int
    reach: int
    crowding: wp.vec3
    count: int
    most: int  # the largest count that `log_prior` holds
    has_place_prior: bool
    slab_precision: float
    level_precision: real
    places: wp.array[int]
    levels: wp.array[real]
    log_prior: wp.array[real]
    place_prior: wp.array[real]
    table: wp.array[wp.vec3d]  # at each place: two prefix sums, and the stiffness of a jump there
