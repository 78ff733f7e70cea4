"""A number for each cell of the grid, and arithmetic on them in flat loops that a CPU runs in SIMD lanes."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import warp as wp

CELLS = 32
if TYPE_CHECKING:  # Warp checks the types of kernels itself
    Cells: TypeAlias = Any
    WideCells: TypeAlias = Any
else:
    Cells = wp.types.vector(CELLS, wp.float32)
    WideCells = wp.types.vector(CELLS, wp.float64)

_LOG_TWO = math.log(2.0)
_SIMD_LANES = 8
_Partial = wp.types.vector(_SIMD_LANES, wp.float32)


@wp.func_native("""
#if !defined(__CUDA_ARCH__) && defined(__x86_64__)
unsigned int before = __builtin_ia32_stmxcsr();
__builtin_ia32_ldmxcsr((before & ~0x8040u) | (flags & 0x8040u));
return before;
#else
return flags;
#endif
""")
def set_underflow(flags: wp.uint32) -> wp.uint32:
    """Set this thread's two x86 flags that take denormal numbers for 0, and return what they were. The masses of most
    cells underflow all the time, and a denormal costs some processors a hundred cycles."""


FLUSH_TO_ZERO = wp.uint32(0x8040)


@wp.func
def numbers(row: wp.array[Cells]):  # type: ignore[no-untyped-def]
    """The row's numbers end to end, so that reading one does not copy all its cells."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=wp.float32)


@wp.func
def total(values: Cells) -> float:
    partial = _Partial()
    for first in range(CELLS // _SIMD_LANES):
        for lane in range(_SIMD_LANES):
            partial[lane] += values[first * _SIMD_LANES + lane]
    left = (partial[0] + partial[4]) + (partial[2] + partial[6])
    right = (partial[1] + partial[5]) + (partial[3] + partial[7])
    return left + right


@wp.func
def _larger(first: float, second: float) -> float:
    """`wp.max` minds NaN, which takes several instructions."""
    return wp.where(first > second, first, second)


@wp.func
def largest(values: Cells) -> float:
    partial = _Partial(values[0])
    for first in range(CELLS // _SIMD_LANES):
        for lane in range(_SIMD_LANES):
            partial[lane] = _larger(partial[lane], values[first * _SIMD_LANES + lane])
    left = _larger(_larger(partial[0], partial[4]), _larger(partial[2], partial[6]))
    right = _larger(_larger(partial[1], partial[5]), _larger(partial[3], partial[7]))
    return _larger(left, right)


@wp.func
def cells_above(values: Cells, bound: float) -> wp.uint32:
    """As a set, with a bit for each cell."""
    bits = wp.uint32(0)
    cell = int(0)
    while cell < CELLS:
        bits |= wp.where(values[cell] > bound, wp.uint32(1) << wp.uint32(cell), wp.uint32(0))
        cell += 1
    return bits


@wp.func_native("""
#ifdef __CUDA_ARCH__
return __ffs(bits) - 1;
#else
return __builtin_ctz(bits);
#endif
""")
def first_cell(bits: wp.uint32) -> int:  # type: ignore[empty-body]
    """Of a set that is not empty."""


@wp.func
def plain_exp(x: float) -> float:
    """exp of a number between -87 and 87, to a few parts in a million. x = k log 2 + r, with |r| <= log(2) / 2."""
    k = int(x * (1.0 / _LOG_TWO) + 127.5)
    r = x - float(k - 127) * _LOG_TWO
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))))
    return series * wp.cast(k << 23, wp.float32)


@wp.func
def pick(masses: Cells, share: float) -> int:
    """The cell in which their running sum passes this share of their total."""
    left = share * total(masses)
    chosen = int(0)
    cell = int(0)
    while cell < CELLS and left >= 0.0:
        if masses[cell] > 0.0:
            chosen = cell
        left -= masses[cell]
        cell += 1
    return chosen
