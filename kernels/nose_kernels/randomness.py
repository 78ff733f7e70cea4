"""Counter-based random numbers: each is a pure function of a 64-bit key and an index (the SplitMix64 mixer)."""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.layout import HALF, ONE, TWO

_STEP = wp.uint64(0x9E3779B97F4A7C15)
_FIRST = wp.uint64(0xBF58476D1CE4E5B9)
_SECOND = wp.uint64(0x94D049BB133111EB)
_GRAIN = real(2.0**-52)
_COARSE_GRAIN = real(2.0**-32)
_TURN = real(2.0 * math.pi)


@wp.func
def fold(key: wp.uint64, index: int) -> wp.uint64:
    """A new key, or 64 random bits."""
    bits = key + wp.uint64(index + 1) * _STEP
    bits = (bits ^ (bits >> wp.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> wp.uint64(27))) * _SECOND
    return bits ^ (bits >> wp.uint64(31))


@wp.func
def uniform(key: wp.uint64, index: int) -> real:
    """Uniform on the open interval (0, 1)."""
    return (real(wp.int64(fold(key, index) >> wp.uint64(12))) + HALF) * _GRAIN


@wp.func
def below(key: wp.uint64, index: int, limit: int) -> int:
    """Uniform on 0 .. limit - 1."""
    return int(((fold(key, index) >> wp.uint64(32)) * wp.uint64(limit)) >> wp.uint64(32))


@wp.func
def normal(key: wp.uint64, index: int) -> real:
    pair = fold(key, index)
    return wp.sqrt(-TWO * wp.log(uniform(pair, 0))) * wp.cos(_TURN * uniform(pair, 1))


@wp.func
def whole_gamma(key: wp.uint64, first_index: int, shape: int) -> real:
    """Gamma(shape, 1) for a small whole shape, with one logarithm. Uses (shape + 1) // 2 indices."""
    product = ONE
    for pair in range((shape + 1) >> 1):
        bits = fold(key, first_index + pair)
        product *= (real(wp.int64(bits >> wp.uint64(32))) + HALF) * _COARSE_GRAIN
        if 2 * pair + 1 < shape:
            product *= (real(wp.int64(bits & wp.uint64(0xFFFFFFFF))) + HALF) * _COARSE_GRAIN
    return -wp.log(product)


@wp.func
def gamma(key: wp.uint64, shape: real) -> real:
    """Gamma(shape, 1) for shape >= 1, by Marsaglia and Tsang's rejection method."""
    centre = shape - real(1.0 / 3.0)
    step = ONE / wp.sqrt(real(9.0) * centre)
    for attempt in range(64):
        z = normal(key, 2 * attempt)
        root = ONE + step * z
        if root > real(0.0):
            cube = root * root * root
            if wp.log(uniform(key, 2 * attempt + 1)) < HALF * z * z + centre * (ONE - cube + wp.log(cube)):
                return centre * cube
    return centre
