"""The line filter's kernel: each thread takes some of one series' lanes through all its points."""

from typing import Any

import warp as wp

from nose_kernels.filters.line_layout import Found, Problem, Scratch
from nose_kernels.filters.processor import FLUSH_TO_ZERO, align_stack, set_underflow
from nose_kernels.layout import as_kernel
from nose_kernels.sizes import LANES, threads_per_series
from nose_kernels.widths import at_width

STRUCTS = (Problem, Scratch, Found)
_USUAL_SQUARINGS = 2


def kernels(for_gpu: bool) -> dict[str, Any]:
    threads = threads_per_series(for_gpu)
    filter_strip = at_width("filters.line_pass", LANES // threads).filter_strip

    def filter_lines(problem: Problem, scratch: Scratch, found: Found, first_thread: int) -> None:
        thread = first_thread + wp.tid()
        align_stack()
        flags = set_underflow(FLUSH_TO_ZERO)
        series = thread // threads
        strip = thread % threads
        if problem.squarings == _USUAL_SQUARINGS:  # as a constant, it leaves a step with no loop between hypotheses
            filter_strip(problem, scratch, found, series, strip, _USUAL_SQUARINGS)
        else:
            filter_strip(problem, scratch, found, series, strip, problem.squarings)
        set_underflow(flags)

    return {"lines": as_kernel(filter_lines)}
