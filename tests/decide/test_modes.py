import numpy as np
import pytest
import torch
from scipy import stats

from nose_torch._batched.records import NOWHERE
from nose_torch._batched.rows import tally
from nose_torch._decide import modes
from nose_torch._sample.tensors import Draws


def scipy_mode(values):
    bandwidth = 0.9 * min(values.std(ddof=1), stats.iqr(values) / 1.34) * len(values) ** -0.2
    density = stats.gaussian_kde(values, bandwidth / values.std(ddof=1))
    grid = np.concatenate([np.linspace(values.min(), values.max(), 500), values])
    grid = grid[density(grid).argmax()] + np.linspace(-1, 1, 201) * bandwidth
    return grid[density(grid).argmax()], bandwidth, density


SAMPLES = {
    "one peak": lambda r: r.normal(3, 0.1, 1000),
    "skewed": lambda r: r.gamma(2, 1, 1000),
    "two close peaks": lambda r: np.r_[r.normal(0, 1, 400), r.normal(4, 1, 600)],
    "two far peaks": lambda r: np.r_[r.normal(0, 0.1, 560), r.normal(60, 0.1, 440)],
    "a small far peak": lambda r: np.r_[r.normal(-500, 0.1, 150), r.normal(1, 0.1, 850)],
    "the narrow peak is taller": lambda r: np.r_[r.normal(0, 0.05, 400), r.normal(5, 2, 600)],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_mode_matches_scipy(name, random):
    values = SAMPLES[name](random)
    theirs, bandwidth, density = scipy_mode(values)
    ours = float(modes.density_mode(torch.tensor(np.sort(values))))
    assert abs(ours - theirs) < bandwidth / 2  # one grid step
    assert density(ours) > 0.97 * density(theirs)  # a quarter of a bandwidth from a single kernel's peak


def test_constant_draws_give_that_constant():
    assert modes.density_mode(torch.full((1, 50), 2.5, dtype=torch.float64)).item() == 2.5


def test_curve_from_sparse_draws_matches_the_dense_one(random):
    count = torch.tensor(random.integers(3, size=(2, 2, 100)), dtype=torch.int32)
    places = np.stack([random.integers(5, 9, count.shape), random.integers(12, 15, count.shape)], axis=-1)
    levels = torch.tensor(random.normal([0, 4, -3], 0.3, (*count.shape, 3)))
    draws = Draws(count, torch.tensor(places, dtype=torch.int32), levels, levels).trimmed()
    curve = modes.map_curve(draws, tally(draws.places.flatten(1), 30), torch.tensor([[30], [16]]), 0.0, lambda: None)
    for row, length in enumerate((30, 16)):
        for t in range(length):
            segment = (draws.places[row] <= t).sum(dim=-1, keepdim=True)
            values = levels[row].gather(-1, segment).flatten().sort().values
            piece = curve.values[row, (curve.starts[row] <= t).sum() - 1]
            expected = [modes.density_mode(values), *np.quantile(values, [0.025, 0.975], method="weibull")]
            np.testing.assert_allclose(piece, np.array(expected), rtol=1e-9)
    assert (curve.starts[curve.starts < NOWHERE] < 15).all()
