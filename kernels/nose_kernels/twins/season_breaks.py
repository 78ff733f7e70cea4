"""The gain of a break at each point of a seasonal series."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO
from nose_kernels.twins.routine import Longs, Reals, Routine


@wp.func
def _explained(sums: wp.array3d[real], row: int, start: int, end: int, least: real) -> real:
    n = wp.max(sums[0, row, end] - sums[0, row, start], ONE)
    t = sums[1, row, end] - sums[1, row, start]
    s = sums[2, row, end] - sums[2, row, start]
    y = sums[3, row, end] - sums[3, row, start]
    tt = wp.max(sums[4, row, end] - sums[4, row, start] - t * t / n, real(1e-300))
    ts = sums[5, row, end] - sums[5, row, start] - t * s / n
    ty = sums[7, row, end] - sums[7, row, start] - t * y / n
    held = sums[6, row, end] - sums[6, row, start] - s * s / n - ts * ts / tt
    along = sums[8, row, end] - sums[8, row, start] - s * y / n - ts * ty / tt
    return y * y / n + ty * ty / tt + wp.where(held > n * least and held > ZERO, along * along / held, ZERO)


@Routine
def _gains(sums: wp.array3d[real], least: Reals, bounds: Longs, shortest: int, found: Reals) -> None:
    row = wp.tid()
    for segment in range(bounds.shape[1] - 1):
        start = int(bounds[row, segment])
        end = int(bounds[row, segment + 1])
        whole = _explained(sums, row, start, end, least[row, 0])
        for t in range(start + shortest, end - shortest + 1):
            before = _explained(sums, row, start, t, least[row, 0])
            found[row, t] = before + _explained(sums, row, t, end, least[row, 0]) - whole


def gains_of_a_break(sums: Tensor, least: Tensor, bounds: Tensor, shortest: int) -> Tensor:
    _, series, width = sums.shape
    found = sums.new_zeros((series, width - 1))
    _gains(series, sums, least, bounds, shortest, found)
    return found
