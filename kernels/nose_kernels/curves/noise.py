"""The noise around a drawn curve."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import Curve
from nose_kernels.layout import ONE, ZERO
from nose_kernels.noise import UNLINKED, Noise


@wp.func
def write_residuals(curve: Curve, noise: wp.ref[Noise]) -> None:
    noise.size = curve.length
    noise.observed = curve.length
    noise.starts = 1
    inverse = ONE / noise.sigma
    previous = float(UNLINKED)
    line = wp.vec3d()
    origin = ZERO
    k = int(0)
    t = int(0)
    while t < curve.length:
        if t == curve.places[k]:
            line = curve.lines[k]
            origin = curve.clock[t]
            k += 1
        now = curve.data[t]
        residual = float((now[0] - now[2] * (line[0] + line[1] * (curve.clock[t] - origin))) * inverse)
        noise.residuals[t] = residual
        noise.previous[t] = previous
        previous = residual
        t += 1


@wp.func
def to_precisions(curve: Curve, noise: Noise, mixed: bool) -> None:
    """From mixing weights, or with none from 1."""
    inverse_variance = ONE / (noise.sigma * noise.sigma)
    t = int(0)
    while t < curve.length:
        curve.precisions[t] = wp.where(mixed, real(noise.weights[t]), ONE) * inverse_variance
        t += 1
    curve.precisions[0] = curve.precisions[0] * (ONE - curve.rho * curve.rho)
