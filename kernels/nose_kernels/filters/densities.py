"""The density of one time's observations in each cell, and the prior of a jump between two cells."""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.families import terms
from nose_kernels.filters.cells import CELLS, Cells, WideCells, plain_exp
from nose_kernels.filters.layout import Lane
from nose_kernels.layout import CAUCHY, LAPLACE, LINEAR, ONE, SPREAD, ZERO
from nose_kernels.randomness import plain_log

# Densities are kept between these logs, so that float32 holds their products with masses and no point is impossible.
_LEAST, _MOST = -46.0, 40.0
_LEAST_DENSITY = math.exp(_LEAST)
_LEAST_SLAB = 1e-17
_PI = math.pi


@wp.struct
class Terms:
    """Of a block's levels: f and g of `families`."""

    f: WideCells
    g: WideCells


@wp.func
def terms_of(family: int, levels: WideCells) -> Terms:
    found = Terms()
    for cell in range(CELLS):
        f, g = terms(family, levels[cell])
        found.f[cell] = f
        found.g[cell] = g
    return found


@wp.func
def innovation(lane: Lane, t: int, replicate: int) -> wp.vec3d:
    """(u, a, b): the standard innovation is u - a theta[t] + b theta[t - 1]. All are 0 where nothing was observed."""
    i = t * lane.replicates + replicate
    now = lane.data[i]
    before = wp.vec3d()
    if t > 0 and now[2] > ZERO:
        before = lane.data[i - lane.replicates]
    scale = lane.precision
    if before[2] == ZERO:
        scale *= wp.sqrt(ONE - lane.rho * lane.rho)
    u = (now[0] - lane.intercept * now[2]) - lane.rho * (before[0] - lane.intercept * before[2])
    return scale * wp.vec3d(u, now[1], lane.rho * before[1])


@wp.func
def _squares(parts: wp.vec3d, before: Cells, now: Cells) -> Cells:
    z = Cells(float(parts[0])) - float(parts[1]) * now + float(parts[2]) * before
    return wp.cw_mul(z, z)


@wp.func
def _misfits(lane: Lane, squares: Cells) -> Cells:
    """Minus the log density of standard innovations, but for its constant."""
    if lane.power == 0:
        return 0.5 * squares
    misfits = Cells()
    cell = int(0)
    while cell < CELLS:
        misfits[cell] = float(lane.power) * plain_log(1.0 + lane.tail_rate * squares[cell])
        cell += 1
    return misfits


@wp.func
def _from_logs(logs: Cells) -> Cells:
    densities = Cells()
    cell = int(0)
    while cell < CELLS:
        above = wp.where(logs[cell] > _LEAST, logs[cell], _LEAST)
        densities[cell] = plain_exp(wp.where(above < _MOST, above, _MOST))
        cell += 1
    return densities


@wp.func
def _student(lane: Lane, squares: Cells) -> Cells:
    """With no logarithm, for the powers 2, 3 and 5."""
    base = wp.cw_div(Cells(1.0), Cells(1.0) + lane.tail_rate * squares)
    squared = wp.cw_mul(base, base)
    if lane.power == 2:
        return squared + Cells(_LEAST_DENSITY)
    if lane.power == 3:
        return wp.cw_mul(squared, base) + Cells(_LEAST_DENSITY)
    return wp.cw_mul(wp.cw_mul(squared, squared), base) + Cells(_LEAST_DENSITY)


@wp.func
def _replicated_misfits(lane: Lane, t: int, before: Cells, now: Cells) -> Cells:
    misfits = Cells()
    for replicate in range(lane.replicates):
        misfits += _misfits(lane, _squares(innovation(lane, t, replicate), before, now))
    return misfits


@wp.func
def linear_densities(lane: Lane, t: int, parts: wp.vec3d, before: Cells, now: Cells, unit: real) -> Cells:
    """Over exp(unit), given the levels at t - 1 and at t. `parts` is the innovation of the first replicate."""
    if lane.replicates > 1:
        return _from_logs(Cells(-float(unit)) - _replicated_misfits(lane, t, before, now))
    if lane.power == 0:
        return _from_logs(-0.5 * _squares(parts, before, now))
    return _student(lane, _squares(parts, before, now))


@wp.func
def _other_logs(lane: Lane, t: int, parts: wp.vec3d, given: Terms) -> WideCells:
    """In float64, because the terms of large counts cancel."""
    if lane.family == SPREAD:
        square = parts[0] * parts[0] + lane.floor
        return given.f - WideCells(_misfits(lane, Cells(real(-2.0) * square * given.g)))
    point = lane.data[t]
    return (point[2] * point[0]) * given.f + (point[2] * point[1]) * given.g


@wp.func
def staying_densities(lane: Lane, t: int, parts: wp.vec3d, levels: Cells, given: Terms) -> tuple[Cells, real]:
    """Where the level is the same at t - 1 and at t; and the log of the unit that they are in."""
    if lane.family == LINEAR and lane.replicates == 1:
        return linear_densities(lane, t, parts, levels, levels, ZERO), ZERO
    logs = WideCells()
    if lane.family == LINEAR:
        logs = WideCells(-_replicated_misfits(lane, t, levels, levels))
    else:
        logs = _other_logs(lane, t, parts, given)
    unit = logs[0]
    cell = int(1)
    while cell < CELLS:
        unit = wp.where(logs[cell] > unit, logs[cell], unit)
        cell += 1
    return _from_logs(Cells(logs - WideCells(unit))), unit


@wp.func
def remembers(lane: Lane) -> bool:
    """Whether a point's density depends on the level before it."""
    return lane.family == LINEAR and lane.rho > ZERO


@wp.func
def slab_densities(lane: Lane, heights: Cells) -> Cells:
    densities = Cells()
    cell = int(0)
    while cell < CELLS:
        size = lane.slab_precision * wp.abs(heights[cell])
        cauchy = 1.0 / (1.0 + size * size)
        density = cauchy * wp.where(lane.slab == CAUCHY, 1.0, 2.0 * size * size * cauchy) * (1.0 / _PI)
        if lane.slab == LAPLACE:
            density = 0.5 * plain_exp(wp.where(-size > _LEAST, -size, _LEAST))
        densities[cell] = lane.slab_precision * density + _LEAST_SLAB
        cell += 1
    return densities


@wp.func
def crowding_factors(lane: Lane, heights: Cells) -> Cells:
    """The exponential of `steps.stretch.crowding`."""
    sizes = lane.crowding[2] * heights
    squares = wp.cw_mul(sizes, sizes)
    rebates = wp.cw_div(Cells(lane.crowding[1]), Cells(1.0) + wp.cw_mul(squares, squares))
    return _from_logs(Cells(lane.crowding[1] - lane.crowding[0]) - rebates)
