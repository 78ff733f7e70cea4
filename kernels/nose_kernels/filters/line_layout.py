"""What the line filter is handed."""

import warp as wp


@wp.struct
class Problem:
    """The last seven are the fields of `bank.Noise`."""

    points: wp.array2d[wp.vec3]  # (series, point): the move to it, the time that took, and one over its weight
    length: wp.array[int]  # (series,), as is the next
    most_precision: wp.array[float]
    dynamics: wp.array3d[float]  # (series, field of `bank.Dynamics`, lane)
    first_points: float
    memory: float
    squarings: int
    freedom: float
    constant: float
    wide_share: float
    wide_scale: float
    gain: float
    rate_points: float
    most_rate: float


@wp.struct
class Scratch:
    banks: wp.array3d[float]  # (series in flight, row, lane)
    history: wp.array3d[float]  # the same, see `hindsight`. It has no rows where only the evidence is wanted.


@wp.struct
class Found:
    evidence: wp.array2d[wp.float64]  # (series, lane): its log
    jumps: wp.array3d[float]  # (series, point, lane): the probability of a jump, in hindsight
