"""Which points are set aside, and the points that are left."""

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.twins.routine import Flags, Longs, Reals, Routine, twin_of
from nose_kernels.twins.running import median_of_3, median_of_5
from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._prepare import wild
from nose_torch._prepare.points import Points


@Routine
def _marked(mask: Flags, found: Longs) -> None:
    row = wp.tid()
    marks = dense(mask[row])
    indices = dense(found[row])
    size = int(0)
    t = int(0)
    while t < mask.shape[1] and size < found.shape[1]:
        indices[size] = wp.int64(t)
        size += int(marks[t])
        t += 1
    for i in range(size, found.shape[1]):
        indices[i] = wp.int64(NOWHERE)


@twin_of(rows.marked)
def marked(mask: Tensor, width: int | None = None) -> Tensor:
    width = widest(mask.sum(dim=-1, dtype=torch.int32)) if width is None else width
    found = mask.new_empty((*mask.shape[:-1], width), dtype=torch.int64)
    _marked(found.numel() // width, mask, found)
    return found


@wp.func
def _is_lone(values: wp.array[real], length: int, t: int, scale: real) -> bool:
    return wp.abs((values[t] - median_of_3(values, length, t, 1)) / scale) > real(wild.WILD)


@Routine
def _far_from_neighbours(values: Reals, lengths: Longs, scales: Reals, distances: Longs, found: Reals) -> None:
    row = wp.tid()
    own = dense(values[row])
    scale = dense(scales[row])
    far = dense(found[row])
    length = int(lengths[row, 0])
    lone = int(0)
    t = int(0)
    while t < values.shape[1]:
        far[t] = ZERO
        if t < length and distances[row, 0] > wp.int64(1):
            wide = (own[t] - median_of_5(own, length, t, 1)) / scale[t]
            if wp.abs(wide) > real(wild.WILD):
                far[t] = wide
                lone += int(_is_lone(own, length, t, scale[t]))
        t += 1
    if distances[row, 0] > wp.int64(2) or real(lone) * real(lone) > real(wild.CHANCE_PAIRS) * real(length):
        return
    for i in range(length):
        if far[i] != ZERO and not _is_lone(own, length, i, scale[i]):
            far[i] = ZERO


@twin_of(wild.far_from_neighbours)
def far_from_neighbours(values: Tensor, points: Points, scale: Tensor, distance: Tensor) -> Tensor:
    found = values.new_empty(values.shape)
    _far_from_neighbours(len(values), values, points.length, scale.expand_as(values), distance, found)
    return found
