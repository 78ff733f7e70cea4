"""The search for ramps of one width."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Longs, Reals, Routine, greater, scratch_for, twin_of
from nose_torch._decide import ramps
from nose_torch._decide.ramps import Ground


@wp.struct
class Series:
    """See `Ground`."""

    theta: wp.array[real]
    variances: wp.array[real]
    clock: wp.array[real]
    jumps: wp.array[wp.int64]
    width: int  # of the ramps
    typical: real  # rise over that


@wp.func
def _rise(own: Series, start: int) -> real:
    return own.theta[start + own.width] - own.theta[start] - own.typical


@wp.func
def _loudness(own: Series, start: int) -> real:
    return wp.sqrt(HALF * (own.variances[start] + own.variances[start + own.width]))


@wp.func
def _is_a_ramp(own: Series, start: int, flank: int) -> bool:
    """For a move that dwarfs the others, and has room for its flanks."""
    end = start + own.width
    rise = _rise(own, start)
    if greater(wp.abs(_rise(own, start - own.width)), wp.abs(_rise(own, end))) >= HALF * wp.abs(rise):
        return False
    if own.jumps[end + flank] != own.jumps[wp.max(start - flank, 0)]:
        return False
    first = start - flank + 1
    last = end + flank - 1
    whole = own.theta[last] - own.theta[first] - own.typical * (TWO * real(flank) / real(own.width) + ONE)
    shorter_flank = wp.min(own.clock[start] - own.clock[first], own.clock[last] - own.clock[end])
    quick = (own.clock[end] - own.clock[start]) * real(flank) <= TWO * real(own.width) * shorter_flank
    return quick and whole / rise < real(ramps.PART_OF_A_WIDER)


@Routine
def _rises(
    theta: Reals,
    variances: Reals,
    clock: Reals,
    jumps: Longs,
    lengths: Longs,
    least: Reals,
    width: int,
    flank: int,
    scratch: Reals,
    found: Reals,
) -> None:
    row = wp.tid()
    own = Series(dense(theta[row]), dense(variances[row]), dense(clock[row]), dense(jumps[row]), width, ZERO)
    spare = own_row(scratch, row)
    moves = int(lengths[row, 0]) - width
    for start in range(moves):
        spare[start] = _rise(own, start)
    own.typical = selection.median(spare, moves)

    for start in range(flank - 1, moves - flank + 1):
        size = wp.abs(_rise(own, start))
        if size > least[row, 0] * _loudness(own, start) and _is_a_ramp(own, start, flank):
            found[row, start + (width + 1) // 2] = size


@twin_of(ramps.rises)
def rises(ground: Ground, least: Tensor, width: int, flank: int) -> Tensor:
    series, points = ground.theta.shape
    found, scratch = ground.theta.new_zeros((series, points)), scratch_for(ground.theta, series, points)
    given = (ground.theta, ground.variances, ground.clock, ground.jumps, ground.length, least)
    _rises(series, *given, width, flank, scratch, found)
    return found
