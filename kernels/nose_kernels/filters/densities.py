"""The density of one time's observations in each cell, and the prior of a jump between two cells."""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.layout import CAUCHY, LAPLACE, LINEAR, SPREAD, ZERO

from .cells import wide_top_of_cells
from .lane import Lane
from .rows import Rows
from .vectors import (  # noqa: F401
    ONES,
    Vector,
    WideVector,
    add,
    div,
    exponentials,
    larger,
    logs,
    mul,
    smaller,
    sub,
)

# Densities are kept between these logs, so that float32 holds their products with masses and no point is impossible.
_LEAST, _MOST = -46.0, 40.0
_LEAST_DENSITY = math.exp(_LEAST)
_LEAST_SLAB = 1e-17
_PI = math.pi


@wp.func(inline=True)
def innovation(lane: Lane, t: int, replicate: int) -> wp.vec3d:
    """(u, a, b): the standard innovation is u - a theta[t] + b theta[t - 1]. All are 0 where nothing was observed."""
    i = t * lane.replicates + replicate
    now = lane.data[i]
    before = wp.vec3d()
    if t > 0 and now[2] > ZERO:
        before = lane.data[i - lane.replicates]
    scale = wp.where(before[2] == ZERO, lane.stationary_precision, lane.precision)
    u = (now[0] - lane.intercept * now[2]) - lane.rho * (before[0] - lane.intercept * before[2])
    return scale * wp.vec3d(u, now[1], lane.rho * before[1])


@wp.func(inline=True)
def _squares(parts: wp.vec3d, before: Vector, now: Vector) -> Vector:
    z = Vector(float(parts[0])) - Vector(float(parts[1])) * now + Vector(float(parts[2])) * before
    return z * z


@wp.func(inline=True)
def _log_noise(lane: Lane, squares: Vector) -> Vector:
    """The log density of standard innovations, but for its constant."""
    if lane.power == 0:
        return Vector(-0.5) * squares
    return Vector(-float(lane.power)) * logs(ONES + Vector(lane.tail_rate) * squares)


@wp.func(inline=True)
def _from_logs(values: Vector) -> Vector:
    return exponentials(smaller(larger(values, Vector(_LEAST)), Vector(_MOST)))


@wp.func(inline=True)
def _student(lane: Lane, squares: Vector) -> Vector:
    """With no logarithm, for the powers 2, 3 and 5."""
    base = ONES / (ONES + Vector(lane.tail_rate) * squares)
    squared = base * base
    if lane.power == 2:
        return squared + Vector(_LEAST_DENSITY)
    if lane.power == 3:
        return squared * base + Vector(_LEAST_DENSITY)
    return squared * squared * base + Vector(_LEAST_DENSITY)


@wp.func(inline=True)
def _single_densities(lane: Lane, parts: wp.vec3d, before: Vector, now: Vector) -> Vector:
    """Of a time with one observation."""
    if lane.power == 0:
        return _from_logs(Vector(-0.5) * _squares(parts, before, now))
    return _student(lane, _squares(parts, before, now))


@wp.func(inline=True)
def _replicated_logs(lane: Lane, t: int, before: Vector, now: Vector) -> Vector:
    found = Vector()
    for replicate in range(lane.replicates):
        found = found + _log_noise(lane, _squares(innovation(lane, t, replicate), before, now))
    return found


@wp.func(inline=True)
def linear_densities(lane: Lane, t: int, parts: wp.vec3d, before: Vector, now: Vector, unit: real) -> Vector:
    """Over exp(unit), given the levels at t - 1 and at t. `parts` is the innovation of the first replicate."""
    if lane.replicates > 1:
        return _from_logs(_replicated_logs(lane, t, before, now) - Vector(float(unit)))
    return _single_densities(lane, parts, before, now)


@wp.func(inline=True)
def _staying_logs(lane: Lane, rows: Rows, t: int, parts: wp.vec3d, levels: Vector) -> WideVector:
    """In float64, because the terms of large counts cancel."""
    if lane.family == LINEAR:
        return WideVector(_replicated_logs(lane, t, levels, levels))
    f = rows.terms[0]
    g = rows.terms[1]
    if lane.family == SPREAD:
        square = parts[0] * parts[0] + lane.floor
        return f + WideVector(_log_noise(lane, Vector(real(-2.0) * square * g)))
    point = lane.data[t]
    return (point[2] * point[0]) * f + (point[2] * point[1]) * g


@wp.func(inline=True)
def staying_densities(lane: Lane, rows: Rows, t: int, parts: wp.vec3d) -> tuple[Vector, real]:
    """Where the level is the same at t - 1 and at t; and the log of the unit that they are in."""
    levels = rows.levels[0]
    if lane.family == LINEAR and lane.replicates == 1:
        return _single_densities(lane, parts, levels, levels), ZERO
    log_densities = _staying_logs(lane, rows, t, parts, levels)
    unit = wide_top_of_cells(log_densities)
    return _from_logs(Vector(log_densities - WideVector(unit))), unit


@wp.func(inline=True)
def remembers(lane: Lane) -> bool:
    """Whether a point's density depends on the level before it."""
    return lane.family == LINEAR and lane.rho > ZERO


@wp.func(inline=True)
def slab_densities(lane: Lane, heights: Vector) -> Vector:
    sizes = Vector(lane.slab_precision) * larger(heights, Vector(-1.0) * heights)
    if lane.slab == LAPLACE:
        return Vector(0.5 * lane.slab_precision) * _from_logs(Vector(-1.0) * sizes) + Vector(_LEAST_SLAB)
    cauchy = ONES / (ONES + sizes * sizes)
    densities = Vector(lane.slab_precision / _PI) * cauchy
    if lane.slab != CAUCHY:
        densities = densities * (Vector(2.0) * sizes * sizes * cauchy)
    return densities + Vector(_LEAST_SLAB)


@wp.func(inline=True)
def crowding_factors(lane: Lane, heights: Vector) -> Vector:
    """The exponential of `steps.stretch.crowding`."""
    sizes = Vector(lane.crowding[2]) * heights
    rebates = Vector(lane.crowding[1]) / (ONES + (sizes * sizes) * (sizes * sizes))
    return _from_logs(Vector(lane.crowding[1] - lane.crowding[0]) - rebates)
