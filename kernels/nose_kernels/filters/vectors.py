"""WIDTH numbers in registers, with arithmetic that reads as that of one number. `widths` says how WIDTH is set.

Warp looks for functions named `add`, `sub`, `mul` and `div` in a module before it uses its own operators, so a module
that computes with vectors imports them. Warp's own are loops, and over a long formula the compiler loses track of their
SIMD lanes, which costs several times the time. For the same reason, a formula makes each scalar a `Vector` first.
"""

# mypy: disable-error-code="empty-body"

from typing import Any

import warp as wp

from nose_kernels.elementary import plain_exp, plain_log
from nose_kernels.widths import elementwise, simd_type, width_of

WIDTH = width_of(__name__)
Vector: Any = wp.types.vector(WIDTH, wp.float32)
WideVector: Any = wp.types.vector(WIDTH, wp.float64)

ZEROS, ONES = Vector(0.0), Vector(1.0)
_HALVINGS = WIDTH.bit_length() - 1

# A CPU's widths are clang's vectors. A GPU's are plain loops, also where the tests run them on a CPU.
_IS_SIMD = WIDTH >= 16


def _each(formula: str, names: str = "ab") -> str:
    return elementwise(formula, names, "float", WIDTH, _IS_SIMD)


def folded(formula: str, number: str = "float") -> str:
    """The source that folds the upper half of the numbers onto the lower by a formula of a and b, until one is left."""
    if _IS_SIMD:
        return f"""
{simd_type(number, WIDTH)}
const auto fold = [](auto whole) {{ const auto a = whole.lo, b = whole.hi; return {formula}; }};
return {"fold(" * _HALVINGS}*(const simd*)&values{")" * _HALVINGS};
"""
    return f"""
for (int half = {WIDTH // 2}; half > 0; half /= 2)
    for (int i = 0; i < half; ++i) {{ const auto a = values[i], b = values[i + half]; values[i] = {formula}; }}
return values[0];
"""


@wp.func_native(_each("a + b"))
def add(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a - b"))
def sub(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a * b"))
def mul(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a / b"))
def div(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a > b ? a : b"))
def larger(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a < b ? a : b"))
def smaller(a: Vector, b: Vector) -> Vector: ...


@wp.func_native(_each("a > b ? c : d", "abcd"))
def where_larger(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """c where a is larger than b, and d elsewhere."""


@wp.func_native(_each("__builtin_elementwise_sqrt(a)" if _IS_SIMD else "wp::sqrt(a)", "a"))
def roots(a: Vector) -> Vector: ...


@wp.func_native(folded("a + b"))
def total(values: Vector) -> float: ...


@wp.func_native(folded("a > b ? a : b"))
def largest(values: Vector) -> float: ...


@wp.func(inline=True)
def logs(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[wp.static(i)] = plain_log(values[i])  # `static` makes Warp unroll a loop of any length
    return found


@wp.func(inline=True)
def exponentials(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[wp.static(i)] = plain_exp(values[i])
    return found


@wp.func(inline=True)
def wide_vectors(row: wp.array[wp.float64]):  # type: ignore[no-untyped-def]
    """A contiguous row, as `layout.dense` gives it, with WIDTH numbers at each index."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=WideVector)


@wp.func_native("row.data += strip; row.strides[0] = stride; return row;")
def _strided(row: wp.array[Vector], strip: int, stride: int) -> wp.array[Vector]: ...


@wp.func(inline=True)
def column(table: wp.array2d[float], width: int, strip: int):  # type: ignore[no-untyped-def]
    """One vector from each row of a contiguous table whose rows have `width` numbers."""
    return _strided(wp.array(ptr=table.ptr, shape=(0,), dtype=Vector), strip, 4 * width)


@wp.func(inline=True)
def numbers(row: wp.array[Vector]):  # type: ignore[no-untyped-def]
    """The row's numbers end to end."""
    return wp.array(ptr=row.ptr, shape=(0,), dtype=wp.float32)
