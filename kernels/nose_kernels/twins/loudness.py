"""Weights for the stretches in which the noise is louder than usual."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.robust import gather
from nose_kernels.twins.routine import Flags, Reals, Routine, greater, lesser, scratch_for, twin_of
from nose_torch._prepare import noise


@wp.func
def _add_up(values: wp.array[real], width: int, sums: wp.array[real]) -> None:
    total = ZERO
    sums[0] = total
    t = int(0)
    while t < width:
        total += values[t]
        sums[t + 1] = total
        t += 1


@wp.func
def _around(sums: wp.array[real], width: int, t: int, reach: int) -> real:
    return sums[wp.min(t + reach + 1, width)] - sums[wp.max(t - reach, 0)]


@wp.func
def _trust(logs: wp.array[real], size: int) -> real:
    mean = ZERO
    for i in range(size):
        mean += logs[i]
    mean /= real(wp.max(size, 1))
    squares = ZERO
    for i in range(size):
        squares += (logs[i] - mean) * (logs[i] - mean)
    variance = greater(squares / real(wp.max(size, 1)), real(1e-12))
    return greater(ONE - real(noise.UNEVEN_VARIANCE) / variance, ZERO)


@Routine
def _weights_by_stretch(steps: Reals, mask: Flags, window: int, quiet: real, scratch: Reals, found: Reals) -> None:
    row = wp.tid()
    width = steps.shape[1]
    reach = noise.STRETCH * window
    is_real = dense(mask[row])
    own = dense(steps[row])
    sizes = own_row(scratch, 3 * row)
    sums = own_row(scratch, 3 * row + 1)
    shares = own_row(scratch, 3 * row + 2)  # of each point in its window's mean
    t = int(0)
    while t < width:
        sizes[t] = wp.where(is_real[t], wp.abs(own[t]), ZERO)
        shares[t] = wp.where(is_real[t], ONE, ZERO)
        t += 1
    _add_up(shares, width, sums)
    t = int(0)
    while t < width:
        shares[t] = ONE / greater(_around(sums, width, t, reach), ONE)
        t += 1

    for _ in range(noise.CAPPINGS):
        _add_up(sizes, width, sums)
        t = int(0)
        while t < width:
            usual = greater(_around(sums, width, t, reach) * shares[t], real(noise.USUAL_SIZE))
            sizes[t] = lesser(sizes[t], real(noise.CAP) * usual)
            t += 1
    _add_up(sizes, width, sums)
    logs = sizes
    t = int(0)
    while t < width:
        logs[t] = wp.log(greater(_around(sums, width, t, reach) * shares[t], real(noise.LEAST_SIZE)))
        t += 1

    size = gather(logs, is_real, width, sums)
    power = -TWO * wp.sqrt(_trust(sums, size))
    weights = dense(found[row])
    for t in range(width + 1):
        weights[t] = ONE
    if power < ZERO:
        usual = selection.quantile(sums, size, quiet)
        for t in range(width):
            if logs[t] > usual and (is_real[t] or window > 1):
                weights[t + 1] = wp.exp(power * (logs[t] - usual))
                weights[t] = lesser(weights[t], weights[t + 1])


@twin_of(noise.weights_by_stretch)
def weights_by_stretch(steps: Tensor, real: Tensor, window: int = 1, quiet: float = 0.5) -> Tensor:
    series, width = steps.shape
    found, spare = steps.new_empty((series, width + 1)), scratch_for(steps, series, width + 1, rows=3)
    _weights_by_stretch(series, steps, real, window, quiet, spare, found)
    return found
