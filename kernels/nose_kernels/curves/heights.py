"""The Gibbs draw of the heights that the moves integrate out."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import Curve, Quadratic
from nose_kernels.curves.messages import from_the_right, innovation, of_point, opening, variances_of
from nose_kernels.layout import ONE, ZERO
from nose_kernels.randomness import fold, normal_pair


@wp.func
def _draw_pair(q: Quadratic, ridge: real, scales: wp.vec2d, key: wp.uint64) -> wp.vec2d:
    """x = scales * z, where z has the quadratic's density in x times a prior of precision `ridge`."""
    noise = normal_pair(key)
    first = ridge + scales[0] * scales[0] * q[0]
    lean = scales[0] * scales[1] * q[1] / first
    second = wp.max(ridge + scales[1] * scales[1] * q[2] - lean * lean * first, real(1e-300))
    z = (scales[1] * q[4] - lean * scales[0] * q[3]) / second + noise[1] / wp.sqrt(second)
    return wp.vec2d(scales[0] * (scales[0] * q[3] / first - lean * z + noise[0] / wp.sqrt(first)), scales[1] * z)


@wp.func
def draw_lines(curve: Curve, key: wp.uint64) -> None:
    """A Gibbs draw of all heights: each atom's given the line before it and the data after it."""
    whole = opening(curve).quadratic + from_the_right(curve, 0, curve.clock[0], 1)
    line = _draw_pair(whole, ZERO, wp.vec2d(ONE), fold(key, 0))
    curve.lines[0] = wp.vec3d(line[0], line[1], ZERO)
    k = int(1)
    while k < curve.count + 1:
        place = curve.places[k]
        level = line[0] + line[1] * (curve.clock[place] - curve.clock[curve.places[k - 1]])
        q = from_the_right(curve, place + 1, curve.clock[place], k + 1)
        q = Quadratic(q[0], q[1], q[2], q[3] - q[0] * level - q[1] * line[1], q[4] - q[1] * level - q[2] * line[1])
        point = innovation(curve, place)
        q += of_point(point[3], ZERO, point[2] - point[0] * level - point[1] * line[1], curve.precisions[place])
        variances = variances_of(curve, curve.kinds[k])
        heights = _draw_pair(q, ONE, wp.vec2d(wp.sqrt(variances[0]), wp.sqrt(variances[1])), fold(key, k))
        line = wp.vec2d(level, line[1]) + heights
        curve.lines[k] = wp.vec3d(line[0], line[1], heights[0])
        k += 1
