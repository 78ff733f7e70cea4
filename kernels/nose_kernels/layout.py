"""What every kernel is written with: constants, access to rows, and the plan of a run."""

from collections.abc import Callable
from typing import Any

import warp as wp
from warp import float64 as real

# Warp reads a bare literal as float32.
ZERO = real(0.0)
HALF = real(0.5)
ONE = real(1.0)
TWO = real(2.0)

LINEAR = 0
COUNT = 1
SPREAD = 2
SHARE = 3

CAUCHY = 0
LAPLACE = 1
NONLOCAL = 2

WARP = 32  # threads that a GPU runs in step


def as_kernel(function: Callable[..., None], *, in_warps: bool = False) -> Any:
    """With a module of its own, so that it is compiled only when it is first needed. The threads of a kernel `in_warps`
    work together, so each block is one whole warp."""
    flags = "-march=native" if wp.config.cpu_compiler_flags is None else wp.config.cpu_compiler_flags
    return wp.kernel(
        function,
        enable_backward=False,
        module="unique",
        module_options={"cpu_compiler_flags": f"{flags} -ffp-contract=fast", "fast_math": in_warps},
        grid_stride=False,
        launch_bounds=(WARP, 1) if in_warps else None,
    )


def works_in_warps(kernel: Any) -> bool:
    return "launch_bounds" in kernel.options


@wp.func
def dense(row: wp.array[Any]):  # type: ignore[no-untyped-def]
    """A contiguous row, with a stride that the compiler knows. It has no size, so no index is tested for being
    negative. That halves the instructions of the passes and the moves, together with `while` in place of `range`, whose
    step the CPU's compiler does not see through."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=row.dtype)


@wp.func
def scratch_row(scratch: wp.array2d[Any], lane: int):  # type: ignore[no-untyped-def]
    """There is a row for each lane in flight."""
    return dense(scratch[lane % scratch.shape[0]])


@wp.struct
class Plan:
    """Run sweeps first_sweep <= sweep < end_sweep, and record every `thin`-th scan from sweep `recorded_from` on."""

    first_sweep: int
    end_sweep: int
    recorded_from: int
    thin: int


@wp.func
def draw_after(plan: Plan, scans: int) -> int:
    """Which draw is due after so many recorded scans, or -1."""
    return wp.where(scans > 0 and scans % plan.thin == 0, scans // plan.thin - 1, -1)
