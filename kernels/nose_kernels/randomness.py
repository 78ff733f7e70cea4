"""Counter-based random numbers: each is a pure function of a 64-bit key and an index (the SplitMix64 mixer)."""

import math

import warp as wp
from warp import float64 as real

from nose_kernels.elementary import plain_log
from nose_kernels.layout import HALF, ONE, TWO

_STEP = wp.uint64(0x9E3779B97F4A7C15)
_FIRST = wp.uint64(0xBF58476D1CE4E5B9)
_SECOND = wp.uint64(0x94D049BB133111EB)
_SHORT_STEP = wp.uint32(0x9E3779B9)
_SHORT_FIRST = wp.uint32(0x21F0AAAD)
_SHORT_SECOND = wp.uint32(0x735A2D97)
_QUANTUM = real(2.0**-52)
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
    return (real(wp.int64(fold(key, index) >> wp.uint64(12))) + HALF) * _QUANTUM


@wp.func
def high_below(bits: wp.uint64, limit: int) -> int:
    """Uniform on 0 .. limit - 1, from the upper half of the bits, which leaves the lower half for `low_uniform`."""
    return int(((bits >> wp.uint64(32)) * wp.uint64(limit)) >> wp.uint64(32))


@wp.func
def low_uniform(bits: wp.uint64) -> float:
    """On the open interval (0, 1), from bits 8 to 30. The lowest byte is left for tossing coins."""
    return (float((int(bits) >> 8) & 0x7FFFFF) + 0.5) / 8388608.0


@wp.func
def normal(key: wp.uint64, index: int) -> real:
    pair = fold(key, index)
    return wp.sqrt(-TWO * wp.log(uniform(pair, 0))) * wp.cos(_TURN * uniform(pair, 1))


@wp.func
def normal_pair(key: wp.uint64) -> wp.vec2d:
    """By Marsaglia's polar method, in float32."""
    point = wp.vec2(1.0)
    attempt = int(0)
    while wp.length_sq(point) >= 1.0:
        bits = fold(key, attempt)
        point = wp.vec2(2.0 * low_uniform(bits) - 1.0, 2.0 * low_uniform(bits >> wp.uint64(32)) - 1.0)
        attempt += 1
    square = wp.length_sq(point)
    return wp.vec2d(point * wp.sqrt(-2.0 * plain_log(square) / square))


@wp.func
def _short_bits(key: wp.uint64, index: int) -> wp.uint32:
    """From a mixer of 32 bits, which SIMD lanes and GPUs multiply quickly."""
    bits = wp.uint32(key) + wp.uint32(index) * _SHORT_STEP
    bits = ((bits ^ (bits >> wp.uint32(16))) * _SHORT_FIRST) ^ wp.uint32(key >> wp.uint64(32))
    bits = (bits ^ (bits >> wp.uint32(15))) * _SHORT_SECOND
    return bits ^ (bits >> wp.uint32(15))


@wp.func
def _short_uniform(bits: wp.uint32, shift: int, wanted: bool) -> float:
    """Of 16 bits; or 1."""
    quantum = wp.where(wanted, 1.0 / 65536.0, 0.0)
    return float(int(bits >> wp.uint32(shift)) & 0xFFFF) * quantum + wp.where(wanted, 0.5 / 65536.0, 1.0)


@wp.func
def uniform_product(key: wp.uint64, index: int, shape: int) -> float:
    """Of up to 5 uniforms. Minus its log is Gamma(shape, 1). These are the commonest random numbers, one per
    observation and turn."""
    product = float(1.0)
    for term in range(4):
        product *= _short_uniform(_short_bits(key, 3 * index + term // 2), 16 * (term % 2), term < shape)
    if shape > 4:
        product *= _short_uniform(_short_bits(key, 3 * index + 2), 0, True)
    return product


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
