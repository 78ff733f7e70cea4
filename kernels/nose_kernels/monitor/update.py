"""The monitor's kernel: each thread takes one series through one update."""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.filters.processor import FLUSH_TO_ZERO, align_stack, set_underflow
from nose_kernels.layout import as_kernel
from nose_kernels.monitor.layout import Found, Problem, State
from nose_kernels.sizes import LANES
from nose_kernels.widths import at_width

STRUCTS = (Problem, State, Found)


def kernels(for_gpu: bool) -> dict[str, Any]:
    """A CPU takes all the lanes of a bank at once, and a GPU's thread one at a time."""
    update = at_width("monitor.series", 1 if for_gpu else LANES).update

    def update_monitor(problem: Problem, state: State, found: Found, slot: int, index: real, time: real) -> None:
        series = wp.tid()
        align_stack()
        flags = set_underflow(FLUSH_TO_ZERO)
        found.alarms[slot, series] = update(problem, state, series, index, time)
        set_underflow(flags)

    return {"update": as_kernel(update_monitor)}
