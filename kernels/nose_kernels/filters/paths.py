"""The kernel: each thread takes one lane through the forward pass, and then draws its paths."""

from typing import Any

import warp as wp

from nose_kernels.filters.forward import forward
from nose_kernels.filters.layout import Lane, Paths, Problem, Tables
from nose_kernels.filters.vectors import FLUSH_TO_ZERO, set_underflow
from nose_kernels.filters.walks import walk
from nose_kernels.layout import LINEAR, ONE, ZERO, as_kernel, dense
from nose_kernels.randomness import fold

STRUCTS = (Problem, Tables, Paths)


@wp.func
def _open_lane(problem: Problem, index: int) -> Lane:
    series = index // problem.lanes
    nuisance = problem.nuisance[index]
    tail = problem.tails[int(nuisance[3])]
    lane = Lane()
    lane.family = problem.family
    lane.slab = problem.slab
    lane.length = problem.length[series]
    lane.spacing = problem.spacing[series]
    lane.edge = problem.edge[series]
    lane.reach = problem.reach[series]
    lane.delay = problem.delay[series]
    lane.block = problem.block[series]
    lane.replicates = problem.replicates
    lane.slab_precision = float(problem.slab_precision[series])
    lane.crowding = problem.crowding
    lane.intercept = nuisance[0]
    lane.precision = ONE / nuisance[1]
    lane.rho = nuisance[2]
    lane.floor = problem.variance_floor[series]
    lane.power = wp.where(tail[0] > ZERO, (int(tail[0]) + 1) // 2, 0)
    lane.tail_rate = float(ONE / tail[1])
    lane.data = dense(problem.data[series])
    lane.levels = dense(problem.levels[series])
    lane.widths = dense(problem.widths[series])
    return lane


def kernels(general: bool, for_gpu: bool) -> dict[str, Any]:
    """The linear family with no replicates is by far the commonest, so it has a kernel without the others' code."""

    def filter_paths(problem: Problem, tables: Tables, paths: Paths, first_lane: int) -> None:
        index = first_lane + wp.tid()
        row = index % tables.long_ends.shape[0]
        lane = _open_lane(problem, index)
        if wp.static(not general):
            lane.family = LINEAR
            lane.replicates = 1
        flags = set_underflow(FLUSH_TO_ZERO)
        paths.evidence[index] = forward(problem, lane, index, tables, row)
        for path in range(paths.count.shape[1]):
            walk(lane, tables, row, fold(wp.uint64(problem.stream[index]), path), paths, index, path)
        set_underflow(flags)

    return {"paths": as_kernel(filter_paths)}
