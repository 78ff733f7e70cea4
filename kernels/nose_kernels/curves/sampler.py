"""The kernel: each thread takes some chains of one series through a run of sweeps."""

import ctypes
from typing import Any

import warp as wp

from nose_kernels.curves.layout import CPU_WIDTH, LONGEST_TILE, OFFERS, SHORTEST_TILE, Draws, Problem, State
from nose_kernels.layout import Plan, as_kernel
from nose_kernels.widths import at_width

STRUCTS = (Problem, State, Draws)


def chains_per_thread(for_gpu: bool) -> int:
    """A CPU takes several at once, in its vectors."""
    return 1 if for_gpu else CPU_WIDTH


def scratch_shapes(points: int, draws_paths: bool, for_gpu: bool) -> dict[str, tuple[int, int]]:
    """Of a thread's tables, for series of so many points: the number of items, and the bytes of each."""
    width = chains_per_thread(for_gpu)
    passes = at_width("curves.passes", width)
    tables = {
        "filtered": (LONGEST_TILE, passes.Filtered),
        "smoothed": (LONGEST_TILE, passes.Smoothed),
        "weights": (LONGEST_TILE * OFFERS, at_width("curves.shocks", width).Weight),
        "messages": (points if draws_paths else points // SHORTEST_TILE + 2, passes.Quadratic),
    }
    return {name: (items, ctypes.sizeof(struct.ctype)) for name, (items, struct) in tables.items()}


def kernels(for_gpu: bool) -> dict[str, Any]:
    """A thread takes whole sweeps on a GPU too, so a few curves that need many do not take hundreds of launches."""
    run_sweeps = at_width("curves.sweep", chains_per_thread(for_gpu)).run_sweeps

    def curves(problem: Problem, state: State, draws: Draws, first_thread: int, plan: Plan) -> None:
        run_sweeps(problem, state, draws, first_thread + wp.tid(), plan, for_gpu)

    return {"sweeps": as_kernel(curves)}
