"""What goes between the passes of the path filter and the chains that they start."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.twins.grid import level_between
from nose_kernels.twins.routine import Ints, Longs, Reals, Routine, copy, fill, twin_of
from nose_torch._filter import refits
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._prepare.batch import INTERCEPT, Batch
from nose_torch._prepare.segments import Sums
from nose_torch._sample import setup, starts
from nose_torch._sample.tensors import State


@Routine
def _fingerprint(data: wp.array3d[wp.vec3d], found: Longs) -> None:
    row = wp.tid()
    bits = int(0)
    for t in range(1, wp.min(setup.FINGERPRINT, data.shape[1])):
        value = data[row, t, 0][0] / data[row, t, 0][2]
        before = data[row, t - 1, 0][0] / data[row, t - 1, 0][2]
        bits |= int(value - before > real(setup.TIE) * (wp.abs(value) + ONE)) << (t - 1)
    found[row, 0] = wp.int64(bits)


@twin_of(setup.fingerprint)
def fingerprint(data: Tensor) -> Tensor:
    found = data.new_empty((data.shape[0], 1), dtype=torch.int64)
    _fingerprint(data.shape[0], data, found)
    return found


@Routine
def _slab_scale(
    prefix: wp.array3d[real], lengths: Longs, family: int, places: wp.array3d[int], found: wp.array[real]
) -> None:
    series = wp.tid()
    length = int(lengths[series, 0])
    paths = places.shape[1]
    weighted = ZERO
    clarities = ZERO
    for path in range(paths):
        start = int(0)
        before = wp.vec2d()
        segment = int(0)
        while start < length:
            end = int(length)
            if segment < places.shape[2]:
                end = wp.min(places[series, path, segment], length)
            own = level_between(family, prefix, series, start, end)
            height = wp.abs(own[0] - before[0])
            if segment > 0 and height > ZERO:
                clarity = height * height / (own[1] + before[1])
                weighted += clarity * wp.log(height)
                clarities += clarity
            before = own
            start = end
            segment += 1
    typical = wp.exp(weighted / (clarities + real(refits.MADE_UP_CLARITY) * real(paths)))
    modest = wp.pow(typical / real(refits.MODEST_JUMP), real(refits.SLAB_POWER))
    large = wp.exp(real(refits.SLAB_RATE) * (typical - real(refits.LARGE_JUMP)))
    smallest = real(refits.SMALLEST_SLAB)
    found[series] = wp.clamp(smallest * wp.max(modest, large), smallest, real(refits.LARGEST_SLAB))


@twin_of(refits.slab_scale)
def slab_scale(sums: Sums, paths: Paths) -> Tensor:
    series = paths.count.shape[0]
    found = sums.prefix.new_empty(series)
    _slab_scale(series, sums.prefix, sums.length, int(sums.family), paths.places.flatten(1, 2), found)
    return found


@Routine
def _chains(
    lengths: wp.array[int],
    of_lanes: wp.array[wp.vec4d],
    intercepts: wp.array[real],
    places: Ints,
    levels: Reals,
    all_bounds: Ints,
    all_levels: Reals,
    nuisance: wp.array[wp.vec4d],
) -> None:
    chain = wp.tid()
    chains = nuisance.shape[0]
    own = of_lanes[chain // (chains // of_lanes.shape[0])]
    own[INTERCEPT] = intercepts[chain // (chains // intercepts.shape[0])]
    nuisance[chain] = own

    length = lengths[chain // (chains // lengths.shape[0])]
    jumps = places.shape[1]
    bounds = dense(all_bounds[chain])
    fill(bounds, 0, all_bounds.shape[1], 0)
    slot = int(0)
    while slot < wp.min(jumps + 1, all_bounds.shape[1] - 1):
        bounds[slot + 1] = length
        if slot < jumps:
            bounds[slot + 1] = wp.min(dense(places[chain])[slot], length)
        slot += 1
    copy(dense(levels[chain]), dense(all_levels[chain]), wp.min(jumps + 1, all_levels.shape[1]))
    fill(dense(all_levels[chain]), jumps + 1, all_levels.shape[1], ZERO)


@twin_of(starts.chains_from)
def chains_from(batch: Batch, lanes: Lanes, paths: Paths, intercepts: Tensor) -> State:
    count, slots = paths.count.flatten(1), batch.log_prior.shape[1] - 1
    shape = count.shape
    bounds, levels = count.new_empty((*shape, slots + 2)), intercepts.new_empty((*shape, slots + 1))
    nuisance = intercepts.new_empty((*shape, 4))
    given = (batch.length, lanes.nuisance, intercepts, paths.places, paths.levels)
    _chains(shape.numel(), *given, bounds, levels, nuisance)
    return State(count, bounds, levels, nuisance)
