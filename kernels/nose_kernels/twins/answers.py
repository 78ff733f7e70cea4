"""From the draws and the curve to columns of the answer."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, TWO, ZERO
from nose_kernels.twins.routine import INFINITY, Longs, Reals, Routine, greater, lesser, twin_of
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import columns, steps
from nose_torch._decide.columns import Noise
from nose_torch._decide.modes import Curve
from nose_torch._prepare.batch import RHO, SIGMA, TAIL
from nose_torch._prepare.prepared import Prepared


@Routine
def _noise(
    nuisance: wp.array[wp.vec4d], tails: Reals, sigmas: wp.array[real], rhos: wp.array[real], inverses: wp.array[real]
) -> None:
    draw = wp.tid()
    own = nuisance[draw]
    freedom = tails[int(own[TAIL]), 0]
    widening = wp.where(freedom > ZERO, tails[int(own[TAIL]), 1] / greater(freedom - TWO, ONE), ONE)
    sigmas[draw] = own[SIGMA] * wp.sqrt(widening / (ONE - own[RHO] * own[RHO]))
    rhos[draw] = own[RHO]
    inverses[draw] = wp.where(freedom > ZERO, ONE / freedom, ZERO)


@twin_of(columns.noise_of)
def noise_of(nuisance: Tensor, tails: Tensor) -> Noise:
    shape = nuisance.shape[:-1]
    found = nuisance.new_empty((3, *shape)).unbind()
    _noise(shape.numel(), nuisance, tails, *found)
    return Noise(*found)


@Routine
def _near_the_data(
    data: wp.array3d[wp.vec3d], lengths: Longs, places: Longs, starts: Longs, pieces: wp.array2d[wp.vec3d]
) -> None:
    row = wp.tid()
    length = int(lengths[row, 0])
    piece = int(0)
    t = int(0)
    for segment in range(places.shape[1] + 1):
        end = int(NOWHERE)
        if segment < places.shape[1]:
            end = int(places[row, segment])
        low = real(INFINITY)
        high = real(-INFINITY)
        while t < wp.min(end, length):
            point = data[row, t, 0]
            value = wp.where(point[2] > ZERO, point[0] / point[2], ZERO)
            low = lesser(low, value)
            high = greater(high, value)
            t += 1
        margin = real(steps.BEYOND_THE_DATA)
        while piece < starts.shape[1] and int(starts[row, piece]) < end:
            own = pieces[row, piece]
            pieces[row, piece] = wp.vec3d(wp.clamp(own[0], low - margin, high + margin), own[1], own[2])
            piece += 1


@twin_of(steps.near_the_data)
def near_the_data(curve: Curve, places: Tensor, prepared: Prepared) -> Curve:
    pieces = curve.values.clone(memory_format=torch.contiguous_format)
    _near_the_data(pieces.shape[0], prepared.data, prepared.length, places, curve.starts, pieces)
    return Curve(curve.starts, pieces)
