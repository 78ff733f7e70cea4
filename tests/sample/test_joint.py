"""Geweke's joint-distribution test: alternately simulate data from the parameters and sweep. If the sweep is right, the
parameters keep their prior distribution, and their relation to the data."""

import dataclasses
import math

import numpy as np
import pytest
import torch
from scipy import special, stats
from stages import prepare, run

from nose_torch._input.models import MODELS, Family
from nose_torch._input.settings import resolve
from nose_torch._prepare.priors import TAILS, correlation_table
from nose_torch._sample.engines.reference import jumps, noise, sites
from nose_torch._sample.setup import step_batch
from nose_torch._sample.tensors import Plan, State

LANES, LENGTH, LIMIT, ROUNDS = 4000, 40, 3, 6
BOUND = stats.norm.isf(0.001 / 2 / 100)  # about 100 comparisons in all
SLAB_PRECISION = 1.5


def template(model, random):
    """A packed batch of LANES copies of one design, each with its own random numbers, under proper priors."""
    shape = (LENGTH, 2) if model == "regression" else (LENGTH,)
    y = random.poisson(3.0, shape) if model == "poisson" else random.normal(size=shape)
    y = np.minimum(random.poisson(3.0, shape), 6) if model == "binomial" else y
    x, weights = random.normal(1, 1, shape), random.uniform(0.5, 2, shape)
    if model == "regression":
        weights[::7, 1] = 0
    settings = resolve(
        model=model, rule="3sigma", slab="laplace", slab_precision=SLAB_PRECISION, max_changes=LIMIT, chains=1
    )
    given = {
        "x": x[None] if model == "regression" else None,
        "weights": None if model in ("poisson", "binomial") else weights[None],
    }
    given["trials"] = 6 if model == "binomial" else None
    prepared = prepare(dataclasses.replace(settings, noise="gaussian"), y[None], **given)
    one = torch.ones_like(prepared.unit)
    batch = step_batch(
        prepared.replace(variance_shape=4 * one, variance_scale=3 * one, variance_floor=0 * one), settings
    )
    tails = batch.shared.tails.clone()
    tails[:, 2] = 0
    shared = dataclasses.replace(
        batch.shared,
        level_precision=1.0,
        intercept_precision=2.0 * bool(batch.shared.intercept_precision),
        tails=tails,
        correlations=torch.tensor(correlation_table(MODELS[model], "correlated")),
        streams=torch.tensor(random.integers(2**62, size=(LANES, 1))),
    )
    return dataclasses.replace(batch.select(torch.zeros(LANES, dtype=torch.long)), shared=shared)


def crowded(batch):
    """With about twenty changes, a prior that holds the count tightly, and guides: many moves then happen at once."""
    counts = torch.arange(27)
    ways = torch.tensor([math.log(math.comb(LENGTH - 1, count)) for count in counts.tolist()], dtype=torch.float64)
    guides = torch.stack([torch.arange(first, LENGTH - 2 + first, 2) for first in (1, 2)]).int()
    return batch.replace(
        log_prior=(-((counts - 20) ** 2) - ways).expand(LANES, -1), guides=guides.expand(LANES, -1, -1)
    )


def from_prior(batch, random):
    shared, limit = batch.shared, batch.log_prior.shape[1] - 1
    mass = batch.log_prior[0].exp().numpy() * [math.comb(LENGTH - 1, count) for count in range(limit + 1)]
    count = random.choice(limit + 1, LANES, p=mass / mass.sum())
    places = 1 + random.random((LANES, LENGTH - 1)).argsort(axis=1)[:, :limit]
    places = np.sort(np.where(np.arange(limit) < count[:, None], places, LENGTH), axis=1)
    places = np.c_[np.zeros(LANES), places, np.full(LANES, LENGTH)]
    levels = np.c_[random.normal(size=LANES), random.laplace(0, 1 / SLAB_PRECISION, (LANES, limit))].cumsum(axis=1)
    nuisance = np.c_[
        random.normal(0, 0.5**0.5, LANES) * bool(shared.intercept_precision),
        np.sqrt(3 / random.gamma(4, size=LANES)) if shared.family is Family.LINEAR else np.ones(LANES),
        random.choice(shared.correlations[:, 0].numpy(), LANES),
        random.integers(len(shared.tails), size=LANES),
    ]
    wholes = (torch.tensor(values[:, None], dtype=torch.int32) for values in (count, places))
    return State(*wholes, torch.tensor(levels[:, None]), torch.tensor(nuisance[:, None]))


def theta_of(state):
    count, places = state.count.numpy(), state.places[:, 0, 1:-1].numpy()
    passed = (places[..., None] <= np.arange(LENGTH)) & (np.arange(places.shape[1]) < count)[..., None]
    return np.take_along_axis(state.levels[:, 0].numpy(), passed.sum(axis=1), axis=1)[..., None]


def with_fresh_data(batch, state, random):
    data, theta, family = batch.data.numpy().copy(), theta_of(state), batch.shared.family
    _, x, root = np.moveaxis(data, -1, 0)
    if family is Family.COUNT:
        data[..., 0] = random.poisson(x * root * np.exp(theta)) / root
        return dataclasses.replace(batch, data=torch.tensor(data))
    if family is Family.SHARE:
        data[..., 0] = random.binomial(np.rint(x * root).astype(int), special.expit(theta)) / root
        return dataclasses.replace(batch, data=torch.tensor(data))
    intercept, sigma, rho, tail = state.nuisance[:, 0].numpy().T[..., None, None]
    freedom = batch.shared.tails[:, 0].numpy()[tail.astype(int)]
    heavy = random.standard_t(np.maximum(freedom, 1), x.shape) * np.vectorize(dict(TAILS).get)(freedom)
    errors = np.where(freedom > 0, heavy, random.normal(size=x.shape)) * (
        sigma if family is Family.LINEAR else np.exp(theta)
    )
    for t in range(LENGTH):
        linked = (root[:, t - 1] > 0) & (t > 0)
        errors[:, t] = np.where(
            linked, rho[:, 0] * errors[:, t - 1] + errors[:, t], errors[:, t] / np.sqrt(1 - rho[:, 0] ** 2)
        )
    data[..., 0] = (intercept * root + theta * x + errors) * (root > 0)
    return dataclasses.replace(batch, data=torch.tensor(data))


def statistics(batch, state):
    theta, (intercept, sigma, rho, tail) = theta_of(state), state.nuisance[:, 0].numpy().T
    y, x, root = np.moveaxis(batch.data.numpy(), -1, 0)
    residuals = y - intercept[:, None, None] * root - theta * x
    return {
        "count": state.count[:, 0].numpy(),
        "count from twenty": np.abs(state.count[:, 0].numpy() - 20),
        "first level squared": theta[:, 0, 0] ** 2,
        "middle level": np.tanh(theta[:, LENGTH // 2, 0]),
        "intercept squared": intercept**2,
        "log sigma": np.log(sigma),
        "rho": rho,
        "tail": tail,
        "misfit": np.log(np.abs(residuals).mean(axis=(1, 2)) / sigma),
    }


def drifts(engine, model, design=lambda batch: batch):
    """The statistics that have moved between the first, exact draw and the last. Lanes are independent."""
    random = np.random.default_rng(0)
    batch = design(template(model, random))
    state = from_prior(batch, random)
    batch = with_fresh_data(batch, state, random)
    before = statistics(batch, state)
    for sweep in range(ROUNDS):
        batch = with_fresh_data(batch, state, random) if sweep else batch
        state, _ = run(engine, batch, state, Plan(sweep, sweep, 1))
    changes = {name: after - before[name] for name, after in statistics(batch, state).items()}
    assert changes["middle level"].std() > 0.05  # a sampler that stands still would pass the rest
    return [name for name, change in changes.items() if abs(change.mean()) > BOUND * change.std() / math.sqrt(LANES)]


@pytest.mark.parametrize("model", ["mean", "poisson", "binomial", "scale", "regression"])
def test_sweeps_keep_the_joint_distribution(engine, model):
    """ar1 runs the code of regression, with an x that the data decides; the exact test covers it."""
    assert drifts(engine, model) == []


def test_many_moves_at_once_keep_the_joint_distribution(engine):
    assert drifts(engine, "mean", crowded) == []


@pytest.mark.parametrize("ignores", [False, True])
def test_moves_that_ignore_each_other_are_caught(ignores, monkeypatch):
    """With only the sites that move most at once. A uniform of 0 passes the test of the whole."""
    right, kept = jumps._accepted, (torch.arange(jumps.UNIFORMS) != 7) | (not ignores)
    monkeypatch.setattr(sites, "_TURNS", (sites._IN_A_SEGMENT,) * len(sites._TURNS))
    monkeypatch.setattr(jumps, "_accepted", lambda *given: right(*given[:3], given[3] * kept))
    assert drifts("torch", "mean", crowded) == ["count from twenty"] * ignores


def test_wrong_variance_update_is_caught(monkeypatch):
    right = noise._draw_sigma
    monkeypatch.setattr(
        noise,
        "_draw_sigma",
        lambda batch, squares, observed, key: right(batch, squares, observed - 2, key),
    )
    assert "log sigma" in drifts("torch", "mean")
