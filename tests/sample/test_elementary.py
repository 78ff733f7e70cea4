"""The kernels' own wide exponentials and normal numbers."""

import numpy as np
import pytest
from scipy import stats

wp = pytest.importorskip("warp")

from nose_kernels.randomness import fold, normal_pair  # noqa: E402
from nose_kernels.widths import at_width  # noqa: E402

vectors = at_width("curves.vectors", 4)
exponentials = vectors.exponentials


@wp.kernel(enable_backward=False)
def evaluate(values: wp.array[vectors.Vector], powers: wp.array[vectors.Vector], pairs: wp.array[wp.vec2d]):
    powers[wp.tid()] = exponentials(values[wp.tid()])
    pairs[wp.tid()] = normal_pair(fold(wp.uint64(0), wp.tid()))


@pytest.fixture(scope="module")
def evaluated():
    values = np.linspace(-700, 700, 800_000).reshape(-1, 4)
    given = wp.array(values, vectors.Vector, device="cpu")
    powers, pairs = wp.empty_like(given), wp.empty(len(values), wp.vec2d, device="cpu")
    wp.launch(evaluate, len(values), [given, powers, pairs], device="cpu")
    return values, powers.numpy(), pairs.numpy()


def test_wide_exponentials_are_right_to_a_few_parts_in_a_million(evaluated):
    values, powers, _ = evaluated
    np.testing.assert_allclose(powers, np.exp(values), rtol=5e-6)


def test_a_pair_is_two_independent_normals(evaluated):
    first, second = evaluated[2].T
    for own in (first, second, (first + second) / np.sqrt(2)):
        assert stats.kstest(own, "norm").pvalue > 1e-4
    assert stats.kstest(first**2 + second**2, "chi2", args=(2,)).pvalue > 1e-4
