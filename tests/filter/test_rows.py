"""Where a GPU's lanes keep their numbers. On the CPU they run one after another, so no path would show an overlap."""

import pytest
import torch

wp = pytest.importorskip("warp")

from nose_kernels import launch  # noqa: E402
from nose_kernels.filters.layout import Tables  # noqa: E402
from nose_kernels.filters.sizes import CELLS, GPU_WIDTH, WARP  # noqa: E402
from nose_kernels.widths import at_width  # noqa: E402

ITEMS, LANES, STRIPS = 3, 2 * WARP, CELLS // GPU_WIDTH
rows_of_a_gpu = at_width("filters.rows", GPU_WIDTH)
open_rows, write, Vector = rows_of_a_gpu.open_rows, rows_of_a_gpu.write, rows_of_a_gpu.Vector


def mark(tables: Tables):
    """Writes each place's own number to it: by cell in one table, and by vector in another."""
    lane = wp.tid()
    rows = open_rows(tables, lane)
    for item in range(ITEMS):
        for cell in range(CELLS):
            write(rows.state, item, cell, float((lane * ITEMS + item) * CELLS + cell))
        for strip in range(STRIPS):
            first = float((lane * ITEMS + item) * CELLS + strip * GPU_WIDTH)
            rows.spare[item * STRIPS + strip] = Vector(first, first + 1.0, first + 2.0, first + 3.0)


def test_the_lanes_of_a_warp_take_turns_a_vector_each():
    by_cell, by_vector = torch.full((2, LANES // WARP, WARP * ITEMS * CELLS), -1.0)
    with launch._quiet():
        launch._start_runtime()
        tables = Tables()
        tables.state, tables.spare = wp.from_torch(by_cell), wp.from_torch(by_vector)
        wp.launch(wp.kernel(mark, enable_backward=False, module="unique"), LANES, [tables], device="cpu")
    numbers = torch.arange(LANES * ITEMS * CELLS).float().view(-1, WARP, ITEMS * STRIPS, GPU_WIDTH)
    wanted = numbers.transpose(1, 2).flatten(1)
    assert torch.equal(by_cell, wanted)
    assert torch.equal(by_vector, wanted)
