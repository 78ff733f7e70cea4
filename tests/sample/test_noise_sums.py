"""The fused engine's sums for the noise's update, which are float32 within blocks, against float64."""

import numpy as np
import pytest
from scipy.signal import lfilter

wp = pytest.importorskip("warp")

from nose_kernels.steps.noise import UNLINKED, Noise, _moments, _tail_totals  # noqa: E402

RATES = (0.9, 0.3, 0.1)


@wp.kernel(enable_backward=False)
def add_up(noise: Noise, rates: wp.vec3, moments: wp.array[wp.vec3d], tails: wp.array[wp.vec4d]):
    moments[0] = _moments(noise)
    tails[0] = _tail_totals(noise, rates)


@pytest.mark.parametrize("size", [5, 256, 513, 100_001])
@pytest.mark.parametrize("rho", [0.0, 0.5, 0.999])
def test_the_sums_keep_their_digits(size, rho, random):
    """On a walk, the innovations' squares are a thousandth of the residuals'."""
    residuals = lfilter([1], [1, -rho], random.standard_t(3, size)).astype(np.float32)
    weights = random.gamma(2, 0.5, size).astype(np.float32)
    linked = (np.arange(size) > 0) & (random.random(size) > 0.01)
    previous = np.roll(residuals, 1)

    def squares(rho):
        return np.where(linked, residuals - rho * previous.astype(float), np.sqrt(1 - rho**2) * residuals) ** 2

    noise = Noise()
    noise.size, noise.rho = size, rho
    noise.residuals = wp.array(residuals, device="cpu")
    noise.previous = wp.array(np.where(linked, previous, np.float32(UNLINKED)), device="cpu")
    noise.weights = wp.array(weights, device="cpu")
    moments, tails = wp.empty(1, wp.vec3d, device="cpu"), wp.empty(1, wp.vec4d, device="cpu")
    wp.launch(add_up, 1, [noise, wp.vec3(*RATES), moments, tails], device="cpu")

    a, b, c = moments.numpy()[0]
    for other in (rho, rho - 0.001, 0.2):
        assert a - 2 * b * other + c * other**2 == pytest.approx(weights @ squares(other), rel=2e-6)
    expected = [*(np.log1p(rate * squares(rho)).sum() for rate in RATES), squares(rho).sum()]
    assert tails.numpy()[0] == pytest.approx(expected, rel=2e-6)
