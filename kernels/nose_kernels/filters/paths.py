"""The path filter's kernel: a thread or a warp takes one lane through the forward pass, and then draws its paths."""

from typing import Any

import warp as wp

from nose_kernels.filters.layout import Paths, Problem, Tables
from nose_kernels.filters.processor import FLUSH_TO_ZERO, align_stack, set_underflow
from nose_kernels.layout import LINEAR, as_kernel
from nose_kernels.sizes import CELLS, threads_per_lane
from nose_kernels.widths import at_width

STRUCTS = (Problem, Tables, Paths)


def kernels(general: bool, for_gpu: bool) -> dict[str, Any]:
    """The linear family with no replicates is by far the commonest, so it has a kernel without the others' code."""
    threads = threads_per_lane(for_gpu)
    width = CELLS // threads
    open_lane = at_width("filters.lane", width).open_lane
    open_rows = at_width("filters.rows", width).open_rows
    filter_and_walk = at_width("filters.passes", width).filter_and_walk

    def filter_paths(problem: Problem, tables: Tables, paths: Paths, first_lane: int) -> None:
        index = first_lane + wp.tid() // threads
        rows = open_rows(tables, index)
        lane = open_lane(problem, index)
        if wp.static(not general):
            lane.family = LINEAR
            lane.replicates = 1
        align_stack()
        flags = set_underflow(FLUSH_TO_ZERO)
        filter_and_walk(problem, lane, rows, paths, index)
        set_underflow(flags)

    return {"paths": as_kernel(filter_paths, in_warps=for_gpu)}
