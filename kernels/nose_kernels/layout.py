"""What a kernel sees: the packed problem, the chains' state, the draws, and one lane's view of them.

A lane is one chain of one series. Segment k of a lane covers places[k] <= t < places[k + 1], with places[0] = 0 and
places[count + 1] = length.
"""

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


def as_kernel(function: Callable[..., None], registers: int | None = None) -> Any:
    """With a module of its own, so that it is compiled only when it is first needed."""
    flags = "-march=native" if wp.config.cpu_compiler_flags is None else wp.config.cpu_compiler_flags
    return wp.kernel(
        function,
        enable_backward=False,
        module="unique",
        module_options={"cpu_compiler_flags": f"{flags} -ffp-contract=fast"},
        grid_stride=False,
        cuda_max_registers=registers,
    )


@wp.func
def dense(row: wp.array[Any]):  # type: ignore[no-untyped-def]
    """A contiguous row, with a stride that the compiler knows. It has no size, so no index is tested for being
    negative. That halves the instructions of the passes and the moves, together with `while` in place of `range`, whose
    step the CPU's compiler does not see through."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=row.dtype)


@wp.func
def scratch(rows: wp.array2d[Any], lane: int, interleaved: bool):  # type: ignore[no-untyped-def]
    """A CPU thread walks along one lane's row. A GPU's neighbouring threads read neighbouring lanes."""
    if interleaved:
        return rows[lane]
    return dense(rows[lane])


@wp.struct
class Plan:
    """Run sweeps first_sweep <= sweep < end_sweep, and record every `thin`-th scan from sweep `recorded_from` on.
    Before `settled_from`, the tail and rho stay."""

    first_sweep: int
    end_sweep: int
    settled_from: int
    recorded_from: int
    thin: int


@wp.func
def draw_after(plan: Plan, scans: int) -> int:
    """Which draw is due after so many recorded scans, or -1."""
    return wp.where(scans > 0 and scans % plan.thin == 0, scans // plan.thin - 1, -1)


@wp.struct
class Problem:
    slab: int
    chains: int
    replicates: int
    scans_per_sweep: int
    data: wp.array2d[wp.vec3d]  # (series, time * replicate) of (response, regressor, root of the weight)
    length: wp.array[int]  # (series,), as are the next seven
    spacing: wp.array[int]
    edge: wp.array[int]
    reach: wp.array[int]  # a segment between two jumps is short if it is under this
    slab_precision: wp.array[real]  # 1 / scale
    variance_shape: wp.array[real]
    variance_scale: wp.array[real]
    variance_floor: wp.array[real]
    log_prior: wp.array2d[real]  # (series, count): of one set of places; -inf where the count is not allowed
    place_prior: wp.array2d[real]  # (series, time): added for a jump there; one column for none
    guides: wp.array3d[int]  # (series, guide, change): places worth proposing, in order, then one past the length
    crowding: wp.vec3  # see stretch.crowding
    level_precision: real
    intercept_precision: real  # 0 holds the intercept where it is
    tails: wp.array[wp.vec3d]  # (degrees of freedom or 0 for Gaussian, twice the mixing rate, log prior)
    tail_constants: wp.array[real]  # log of the constant in each density
    correlations: wp.array[wp.vec3d]  # (rho, log(1 - rho^2) / 2, log prior)


@wp.struct
class State:
    count: wp.array[int]  # (lane,)
    places: wp.array2d[int]  # (lane, slot + 2)
    levels: wp.array2d[real]  # (lane, slot + 1)
    nuisance: wp.array[wp.vec4d]  # (lane,) of (intercept, sigma, rho, index into the tails)
    stream: wp.array[wp.int64]  # (lane,)
    table: wp.array2d[wp.vec3d]  # (lane, time + 1), scratch
    weights: wp.array2d[float]  # (lane, time * replicate), scratch, as are the rest; see noise.Noise
    residuals: wp.array2d[float]
    previous: wp.array2d[float]
    floors: wp.array2d[float]


@wp.struct
class Draws:
    count: wp.array2d[int]  # (lane, draw)
    places: wp.array3d[int]  # (lane, draw, slot): the inner places; slots past the count are not written
    levels: wp.array3d[real]  # (lane, draw, slot + 1)
    nuisance: wp.array2d[wp.vec4d]  # (lane, draw)


@wp.struct
class Chain:
    """All that the moves know of a lane."""

    family: int
    slab: int
    length: int
    spacing: int
    edge: int
    reach: int
    crowding: wp.vec3
    count: int
    most: int  # the largest count that `log_prior` holds
    has_place_prior: bool
    slab_precision: float
    level_precision: real
    places: wp.array[int]
    levels: wp.array[real]
    log_prior: wp.array[real]
    place_prior: wp.array[real]
    table: wp.array[wp.vec3d]  # at each place: two prefix sums, and the stiffness of a jump there
