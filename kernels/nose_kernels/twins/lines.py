"""From a series' points to the moves that the line filter takes."""

import math

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense, own_row
from nose_kernels.twins import selection
from nose_kernels.twins.robust import correlation_of
from nose_kernels.twins.routine import Longs, Reals, Routine, greater, lesser, scratch_for, twin_of
from nose_torch._filter import lines
from nose_torch._filter.lines import Dynamics, LineNoise, Moves
from nose_torch._prepare.points import Points

_RHO = Dynamics._fields.index("rho")
_TINY = real(1e-300)


@wp.func
def _rounding(values: wp.array[real], moves: int, spare: wp.array[real]) -> real:
    moving = int(0)
    t = int(0)
    while t < moves:
        spare[moving] = wp.abs(values[t + 1] - values[t])
        moving += int(spare[moving] != ZERO)
        t += 1
    step = selection.quantile(spare, moving, ONE - real(moving) / real(wp.max(moves, 1)))

    turning = int(0)
    previous = ZERO
    t = int(0)
    while t < moves:
        move = values[t + 1] - values[t]
        spare[turning] = wp.abs(move - previous)
        turning += int(spare[turning] > ZERO)
        previous = move
        t += 1
    return greater(lesser(step, selection.median(spare, turning)) / real(wp.static(math.sqrt(12))), _TINY)


@Routine
def _least_scales(values: Reals, lengths: Longs, given: Reals, scratch: Reals, found: wp.array[real]) -> None:
    row = wp.tid()
    rounding = _rounding(dense(values[row]), wp.max(int(lengths[row, 0]) - 1, 0), own_row(scratch, row))
    found[row] = wp.max(given[row, 0], rounding)


@wp.func
def _first_scale(differences: wp.array[real], moves: int, spare: wp.array[real]) -> real:
    turns = wp.min(moves, lines.FIRST_POINTS) - 1
    for i in range(turns):
        spare[i] = wp.abs(differences[i + 1] - differences[i])
    return selection.median(spare, turns) / real(lines.MEDIAN_SECOND_DIFFERENCE)


@wp.func
def _write_dynamics(tables: wp.array3d[real], length: real, rho: real, found: wp.array2d[real]):  # type: ignore[no-untyped-def]
    for field in range(found.shape[0]):
        for lane in range(found.shape[1]):
            divisor = ONE
            for _ in range(int(tables[1, field, lane])):
                divisor *= length
            found[field, lane] = tables[0, field, lane] / divisor
    least_rho = lesser(rho - real(lines.DOUBT) / wp.sqrt(length), real(lines.MOST_RHO))
    found[_RHO, lines.ADAPTED_LANE] = greater(found[_RHO, lines.ADAPTED_LANE], least_rho)


@Routine
def _pieces(
    values: Reals,
    weights: Reals,
    clocks: Reals,
    lengths: Longs,
    least_scales: wp.array[real],
    tables: wp.array3d[real],
    scratch: Reals,
    all_points: wp.array2d[wp.vec3d],
    own_lengths: wp.array[int],
    most_precisions: wp.array[real],
    dynamics: wp.array3d[real],
    scales: Reals,
) -> None:
    piece = wp.tid()
    pieces = all_points.shape[0] // values.shape[0]
    row = piece // pieces
    size = all_points.shape[1] - 1
    first = piece % pieces * size
    last = wp.max(int(lengths[row, 0]) - 1, 0)
    moves = wp.clamp(last - first, 0, size)
    own = dense(values[row])
    clock = dense(clocks[row])
    differences = own_row(scratch, 2 * piece)
    spare = own_row(scratch, 2 * piece + 1)
    i = int(0)
    while i < moves:
        differences[i] = own[first + i + 1] - own[first + i]
        i += 1
    scale = wp.max(_first_scale(differences, moves, spare), least_scales[row])
    step = greater((clock[last] - clock[0]) / real(wp.max(last, 1)), _TINY)

    points = dense(all_points[piece])
    i = int(0)
    while i <= size:
        point = wp.vec3d()
        if i > 0 and i <= moves:
            point[0] = differences[i - 1] / scale
            point[1] = (clock[first + i] - clock[first + i - 1]) / step
        if first + i < weights.shape[1]:
            point[2] = ONE / weights[row, first + i]
        points[i] = point
        i += 1
    own_lengths[piece] = moves + 1
    most_precisions[piece] = lesser(scale / least_scales[row], real(wp.static(1 / lines.LEAST_SCALE)))
    scales[piece, 0] = scale
    _write_dynamics(tables, real(moves + 1), correlation_of(differences, moves, spare), dynamics[piece])


@twin_of(lines.moves_of)
def moves_of(points: Points, clock: Tensor, least_scale: Tensor) -> tuple[Moves, Tensor]:
    values, (series, width) = points.values, points.values.shape
    least = values.new_empty(series)
    _least_scales(series, values, points.length, least_scale, scratch_for(values, series, width), least)

    size = min(width - 1, lines.PIECE)
    pieces = series * math.ceil((width - 1) / size)
    tables = torch.as_tensor(lines.TABLES, device=values.device)
    found = (
        values.new_empty((pieces, size + 1, 3)),
        values.new_empty(pieces, dtype=torch.int32),
        values.new_empty(pieces),
        values.new_empty((pieces, *lines.TABLES.shape[1:])),
    )
    scale, scratch = values.new_empty((pieces, 1)), scratch_for(values, pieces, size, rows=2)
    _pieces(pieces, values, points.weights, clock, points.length, least, tables, scratch, *found, scale)
    return Moves(*found, LineNoise()), scale
