"""A float64 for each of WIDTH chains, with arithmetic that reads as that of one number, as in `filters.vectors`."""

# mypy: disable-error-code="empty-body"

import math
from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.widths import elementwise, width_of

WIDTH = width_of(__name__)
Vector: Any = wp.types.vector(WIDTH, real)

ZEROS = Vector(0.0)
HALVES = Vector(0.5)
ONES = Vector(1.0)
_IS_SIMD = WIDTH > 1
_LOG_TWO = Vector(math.log(2))
_OVER_LOG_TWO = Vector(1 / math.log(2))
_ROUNDER = Vector(1.5 * 2**52 + 1023)  # adding it leaves a whole number, as a float64's exponent, in the lowest bits
_LEAST_EXPONENT = Vector(-700.0)
_SIXTH, _24TH, _120TH = (Vector(1 / math.factorial(order)) for order in (3, 4, 5))


def _each(formula: str, names: str = "ab") -> str:
    return elementwise(formula, names, "double", WIDTH, _IS_SIMD)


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


@wp.func_native(_each("a > 0.0 ? b : c", "abc"))
def where_positive(a: Vector, b: Vector, c: Vector) -> Vector:
    """b where a is above 0, and c elsewhere."""


@wp.func_native(_each("__builtin_elementwise_sqrt(a)" if _IS_SIMD else "wp::sqrt(a)", "a"))
def roots(a: Vector) -> Vector: ...


@wp.func(inline=True)
def exponentials(values: Vector) -> Vector:
    """Of numbers up to 700, to a few parts in a million. As in `plain_exp`."""
    bounded = larger(values, _LEAST_EXPONENT)
    rounded = bounded * _OVER_LOG_TWO + _ROUNDER
    r = bounded - (rounded - _ROUNDER) * _LOG_TWO
    series = ONES + r * (ONES + r * (HALVES + r * (_SIXTH + r * (_24TH + r * _120TH))))
    powers = Vector()
    for i in range(WIDTH):
        powers[wp.static(i)] = wp.cast(wp.cast(rounded[i], wp.int64) << wp.int64(52), real)
    return series * powers


@wp.func(inline=True)
def logs(values: Vector) -> Vector:
    found = Vector()
    for i in range(WIDTH):
        found[wp.static(i)] = wp.log(values[i])
    return found
