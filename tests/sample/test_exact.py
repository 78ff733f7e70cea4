"""Both engines against enumeration and quadrature, for every model and noise."""

import dataclasses
import functools
import math

import numpy as np
import pytest
import torch
from oracle import exact_posterior
from scipy import stats
from stages import prepare, run

from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import resolve
from nose_torch._sample.engines.reference.stretch import Stretch
from nose_torch._sample.setup import set_up_steps
from nose_torch._sample.tensors import INTERCEPT, RHO, SIGMA, TAIL, Plan

CHAINS, LIMIT = 1024, 3
# Chains are independent, so their means give the Monte Carlo error. About 700 statistics are compared in all; this
# bound lets a right sampler fail one of them once in a thousand runs.
BOUND = stats.norm.isf(0.001 / 2 / 700)
QUADRATURE_ERROR = 2e-4

PAPER_PRIOR = {"slab": "cauchy", "gamma_shape": 1.0}
STEP = [0.3, -0.9, 0.5, 2.4, 1.1, 2.9, 0.8]
SERIES = {
    "mean": {"y": STEP},
    "weighted": {"y": STEP, "weights": [1, 0.3, 2, 1, 0.5, 1.5, 1]},
    "longer": {"y": [*STEP, 0.1, -0.6]},
    "poisson": {"y": [1, 3, 2, 8, 5, 7, 2], "weights": [1, 0.5, 1, 1, 2, 1, 1]},
    "exposed": {"y": [1, 3, 2, 8, 5, 7, 2], "exposure": [1, 2.5, 0.4, 1, 3, 1, 0.5]},
    "binomial": {"y": [0, 3, 1, 8, 1, 7, 2], "trials": [2, 9, 5, 10, 1, 8, 6]},
    "scale": {"y": [0.31, -0.42, 0.13, 2.6, -1.95, 0.84], "weights": [1, 2, 1, 1, 0.5, 1]},
    "ar1": {"y": [1.0, 1.6, 1.2, -1.5, 1.8, -1.1, -0.9]},
    "regression": {
        "y": [[1.2, -0.8], [0.4, np.nan], [-1.4, 0.9], [-2.2, 1.6], [0.3, 0.2]],
        "x": [[1.0, -1.3], [0.9, 0.4], [1.2, -0.7], [1.5, -1.1], [-0.8, 1.4]],
    },
}
CASES = {
    "mean": ("mean", {}),
    "mean laplace": ("mean", {"slab": "laplace", "slab_precision": 0.7}),
    "mean adaptive laplace": ("mean", {"slab": "laplace"}),
    "mean spaced": ("longer", {"rule": "checked", "min_distance": 2, "slab": "nonlocal"}),
    "mean student": ("mean", {"noise": "student"}),
    "mean correlated": ("weighted", {"noise": "correlated"}),
    "mean auto": ("weighted", {"noise": "auto", "slab": "nonlocal"}),
    "poisson": ("poisson", {}),
    "mean crowded": ("mean", {"slab": "nonlocal", "noise": "correlated"}),
    "mean crowded and placed": ("mean", {}),
    "poisson exposed and placed": ("exposed", {}),
    "binomial": ("binomial", {}),
    "binomial crowded": ("binomial", {}),
    "scale": ("scale", {}),
    "scale auto": ("scale", {"noise": "auto"}),
    "ar1": ("ar1", {}),
    "ar1 student": ("ar1", {"noise": "student"}),
    "regression": ("regression", {}),
    "regression auto": ("regression", {"noise": "auto"}),
}


@functools.cache
def problem(case):
    """The case packed as `detect` packs it, with priors narrow enough for a grid; its start; and the exact answer."""
    name, options = CASES[case]
    model = case.split()[0]
    settings = resolve(
        **{"model": model, "rule": "3sigma", "noise": "gaussian", "max_changes": LIMIT, "chains": CHAINS}
        | PAPER_PRIOR
        | options
    )
    prepared = prepare(settings, **{key: np.array([values], dtype=float) for key, values in SERIES[name].items()})
    one = torch.ones_like(prepared.unit)
    prepared = prepared.replace(variance_shape=4 * one, variance_scale=3 * one, variance_floor=0 * one)
    batch, state = set_up_steps(prepared, settings)
    shared = batch.shared
    correlations, tails = shared.correlations[::16][:2].clone(), shared.tails.clone()
    correlations[:, 2] = -0.5 * torch.arange(len(correlations))
    if len(tails) == 4:
        tails = tails[[0, 3]]
    shared = dataclasses.replace(
        shared,
        level_precision=0.5,
        intercept_precision=8.0 * bool(shared.intercept_precision),
        correlations=correlations,
        tails=tails,
    )
    guides = torch.tensor([[[2, 4], [3, NOWHERE], [1, 3]]], dtype=torch.int32)
    batch = dataclasses.replace(batch, shared=shared, guides=guides)
    if "crowded" in case:  # a mild price, so that short segments are neither rare nor the rule
        batch = batch.replace(reach=0 * batch.reach + 3, crowding=(0.8, 1.4, 0.8))
    if "placed" in case:
        batch = batch.replace(place_prior=torch.tensor([[0, -1, 1.5, -0.5, 0, 2, -2, 0]], dtype=torch.float64))
    return batch, state, exact_posterior(batch, LIMIT, checked=settings.rule == "checked")


def sampled_statistics(batch, draws):
    times = torch.arange(int(batch.length[0]))
    theta, nuisance = draws.levels_at(times[None])[0], draws.nuisance[0]
    values = {f"count {count}": draws.count[0] == count for count in range(LIMIT + 1)}
    values |= {f"place {t}": (draws.places[0] == t).any(dim=-1) for t in times.tolist()}
    values |= {f"level {t}": theta[..., t].tanh() for t in times.tolist()}
    values |= {"intercept": nuisance[..., INTERCEPT], "sigma": nuisance[..., SIGMA].log(), "rho": nuisance[..., RHO]}
    return values | {"heavy": batch.shared.tails[nuisance[..., TAIL].long(), 0] > 0}


def misses(engine, batch, state, exact):
    """The statistics that are further from the exact answer than Monte Carlo error allows."""
    plan = Plan(0, 1, 14, draws=192 if engine == "torch" else 1024)
    _, draws = run(engine, batch, state, plan)
    found = {}
    for name, values in sampled_statistics(batch, draws.trimmed()).items():
        means, truth = values.double().mean(dim=1), exact.get(name, 0.0)
        if abs(means.mean() - truth) > BOUND * means.std() / math.sqrt(CHAINS) + QUADRATURE_ERROR:
            found[name] = (float(means.mean()), truth)
    return found


@pytest.mark.parametrize("case", CASES)
def test_posterior_is_exact(engine, case):
    assert misses(engine, *problem(case)) == {}


def test_wrong_birth_ratio_is_caught(engine):
    """A birth ratio that is 15% too large, and a death ratio to match."""
    batch, state, exact = problem("mean")
    tilted = batch.log_prior + math.log(1.15) * torch.arange(batch.log_prior.shape[1])
    assert "count 0" in misses(engine, dataclasses.replace(batch, log_prior=tilted), state, exact)


def test_a_missing_price_is_caught(engine):
    batch, state, exact = problem("mean crowded and placed")
    assert misses(engine, batch.replace(crowding=(0.8, 1.2, 0.8)), state, exact)


def test_missing_proposal_density_is_caught(monkeypatch):
    monkeypatch.setattr(Stretch, "weigh", Stretch.log_density)
    assert misses("torch", *problem("poisson"))
