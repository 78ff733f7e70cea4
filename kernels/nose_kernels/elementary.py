"""Logarithms, exponentials and sums that a compiler can vectorise. A call to a CPU's library would stop that, and a
GPU's float64 log and exp are slow."""

# mypy: disable-error-code="empty-body"

import math

import warp as wp

_ROOT_HALF_BITS = 0x3F3504F3
_LOG_TWO = math.log(2.0)
_IN_ANY_ORDER = """
#ifndef __CUDA_ARCH__
#pragma clang fp reassociate(on)
#endif
return total + term;
"""


@wp.func
def plain_log(x: float) -> float:
    """log of a positive normal float32, to rounding.

    x = m 2^e with m within a factor sqrt(2) of 1, and log m = 2 atanh((m - 1) / (m + 1)).
    """
    bits = wp.cast(x, wp.int32) - _ROOT_HALF_BITS
    mantissa = wp.cast((bits & 0x7FFFFF) + _ROOT_HALF_BITS, wp.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    return float(bits >> 23) * _LOG_TWO + 2.0 * s * (1.0 + q * (1.0 / 3.0 + q * (0.2 + q * (1.0 / 7.0))))


@wp.func(inline=True)
def plain_exp(x: float) -> float:
    """exp of a number between -87 and 87, to a few parts in a million. x = k log 2 + r, with |r| <= log(2) / 2."""
    k = int(x * (1.0 / _LOG_TWO) + 127.5)
    r = x - float(k - 127) * _LOG_TWO
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))))
    return series * wp.cast(k << 23, wp.float32)


@wp.func_native(_IN_ANY_ORDER)
def add_in_any_order(total: float, term: float) -> float:
    """In any order, so that each SIMD lane may keep a sum of its own. The order depends only on the loop's length."""
