"""The search for ramps of one width."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, scratch_row
from nose_kernels.twins import selection
from nose_kernels.twins.routine import Longs, Reals, Routine, greater, scratch_for


@wp.struct
class Series:
    theta: wp.array[real]
    variances: wp.array[real]
    clock: wp.array[real]
    jumps: wp.array[wp.int64]
    width: int  # of the ramps
    typical: real  # rise over that


@wp.func
def _rise(series: Series, start: int) -> real:
    return series.theta[start + series.width] - series.theta[start] - series.typical


@wp.func
def _loudness(series: Series, start: int) -> real:
    return wp.sqrt(HALF * (series.variances[start] + series.variances[start + series.width]))


@wp.func
def _is_a_ramp(series: Series, start: int, flank: int, part_of_a_wider: real) -> bool:
    """For a move that dwarfs the others, and has room for its flanks."""
    end = start + series.width
    rise = _rise(series, start)
    if greater(wp.abs(_rise(series, start - series.width)), wp.abs(_rise(series, end))) >= HALF * wp.abs(rise):
        return False
    if series.jumps[end + flank] != series.jumps[wp.max(start - flank, 0)]:
        return False
    first = start - flank + 1
    last = end + flank - 1
    whole = series.theta[last] - series.theta[first] - series.typical * (TWO * real(flank) / real(series.width) + ONE)
    shorter_flank = wp.min(series.clock[start] - series.clock[first], series.clock[last] - series.clock[end])
    quick = (series.clock[end] - series.clock[start]) * real(flank) <= TWO * real(series.width) * shorter_flank
    return quick and whole / rise < part_of_a_wider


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
    part_of_a_wider: real,
    scratch: Reals,
    found: Reals,
) -> None:
    row = wp.tid()
    series = Series(dense(theta[row]), dense(variances[row]), dense(clock[row]), dense(jumps[row]), width, ZERO)
    spare = scratch_row(scratch, row)
    moves = int(lengths[row, 0]) - width
    for start in range(moves):
        spare[start] = _rise(series, start)
    series.typical = selection.median(spare, moves)

    for start in range(flank - 1, moves - flank + 1):
        size = wp.abs(_rise(series, start))
        if size > least[row, 0] * _loudness(series, start) and _is_a_ramp(series, start, flank, part_of_a_wider):
            found[row, start + (width + 1) // 2] = size


def rises(
    tracks: Tensor, jumps: Tensor, length: Tensor, least: Tensor, width: int, flank: int, part_of_a_wider: float
) -> Tensor:
    _, series, points = tracks.shape
    found = tracks.new_zeros((series, points))
    scratch = scratch_for(tracks, series, points)
    _rises(series, *tracks, jumps, length, least, width, flank, part_of_a_wider, scratch, found)
    return found
