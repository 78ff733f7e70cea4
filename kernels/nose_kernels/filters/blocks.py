"""What happens where a block begins: its grid is tabulated, and the forward pass' state moves to it."""

import warp as wp

from nose_kernels.families import terms
from nose_kernels.filters.sizes import CELLS
from nose_kernels.layout import LINEAR

from .delays import is_mass, state_items
from .densities import crowding_factors, slab_densities
from .lane import STRIPS, Lane, level_of
from .rows import Rows, read, write, write_wide
from .vectors import (  # noqa: F401
    Vector,
    WideVector,
    add,
    div,
    larger,
    mul,
    numbers,
    smaller,
    sub,
    where_larger,
)

NO_BLOCK = -1
_TINY = 1e-36
_FAR = 1e30
# The items of the spare row, while the grid changes.
_LOWER_EDGES, _UPPER_EDGES, _PARENTS, _MASSES = range(4)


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
    strip = int(0)
    while strip < STRIPS:
        levels = lane.levels[block * STRIPS + strip]
        widths = lane.widths[block * STRIPS + strip]
        rows.levels[strip] = Vector(levels)
        for source in range(CELLS):
            heights = Vector(levels - WideVector(level_of(lane, block, source)))
            rows.slabs[source * STRIPS + strip] = slab_densities(lane, heights) * widths
            rows.prices[source * STRIPS + strip] = crowding_factors(lane, heights)
        strip += 1
    if lane.family != LINEAR:
        for cell in range(CELLS):
            f, g = terms(lane.family, level_of(lane, block, cell))
            write_wide(rows.terms, 0, cell, f)
            write_wide(rows.terms, 1, cell, g)


@wp.func(inline=True)
def _write_edges(lane: Lane, rows: Rows, block: int) -> None:
    write(rows.spare, _LOWER_EDGES, 0, -_FAR)
    for cell in range(CELLS - 1):
        middle = 0.5 * float(level_of(lane, block, cell) + level_of(lane, block, cell + 1))
        write(rows.spare, _UPPER_EDGES, cell, middle)
        write(rows.spare, _LOWER_EDGES, cell + 1, middle)
    write(rows.spare, _UPPER_EDGES, CELLS - 1, _FAR)


@wp.func(inline=True)
def _share_below(edges: Vector, level: Vector, width: Vector) -> Vector:
    """Of a cell, less a half."""
    return smaller(larger((edges - level) / width, Vector(-0.5)), Vector(0.5))


@wp.func(inline=True)
def _write_overlaps(lane: Lane, rows: Rows, block: int, strip: int) -> None:
    """Each new cell gets the mass of the old ones by their overlap, and its parent is the one that gives it most."""
    lower = rows.spare[_LOWER_EDGES * STRIPS + strip]
    upper = rows.spare[_UPPER_EDGES * STRIPS + strip]
    masses = Vector()
    most = Vector()
    parents = Vector()
    for source in range(CELLS):
        level = Vector(float(level_of(lane, block - 1, source)))
        width = Vector(numbers(lane.widths)[(block - 1) * CELLS + source])
        overlaps = _share_below(upper, level, width) - _share_below(lower, level, width)
        given = Vector(read(rows.state, 0, source)) * overlaps  # the long masses come first
        masses = masses + given
        parents = where_larger(given, most, Vector(float(source)), parents)
        most = larger(given, most)
    rows.spare[_PARENTS * STRIPS + strip] = parents
    rows.spare[_MASSES * STRIPS + strip] = masses


@wp.func(inline=True)
def _inherit(lane: Lane, rows: Rows, block: int) -> None:
    """Each cell takes its parent's state, with the masses scaled to its own. Uses up the spare row."""
    for cell in range(CELLS):
        parent = int(read(rows.spare, _PARENTS, cell))
        rows.parents[block * CELLS + cell] = parent
        factor = read(rows.spare, _MASSES, cell) / (read(rows.state, 0, parent) + _TINY)
        write(rows.spare, _MASSES, cell, factor)

    for item in range(state_items(lane)):
        for cell in range(CELLS):
            write(rows.spare, 0, cell, read(rows.state, item, rows.parents[block * CELLS + cell]))
        strip = int(0)
        while strip < STRIPS:
            inherited = rows.spare[strip]
            if is_mass(item):
                inherited = inherited * rows.spare[_MASSES * STRIPS + strip]
            rows.state[item * STRIPS + strip] = inherited
            strip += 1


@wp.func(inline=True)
def change_grid(lane: Lane, rows: Rows, block: int) -> None:
    """From that of the block before. Where they are the same, each cell continues itself."""
    if _same_grid(lane, block, block - 1):
        for cell in range(CELLS):
            rows.parents[block * CELLS + cell] = cell
        return
    _write_edges(lane, rows, block)
    strip = int(0)
    while strip < STRIPS:
        _write_overlaps(lane, rows, block, strip)
        strip += 1
    _inherit(lane, rows, block)
