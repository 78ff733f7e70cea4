"""Passes over the points as a series is brought to the sampler's scale."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.twins.routine import INFINITY, Flags, Longs, Reals, Routine, greater, lesser, twin_of
from nose_kernels.twins.running import median_of_3
from nose_torch._prepare import noise, prepared
from nose_torch._prepare.models import two_values
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points


@Routine
def _has_two_values(values: wp.array3d[real], weights: wp.array3d[real], is_weighted: int, found: Flags) -> None:
    row = wp.tid()
    first = ZERO
    second = ZERO
    kinds = int(0)
    t = int(0)
    while t < values.shape[1] and kinds <= 2:
        value = values[row, t, 0]
        weight = wp.where(is_weighted == 1, weights[row, t, 0], ONE)
        is_new = (kinds < 1 or value != first) and (kinds < 2 or value != second)
        if is_new and not wp.isnan(value) and weight > ZERO and weight < INFINITY:
            first = wp.where(kinds == 0, value, first)
            second = value
            kinds += 1
        t += 1
    found[row, 0] = kinds == 2 and wp.isfinite(second - first)


@twin_of(two_values.has_two_values)
def has_two_values(packed: Packed) -> Tensor:
    y, series = packed.y, packed.y.shape[0]
    found = y.new_empty((series, 1), dtype=torch.bool)
    _has_two_values(series, y, y if packed.weights is None else packed.weights, packed.weights is not None, found)
    return found


@Routine
def _steps(values: Reals, weights: Reals, found: Reals) -> None:
    row = wp.tid()
    own = dense(values[row])
    weight = dense(weights[row])
    steps = dense(found[row])
    t = int(0)
    while t < found.shape[1]:
        steps[t] = (own[t + 1] - own[t]) / wp.sqrt(ONE / weight[t + 1] + ONE / weight[t])
        t += 1


@twin_of(Points.steps)
def steps(points: Points) -> Tensor:
    series, width = points.values.shape
    found = points.values.new_empty((series, width - 1))
    _steps(series, points.values, points.weights, found)
    return found


@Routine
def _level_range(values: Reals, lengths: Longs, found: Reals) -> None:
    row = wp.tid()
    own = dense(values[row])
    length = int(lengths[row, 0])
    low = real(INFINITY)
    high = real(-INFINITY)
    t = int(0)
    while t < length:
        level = median_of_3(own, length, t, 1)
        low = lesser(low, level)
        high = greater(high, level)
        t += 1
    found[row, 0] = high - low


@twin_of(noise.level_range)
def level_range(points: Points) -> Tensor:
    found = points.values.new_empty(points.length.shape)
    _level_range(found.shape[0], points.values, points.length, found)
    return found


@Routine
def _in_noise_units(
    values: Reals, weights: Reals, lengths: Longs, scales: Reals, all_data: wp.array2d[wp.vec3d], units: Reals
) -> None:
    row = wp.tid()
    own = dense(values[row])
    length = int(lengths[row, 0])
    first = int(0)
    while first < length - 1 and own[first] == ZERO:
        first += 1
    unit = wp.where(own[first] < ZERO, -scales[row, 0], scales[row, 0])
    units[row, 0] = unit

    weight = dense(weights[row])
    data = dense(all_data[row])
    t = int(0)
    while t < values.shape[1]:
        root = wp.where(t < length, wp.sqrt(weight[t]), ZERO)
        response = lesser(real(prepared.LARGEST), greater(real(-prepared.LARGEST), own[t] / unit))
        data[t] = wp.vec3d(response * root, root, root)
        t += 1


@twin_of(prepared.in_noise_units)
def in_noise_units(points: Points, scale: Tensor) -> tuple[Tensor, Tensor]:
    series, width = points.values.shape
    data, unit = scale.new_empty((series, width, 3)), scale.new_empty((series, 1))
    _in_noise_units(series, points.values, points.weights, points.length, scale, data, unit)
    return data.unsqueeze(2), unit
