"""Sixteen numbers that a CPU holds in SIMD registers, with arithmetic that reads as that of one number.

Warp looks for functions named `add`, `sub`, `mul` and `div` in a module before it uses its own operators, so a module
that computes with vectors imports them. Warp's own are loops, and over a long formula the compiler loses track of their
SIMD lanes, which costs several times the time. For the same reason, a formula makes each scalar a `Vector` first.
"""

# mypy: disable-error-code="empty-body"

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import warp as wp

from nose_kernels.randomness import plain_log

WIDTH = 16
if TYPE_CHECKING:  # Warp checks the types of kernels itself
    Vector: TypeAlias = Any
    WideVector: TypeAlias = Any
else:
    Vector = wp.types.vector(WIDTH, wp.float32)
    WideVector = wp.types.vector(WIDTH, wp.float64)

ZEROS, ONES = Vector(0.0), Vector(1.0)
FLUSH_TO_ZERO = wp.uint32(0x8040)
_BITS = Vector(*(2.0**bit for bit in range(WIDTH)))
_LOG_TWO = math.log(2.0)
_SIMD = f"typedef float simd __attribute__((ext_vector_type({WIDTH}), aligned(4), may_alias));"


def _each(formula: str) -> str:
    """The source that applies a formula of a and b to each pair of numbers. On the CPU they are clang's vectors."""
    return f"""
auto result = left;
#ifdef __CUDA_ARCH__
for (int i = 0; i < {WIDTH}; ++i) {{ const float a = left[i], b = right[i]; result[i] = {formula}; }}
#else
{_SIMD}
const simd a = *(const simd*)&left, b = *(const simd*)&right;
*(simd*)&result = {formula};
#endif
return result;
"""


def _folded(formula: str) -> str:
    """The source that folds the upper half of the numbers onto the lower by a formula of a and b, until one is left."""
    return f"""
#ifdef __CUDA_ARCH__
for (int half = {WIDTH // 2}; half > 0; half /= 2)
    for (int i = 0; i < half; ++i) {{ const float a = values[i], b = values[i + half]; values[i] = {formula}; }}
return values[0];
#else
{_SIMD}
const auto fold = [](auto whole) {{ const auto a = whole.lo, b = whole.hi; return {formula}; }};
return fold(fold(fold(fold(*(const simd*)&values))));
#endif
"""


@wp.func_native(_each("a + b"))
def add(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a - b"))
def sub(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a * b"))
def mul(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a / b"))
def div(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a > b ? a : b"))
def larger(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a < b ? a : b"))
def smaller(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_each("a > 0.0f ? b : 0.0f"))
def _where_positive(left: Vector, right: Vector) -> Vector: ...


@wp.func_native(_folded("a + b"))
def total(values: Vector) -> float: ...


@wp.func_native(_folded("a > b ? a : b"))
def largest(values: Vector) -> float: ...


@wp.func(inline=True)
def above(values: Vector, bound: float) -> wp.uint32:
    """Which of them are, as a set with a bit for each."""
    return wp.uint32(int(total(_where_positive(values - Vector(bound), _BITS))))


@wp.func_native("""
#ifdef __CUDA_ARCH__
return __ffs(bits) - 1;
#else
return __builtin_ctz(bits);
#endif
""")
def first_of(bits: wp.uint32) -> int:
    """Of a set that is not empty."""


@wp.func(inline=True)
def roots(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[i] = wp.sqrt(values[i])
    return found


@wp.func(inline=True)
def logs(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[i] = plain_log(values[i])
    return found


@wp.func(inline=True)
def plain_exp(x: float) -> float:
    """exp of a number between -87 and 87, to a few parts in a million. x = k log 2 + r, with |r| <= log(2) / 2."""
    k = int(x * (1.0 / _LOG_TWO) + 127.5)
    r = x - float(k - 127) * _LOG_TWO
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))))
    return series * wp.cast(k << 23, wp.float32)


@wp.func(inline=True)
def exponentials(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[i] = plain_exp(values[i])
    return found


@wp.func
def numbers(row: wp.array[Vector]):  # type: ignore[no-untyped-def]
    """The row's numbers end to end."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=wp.float32)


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
    """Set this thread's two x86 flags that take denormal numbers for 0, and return what they were. A filter's masses
    underflow all the time, and a denormal costs some processors a hundred cycles."""
