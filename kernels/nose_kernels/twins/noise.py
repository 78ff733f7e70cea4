"""The size of the noise, and where it is louder."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO, ZERO, dense, own_row
from nose_kernels.twins.robust import robust_sd_of
from nose_kernels.twins.routine import (
    INFINITY,
    Flags,
    Longs,
    Reals,
    Routine,
    greater,
    lesser,
    scratch_for,
    twin_of,
)
from nose_kernels.twins.running import median_of_3, median_of_5
from nose_torch._prepare import noise
from nose_torch._prepare.points import Points


@Routine
def _flat_runs(steps: Reals, mask: Flags, found: Flags) -> None:
    row = wp.tid()
    own = dense(steps[row])
    is_real = dense(mask[row])
    flat = dense(found[row])
    run = int(0)
    t = int(0)
    while t < steps.shape[1]:
        run = wp.where(is_real[t] and own[t] == ZERO, run + 1, 0)
        flat[t] = run >= noise.FLAT_RUN
        if run == noise.FLAT_RUN:
            for back in range(1, noise.FLAT_RUN):
                flat[t - back] = True
        t += 1


@twin_of(noise.flat_runs)
def flat_runs(steps: Tensor, real: Tensor) -> Tensor:
    found = real.new_empty(steps.shape)
    _flat_runs(len(steps), steps, real, found)
    return found


@Routine
def _noise_scale(steps: Reals, mask: Flags, flat_runs: Flags, scratch: Reals, scales: Reals, flats: Reals) -> None:
    row = wp.tid()
    own = dense(steps[row])
    is_real = dense(mask[row])
    is_flat = dense(flat_runs[row])
    spare = own_row(scratch, row)
    size = int(0)
    kept = int(0)
    moving = int(0)
    pairs = int(0)
    moved = int(0)
    smallest = real(INFINITY)
    t = int(0)
    while t < steps.shape[1]:
        moves = int(is_real[t] and own[t] != ZERO)
        size += int(is_real[t])
        moving += moves
        pairs += moves & moved
        moved = moves
        smallest = lesser(smallest, wp.where(moves == 1, wp.abs(own[t]), INFINITY))
        spare[kept] = own[t]
        kept += int(is_real[t] and not is_flat[t])
        t += 1
    if pairs < wp.clamp(size // noise.POINTS_PER_PAIR, 1, noise.MOST_PAIRS) and 2 * moving < size:
        scales[row, 0] = smallest / real(noise.SMALLEST_NOISELESS_MOVE)
        flats[row, 0] = real(size - moving)
    else:
        scales[row, 0] = robust_sd_of(spare, kept)
        flats[row, 0] = real(size - kept)


@twin_of(noise.noise_scale)
def noise_scale(steps: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    series, width = steps.shape
    scale, flat = steps.new_empty((2, series, 1))
    _noise_scale(series, steps, real, flat_runs(steps, real), scratch_for(steps, series, width), scale, flat)
    return scale, flat


@wp.func
def _write_heights(values: wp.array[real], length: int, width: int, spare: wp.array[real], heights: wp.array[real]):  # type: ignore[no-untyped-def]
    t = int(0)
    while t < width:
        spare[t] = median_of_3(values, length, t, 1)
        t += 1
    low = real(INFINITY)
    high = real(-INFINITY)
    t = int(0)
    while t < width:
        heights[t] = median_of_5(spare, length, t, noise.LEVEL_STRIDE)
        if t < length:
            low = lesser(low, heights[t])
            high = greater(high, heights[t])
        t += 1
    t = int(0)
    while t < width:
        heights[t] = lesser(greater((heights[t] - low) / (high - low), ZERO), ONE)
        t += 1


@Routine
def _follows_the_level(
    values: Reals, lengths: Longs, steps: Reals, mask: Flags, scratch: Reals, all_heights: Reals, found: Flags
) -> None:
    row = wp.tid()
    heights = dense(all_heights[row])
    _write_heights(dense(values[row]), int(lengths[row, 0]), values.shape[1], own_row(scratch, row), heights)
    own = dense(steps[row])
    is_real = dense(mask[row])
    means = wp.vec2d()
    size = int(0)
    for t in range(steps.shape[1]):
        if is_real[t]:
            means += wp.vec2d(HALF * (heights[t] + heights[t + 1]), lesser(wp.abs(own[t]), real(noise.LARGEST_STEP)))
            size += 1
    means /= real(wp.max(size, 1))
    products = ZERO
    squares = ZERO
    for t in range(steps.shape[1]):
        if is_real[t]:
            between = HALF * (heights[t] + heights[t + 1]) - means[0]
            product = between * (lesser(wp.abs(own[t]), real(noise.LARGEST_STEP)) - means[1])
            products += product
            squares += product * product
    found[row, 0] = products * products > real(noise.FOLLOWS_THE_LEVEL * noise.FOLLOWS_THE_LEVEL) * squares


@twin_of(noise.follows_the_level)
def follows_the_level(points: Points, steps: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    series, width = points.values.shape
    follows, heights = real.new_empty((series, 1)), steps.new_empty((series, width))
    spare = scratch_for(steps, series, width)
    _follows_the_level(series, points.values, points.length, steps, real, spare, heights, follows)
    return follows, heights


@wp.func
def _bernstein(height: real) -> wp.vec3d:
    return wp.vec3d((ONE - height) * (ONE - height), TWO * height * (ONE - height), height * height)


@Routine
def _fit_variance(all_heights: Reals, steps: Reals, mask: Flags, found: wp.array[wp.vec3d]) -> None:
    row = wp.tid()
    heights = dense(all_heights[row])
    own = dense(steps[row])
    is_real = dense(mask[row])
    parts = wp.vec3d(ONE)
    done = int(0)
    while done < noise.FITTING_STEPS:
        seen = wp.vec3d()
        expected = wp.vec3d()
        t = int(0)
        while t < steps.shape[1]:
            if is_real[t]:
                basis = HALF * (_bernstein(heights[t]) + _bernstein(heights[t + 1]))
                precision = ONE / greater(wp.dot(parts, basis), real(noise.LEAST_VARIANCE))
                seen += basis * precision * lesser(own[t] * own[t] * precision, real(noise.LARGEST_SQUARE))
                expected += basis * precision
            t += 1
        parts = wp.cw_div(wp.cw_mul(parts, seen), wp.max(expected, wp.vec3d(real(1e-12))))
        done += 1
    found[row] = parts


@twin_of(noise.variance_by_height)
def variance_by_height(height: Tensor, steps: Tensor, real: Tensor) -> Tensor:
    parts = steps.new_empty((len(steps), 3))
    _fit_variance(len(steps), height, steps, real, parts)
    return parts.T[..., None]
