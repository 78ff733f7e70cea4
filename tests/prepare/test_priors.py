import math

import numpy as np
import pytest
import torch
from scipy import stats

from nose_torch._input.settings import resolve
from nose_torch._prepare.limits import Limits
from nose_torch._prepare.priors import count_table, place_table


@pytest.mark.parametrize(
    ("limit", "shape", "scale"), [(25, 1.0, 25.0), (25, 25**-2.1, 25.0), (8, 0.3, 8.0), (12, 5.0, 0.2)]
)
def test_count_table_matches_simulation_of_the_hierarchy(limit, shape, scale, random):
    size = 200_000
    alpha = np.maximum(random.gamma(shape, scale, (size, 1)), 1e-300)
    sticks = np.exp(np.cumsum(np.log(random.random((size, limit))) / alpha, axis=1))  # products of Beta(alpha, 1)
    seen = np.bincount((random.random((size, limit)) < sticks).sum(axis=1), minlength=limit + 1)
    table = np.exp(count_table(limit, shape, scale, limit))
    assert table.sum() == pytest.approx(1, abs=1e-6)
    assert np.all(stats.binom.cdf(seen, size, table) > 1e-6)
    assert np.all(stats.binom.sf(seen - 1, size, table) > 1e-6)


def test_the_first_entries_do_not_depend_on_how_many_are_asked_for():
    np.testing.assert_allclose(count_table(5000, 0.3, 5000.0, 40), count_table(5000, 0.3, 5000.0, 5000)[:41], atol=1e-5)


def test_counts_that_do_not_fit_are_impossible():
    table = place_table(Limits.of(np.array([6]), resolve()), np.array([5]), resolve(), 0.0, torch.device("cpu"))
    assert table[0].isfinite().tolist() == [True] * 4 + [False] * 2


def test_a_price_on_further_changes_leaves_the_chance_of_any_as_it_was():
    limits = Limits.of(np.array([40]), resolve())
    room = limits.limit  # so that the tables hold all of the prior
    counts = range(room[0] + 1)
    ways = torch.tensor([math.comb(int(limits.choices[0]), count) for count in counts], dtype=torch.float64).log()
    plain, priced = (place_table(limits, room, resolve(), price, torch.device("cpu"))[0] + ways for price in (0.0, 2.0))
    assert priced[0] == plain[0]
    assert float(priced[1:].exp().sum()) == pytest.approx(float(plain[1:].exp().sum()), rel=1e-4)  # a quadrature
    np.testing.assert_allclose((plain - priced)[plain.isfinite()][1:].diff(), 2.0)
