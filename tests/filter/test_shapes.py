"""The passes along a hidden Markov chain of noise, against enumeration."""

import itertools

import numpy as np
import pytest
import torch
from scipy import stats
from stages import CPU

from nose_torch._batched import twins
from nose_torch._filter.shapes.levels import likeliest_steps
from nose_torch._filter.shapes.scales import may_have_a_shape
from nose_torch._filter.shapes.states import FREEDOM, Chain, Sums, expected_sums
from nose_torch._prepare.points import Points
from nose_torch._sample import engines

MEANS, SDS = np.array([0, 4, -3.0]), np.array([1, 2, 0.5])
TRANSITIONS = np.array([[0.7, 0.2, 0.1], [0.3, 0.6, 0.1], [0.5, 0.1, 0.4]])


def row(*values):
    return [torch.tensor(np.array(own))[None] for own in values]


@pytest.fixture
def chain(engine):
    with twins.using(engines.named(engines.choose(engine, CPU)).twins):
        yield Chain(*row(MEANS, SDS**2, TRANSITIONS, [0.0]))


def test_the_states_are_those_of_enumeration(chain, random):
    residuals, weights = random.normal(0, 3, 8), random.uniform(0.5, 2, 8)
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    mass = stats.t.pdf(residuals[:6], FREEDOM, MEANS[paths], SDS[paths] / weights[:6] ** 0.5).prod(axis=1)
    mass *= TRANSITIONS[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    is_in = (paths[..., None] == np.arange(3)) * (mass / mass.sum())[:, None, None]

    found = Sums(*expected_sums(chain.parameters, *row(residuals, weights, [6])))
    assert found.shares[0, :6].numpy() == pytest.approx(is_in.sum(axis=0))
    assert not found.shares[0, 6:].any()
    moves = np.einsum("pta,ptb->ab", is_in[:, :-1], paths[:, 1:, None] == np.arange(3))
    assert found.transitions[0].numpy() == pytest.approx(moves)


def test_steps_are_found_under_it(chain, random):
    states = [0]
    for _ in range(299):
        states.append(random.choice(3, p=TRANSITIONS[states[-1]]))
    levels = np.repeat([10.0, 30, 22], 100)
    values = levels + MEANS[states] + SDS[states] * random.standard_t(FREEDOM, 300)
    found = likeliest_steps(chain.parameters, *row(values, np.ones(300), [300], [1e-5]))[0][0].numpy()
    assert (np.flatnonzero(np.diff(found)) + 1).tolist() == pytest.approx([100, 200], abs=2)
    assert found[[50, 150, 250]] == pytest.approx([10, 30, 22], abs=0.5)


def test_a_long_series_is_worth_a_fit_only_with_more_excursions_than_chance_gives(random):
    length = 2_000_000
    plain = random.normal(size=length)
    bursts = plain + 20 * (random.random(length // 4) < 0.005).repeat(4)
    values = torch.as_tensor(np.stack([plain, bursts]))
    points = Points.of(values, torch.ones_like(values), None, values.isfinite())
    assert may_have_a_shape(points).tolist() == [False, True]
