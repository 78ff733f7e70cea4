"""What happens where a block begins: its grid is tabulated, and the forward pass' state moves to it."""

import warp as wp

from nose_kernels.families import terms
from nose_kernels.layout import LINEAR
from nose_kernels.sizes import CELLS

from .cells import at, gathered, thread
from .delays import LONG, is_mass, state_items
from .densities import crowding_factors, slab_densities
from .lane import Lane, level_of
from .rows import Rows
from .vectors import WIDTH, Vector, WideVector, add, div, larger, mul, smaller, sub, where_larger  # noqa: F401

NO_BLOCK = -1
_TINY = 1e-36
_FAR = 1e30


@wp.func(inline=True)
def _same_grid(lane: Lane, block: int, other: int) -> bool:
    cell = int(0)
    while cell < CELLS and level_of(lane, block, cell) == level_of(lane, other, cell):
        cell += 1
    return cell == CELLS


@wp.func(inline=True)
def tabulate(lane: Lane, rows: Rows, block: int, tabulated: int) -> None:
    """Fill the tables that are of one block. They now hold those of `tabulated`, which may be NO_BLOCK."""
    if tabulated != NO_BLOCK and _same_grid(lane, block, tabulated):
        return
    levels = lane.levels[block]
    widths = lane.widths[block]
    rows.levels[0] = Vector(levels)
    for source in range(CELLS):
        heights = Vector(levels - WideVector(level_of(lane, block, source)))
        rows.slabs[source] = slab_densities(lane, heights) * widths
        rows.prices[source] = crowding_factors(lane, heights)
    if lane.family != LINEAR:
        fs = WideVector()
        gs = WideVector()
        for i in range(WIDTH):
            f, g = terms(lane.family, levels[i])
            fs[i] = f
            gs[i] = g
        rows.terms[0] = fs
        rows.terms[1] = gs


@wp.func(inline=True)
def _edge_below(lane: Lane, block: int, cell: int) -> float:
    if cell == 0:
        return -_FAR
    if cell == CELLS:
        return _FAR
    return 0.5 * float(level_of(lane, block, cell - 1) + level_of(lane, block, cell))


@wp.func(inline=True)
def _share_below(edges: Vector, level: Vector, width: Vector) -> Vector:
    """Of a cell, less a half."""
    return smaller(larger((edges - level) / width, Vector(-0.5)), Vector(0.5))


@wp.func(inline=True)
def _overlaps(lane: Lane, block: int, old_masses: Vector) -> tuple[Vector, Vector]:
    """Each new cell's mass, which it gets from the old ones by their overlap; and its parent, which gives it most."""
    lower = Vector()
    upper = Vector()
    for i in range(WIDTH):
        lower[i] = _edge_below(lane, block, thread() + i)
        upper[i] = _edge_below(lane, block, thread() + i + 1)

    old_widths = lane.widths[block - 1]
    masses = Vector()
    most = Vector()
    parents = Vector()
    for source in range(CELLS):
        level = Vector(float(level_of(lane, block - 1, source)))
        width = Vector(at(old_widths, source))
        overlaps = _share_below(upper, level, width) - _share_below(lower, level, width)
        given = Vector(at(old_masses, source)) * overlaps
        masses = masses + given
        parents = where_larger(given, most, Vector(float(source)), parents)
        most = larger(given, most)
    return masses, parents


@wp.func(inline=True)
def change_grid(lane: Lane, rows: Rows, block: int) -> None:
    """From that of the block before. Each cell takes its parent's state, with the masses scaled to its own. Where the
    grids are the same, each cell continues itself."""
    first = block * CELLS + thread()
    if _same_grid(lane, block, block - 1):
        for i in range(WIDTH):
            rows.parents[first + i] = thread() + i
        return

    old_masses = rows.state[LONG]
    masses, parents = _overlaps(lane, block, old_masses)
    for i in range(WIDTH):
        rows.parents[first + i] = int(parents[i])
    factors = masses / (gathered(old_masses, parents) + Vector(_TINY))
    for item in range(state_items(lane)):
        inherited = gathered(rows.state[item], parents)
        if is_mass(item):
            inherited = inherited * factors
        rows.state[item] = inherited
