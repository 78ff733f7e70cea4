"""One lane of the path filter: its settings and its grid."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Problem
from nose_kernels.layout import ONE, ZERO, dense
from nose_kernels.sizes import CELLS

from .cells import items, wide_items
from .vectors import Vector, WideVector


@wp.struct
class Lane:
    family: int
    slab: int
    length: int
    spacing: int
    edge: int
    reach: int
    delay: int
    block: int
    stretch: int
    replicates: int
    slab_precision: float
    crowding: wp.vec3
    intercept: real
    precision: real  # 1 / sigma
    rho: real
    stationary_precision: real  # of a point with none before it
    floor: real
    power: int  # (degrees of freedom + 1) / 2, or 0 for Gaussian noise
    tail_rate: float  # a Student density is (1 + tail_rate z^2)^-power
    data: wp.array[wp.vec3d]
    levels: wp.array[WideVector]  # of each block, as are the widths
    widths: wp.array[Vector]
    level_numbers: wp.array[real]  # the levels again, cell by cell


@wp.func(inline=True)
def open_lane(problem: Problem, index: int) -> Lane:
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
    lane.stretch = problem.stretch
    lane.replicates = problem.replicates
    lane.slab_precision = float(problem.slab_precision[series])
    lane.crowding = problem.crowding
    lane.intercept = nuisance[0]
    lane.precision = ONE / nuisance[1]
    lane.rho = nuisance[2]
    lane.stationary_precision = lane.precision * wp.sqrt(ONE - lane.rho * lane.rho)
    lane.floor = problem.variance_floor[series]
    lane.power = wp.where(tail[0] > ZERO, (int(tail[0]) + 1) // 2, 0)
    lane.tail_rate = float(ONE / tail[1])
    lane.data = dense(problem.data[series])
    lane.levels = wide_items(problem.levels[series])
    lane.widths = items(problem.widths[series])
    lane.level_numbers = dense(problem.levels[series])
    return lane


@wp.func(inline=True)
def item_at(lane: Lane, t: int) -> int:
    """Of this time, in the tables that hold two stretches."""
    return t & (2 * lane.stretch - 1)


@wp.func(inline=True)
def level_of(lane: Lane, block: int, cell: int) -> real:
    return lane.level_numbers[block * CELLS + cell]
