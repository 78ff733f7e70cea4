"""Geweke's test of the curve samplers, with the product's own priors, on series that span several tiles.

Each series' unknowns are drawn from the prior. Fresh data and sweeps then take turns, which leaves them so distributed.
"""

import dataclasses
import functools

import curve_oracle as oracle
import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import gammaln, softmax
from stages import curve_batch, run_curves

from nose_torch._input.settings import resolve
from nose_torch._sample.curves import tensors as t
from nose_torch._sample.setup import streams
from nose_torch._sample.tensors import Plan

SERIES, LENGTH, TURNS = 3000, 24, 5
BOUND = stats.norm.isf(0.001 / 2 / 40)  # about 40 comparisons in all


@functools.cache
def template():
    """With more shocks than usual, and less vague a start, so that every move has work to do."""
    random = np.random.default_rng(0)
    y = random.normal(np.arange(LENGTH) / 2)
    batch, _ = curve_batch(resolve(model="trend", chains=1), [y], [random.uniform(0.4, 2, LENGTH)])
    rates = torch.tensor([[0, 0], [1.2, 0.3], [0.6, 0.3], [0.8, 0.3]]).double()
    bounds = batch.bounds.clamp(min=-5)
    return batch.replace(
        kinds=dataclasses.replace(batch.kinds, rates=rates, level_tilt=0.2, slope_tilt=0.2),
        log_prior=-2.3 * torch.arange(7).double()[None],
        first_variances=torch.tensor([[20, 1]]).double(),
        variance_shape=0 * batch.variance_shape + 3,
        bounds=bounds,
    )


def prior_kinds(batch, random):
    """Each family's set is drawn by itself. A whole that clashes, or that its crowding refuses, is drawn again."""
    shares, families = batch.kinds.shares.numpy(), batch.kinds.families.numpy()
    allowed = [np.flatnonzero(batch.points[0, :, t.CHANCE] + (family != t.CHANGES)) for family in range(4)]
    sizes = []
    for family, places in enumerate(allowed):
        counts = np.arange(len(places) + 1)
        ways = -gammaln(counts + 1) - gammaln(len(places) - counts + 1)
        sizes.append(softmax(oracle.log_prior_of_counts(batch, family)[counts] + ways))
    while True:
        sets = np.zeros((4, LENGTH), int)
        for family, (places, chances) in enumerate(zip(allowed, sizes, strict=True)):
            own = random.choice(places, random.choice(len(chances), p=chances), replace=False)
            sets[family, own] = random.choice(len(shares), len(own), p=shares * (families == family))
        if (sets > 0).sum(axis=0).max() <= 1 and np.log(random.random()) < oracle.log_crowding(batch, sets.sum(axis=0)):
            yield sets.sum(axis=0)


@functools.cache
def from_the_prior():
    batch, random = template(), np.random.default_rng(1)
    kinds = np.array([own for own, _ in zip(prior_kinds(batch, random), range(SERIES), strict=False)])
    candidates = random.uniform(*batch.bounds[0].numpy(), (200 * SERIES, 6))
    log_prior = oracle.log_prior_of_parameters(batch, candidates)
    parameters = candidates[np.log(random.random(len(candidates))) < log_prior - log_prior.max()][:SERIES]
    sigma = np.sqrt(float(batch.variance_scale) / random.gamma(float(batch.variance_shape), size=SERIES))
    return t.CurveState(*(torch.tensor(own)[:, None] for own in (parameters, sigma, kinds.astype(np.uint8))))


def with_fresh_data(batch, state, random):
    of_values = oracle.covariances(batch, state.parameters[:, 0].numpy(), state.kinds[:, 0].numpy())[1]
    y = state.sigma.numpy() * (np.linalg.cholesky(of_values) @ random.normal(size=(SERIES, LENGTH, 1)))[..., 0]
    points = batch.points.clone()
    points[..., t.VALUE] = torch.tensor(y)
    return batch.replace(points=points)


def statistics(batch, state):
    families = oracle.families_of(batch, state.kinds[:, 0].numpy())
    changes = families == t.CHANGES
    sizes = np.log1p(batch.shocks[0].numpy()[state.kinds[:, 0]]).sum(axis=1)
    counts = [(families == family).sum(axis=1) for family in range(4)]
    close = sum((changes[:, gap:] & changes[:, :-gap]).sum(axis=1) for gap in range(1, 6))
    return np.column_stack(
        [*counts, close, changes[:, :12].sum(axis=1), sizes, state.parameters[:, 0], state.sigma.log()]
    )


def drifts(engine, **wrong):
    """Whether any statistic has moved by more than chance."""
    start, random = from_the_prior(), np.random.default_rng(2)
    batch = template().select(torch.zeros(SERIES, dtype=torch.long))
    batch = batch.with_streams(streams(0, SERIES, batch.device).T)
    state = start
    for turn in range(TURNS):
        told = with_fresh_data(batch, state, random).replace(kinds=dataclasses.replace(batch.kinds, **wrong))
        state = run_curves(engine, told, state, Plan(2 * turn, 2 * turn + 1, 1, scans=1))[0]
    moves = statistics(batch, state) - statistics(batch, start)
    assert (moves.std(axis=0) > 0).all()
    return (np.abs(moves.mean(axis=0)) > BOUND * moves.std(axis=0) / np.sqrt(SERIES)).any()


def test_sweeps_keep_the_joint_distribution(engine):
    assert not drifts(engine)


@pytest.mark.parametrize(
    "wrong", [{"rates": torch.full((4, 2), 0.3).double()}, {"slope_tilt": 0.0}], ids=["rates", "tilt"]
)
def test_a_sampler_with_another_prior_is_caught(wrong):
    from nose_torch._sample.engines import choose

    assert drifts(choose("auto", torch.device("cpu")), **wrong)
