"""The kernels' own wide logarithms and normal numbers."""

import numpy as np
import pytest
from scipy import stats

wp = pytest.importorskip("warp")

from nose_kernels.elementary import least_log, wide_log  # noqa: E402
from nose_kernels.randomness import fold, normal_pair  # noqa: E402


@wp.kernel(enable_backward=False)
def evaluate(values: wp.array[wp.float64], logs: wp.array[wp.vec2d], pairs: wp.array[wp.vec2d]):
    logs[wp.tid()] = wp.vec2d(wide_log(values[wp.tid()]), least_log(values[wp.tid()]))
    pairs[wp.tid()] = normal_pair(fold(wp.uint64(0), wp.tid()))


@pytest.fixture(scope="module")
def evaluated():
    values = np.geomspace(1e-300, 1e300, 200_000)
    logs, pairs = (wp.empty(len(values), wp.vec2d, device="cpu") for _ in range(2))
    wp.launch(evaluate, len(values), [wp.array(values, device="cpu"), logs, pairs], device="cpu")
    return values, logs.numpy(), pairs.numpy()


def test_the_log_of_any_float64_has_single_precision(evaluated):
    values, logs, _ = evaluated
    assert logs[:, 0] == pytest.approx(np.log(values), rel=3e-7, abs=3e-7)


def test_the_least_log_is_a_close_lower_bound(evaluated):
    values, logs, _ = evaluated
    shortfall = np.log(values) - logs[:, 1]
    assert shortfall.min() > -1e-12
    assert shortfall.max() < 0.06


def test_a_pair_is_two_independent_normals(evaluated):
    first, second = evaluated[2].T
    for own in (first, second, (first + second) / np.sqrt(2)):
        assert stats.kstest(own, "norm").pvalue > 1e-4
    assert stats.kstest(first**2 + second**2, "chi2", args=(2,)).pvalue > 1e-4
