"""Both engines against enumeration and quadrature, for every model and noise."""

import dataclasses
import functools
import math

import pytest
import torch
from oracle import exact_posterior
from scipy import stats
from short_series import CASES, LIMIT, is_checked, short_batch
from stages import from_no_change, run

from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, TAIL
from nose_torch._sample.engines.reference.stretch import Stretch
from nose_torch._sample.tensors import Plan

CHAINS = 1024
# Chains are independent, so their means give the Monte Carlo error. About 700 statistics are compared in all; this
# bound lets a right sampler fail one of them once in a thousand runs.
BOUND = stats.norm.isf(0.001 / 2 / 700)
QUADRATURE_ERROR = 2e-4


@functools.cache
def problem(case):
    """The case, a start, and the exact answer."""
    batch = short_batch(case, CHAINS)
    return batch, from_no_change(batch), exact_posterior(batch, LIMIT, checked=is_checked(case))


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
    plan = Plan(0, 24, draws=192 if engine == "torch" else 1024)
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
    """One that is off by 0.3 in the log. An error of 0.2 lies just at the bound."""
    batch, state, exact = problem("mean crowded and placed")
    assert misses(engine, batch.replace(crowding=(0.8, 1.1, 0.8)), state, exact)


def test_missing_proposal_density_is_caught(monkeypatch):
    monkeypatch.setattr(Stretch, "weigh", Stretch.log_density)
    assert misses("torch", *problem("poisson"))
