"""What the forward pass does where a block begins: it tabulates the jumps' prior, and moves to the block's grid."""

import warp as wp

from nose_kernels.filters.delays import mass_vectors
from nose_kernels.filters.densities import crowding_factors, level_of, slab_densities
from nose_kernels.filters.layout import CELLS, STRIPS, Lane, Tables
from nose_kernels.filters.vectors import Vector, WideVector, mul, numbers  # noqa: F401
from nose_kernels.layout import dense

_TINY = 1e-36
_FAR = 1e30


@wp.func
def tabulate_jumps(lane: Lane, tables: Tables, row: int, block: int) -> None:
    for source in range(CELLS):
        for strip in range(STRIPS):
            heights = Vector(lane.levels[block * STRIPS + strip] - WideVector(level_of(lane, block, source)))
            widths = lane.widths[block * STRIPS + strip]
            tables.slabs[row, source * STRIPS + strip] = slab_densities(lane, heights) * widths
            tables.prices[row, source * STRIPS + strip] = crowding_factors(lane, heights)


@wp.func
def _inherit(items: wp.array[float], number: int, parents: wp.array[int], spare: wp.array[float], scaled: bool) -> None:
    """Each cell of so many items takes its parent's number, perhaps `scaled` by its factor. The factors are the first
    item of `spare`, and the second is free."""
    for item in range(number):
        for cell in range(CELLS):
            spare[CELLS + cell] = items[item * CELLS + parents[cell]] * wp.where(scaled, spare[cell], 1.0)
        for cell in range(CELLS):
            items[item * CELLS + cell] = spare[CELLS + cell]


@wp.func
def keep_grid(lane: Lane, tables: Tables, row: int, block: int) -> bool:
    """Whether the block has the grid of the one before. If so, each cell continues itself."""
    for cell in range(CELLS):
        if level_of(lane, block, cell) != level_of(lane, block - 1, cell):
            return False
        tables.parents[row, block, cell] = cell
    return True


@wp.func
def change_grid(lane: Lane, tables: Tables, row: int, block: int) -> None:
    """Each new cell gets the mass of the old ones by their overlap, and continues the one that gives it most."""
    masses = numbers(tables.masses[row])  # the long ones come first
    widths = numbers(lane.widths)
    spare = numbers(tables.sources[row])
    parents = dense(tables.parents[row, block])
    low = float(-_FAR)
    for cell in range(CELLS):
        high = float(_FAR)
        if cell < CELLS - 1:
            high = 0.5 * float(level_of(lane, block, cell) + level_of(lane, block, cell + 1))
        mass = float(0.0)
        most = float(0.0)
        parent = int(0)
        for source in range(CELLS):
            level = float(level_of(lane, block - 1, source))
            width = widths[(block - 1) * CELLS + source]
            overlap = wp.clamp((high - level) / width, -0.5, 0.5) - wp.clamp((low - level) / width, -0.5, 0.5)
            given = masses[source] * overlap
            mass += given
            parent = wp.where(given > most, source, parent)
            most = wp.max(most, given)
        parents[cell] = parent
        spare[cell] = mass / (masses[parent] + _TINY)
        low = high

    _inherit(masses, mass_vectors(lane) // STRIPS, parents, spare, True)
    _inherit(numbers(tables.lap[row]), lane.delay, parents, spare, False)
