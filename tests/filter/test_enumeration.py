"""The filter's evidence, and the marginals of its paths, against enumeration on the same grid of levels."""

import dataclasses
import functools
import math

import numpy as np
import pytest
import torch
from oracle import exact_posterior
from scipy import special, stats
from short_series import CASES, LIMIT, is_checked, short_batch
from stages import worker

from nose_torch._batched import rows
from nose_torch._filter.grid import make_grid
from nose_torch._filter.paths import local_rate, log_weights, resampled
from nose_torch._filter.tensors import Lanes
from nose_torch._input.models import Family
from nose_torch._prepare.batch import RHO, SIGMA, TAIL
from nose_torch._sample.setup import streams
from nose_torch._sample.tensors import Draws

LANES, WALKS = 64, 256
# Lanes are independent, so their means give the Monte Carlo error. About 800 statistics are compared in all.
BOUND = stats.t.isf(0.001 / 2 / 800, LANES - 1)
ROUNDING = 1e-4  # the fused engine is float32


@pytest.fixture(autouse=True)
def every_source(engine, monkeypatch):
    """The fused engine leaves out a jump's faint sources. `test_grids` measures what that costs."""
    if engine == "fused":
        monkeypatch.setattr("nose_torch._filter.fused.FAINTEST_SOURCE", 0.0)


def _log_constants(batch, lanes):
    """(series, lane): of the first level's prior and of the noise's densities. Counts leave out their factorials."""
    shared = batch.shared
    first_level = math.log(shared.level_precision / (2 * math.pi)) / 2
    if shared.family in (Family.COUNT, Family.SHARE):
        return torch.full_like(lanes.log_rate, first_level)
    seen = batch.data[..., 2].mT > 0
    observed = rows.count(seen.flatten(1))
    stationary = rows.count((seen & ~rows.before(seen, False)).flatten(1))
    each = shared.tails[lanes.nuisance[..., TAIL].long(), 3] - lanes.nuisance[..., SIGMA].log()
    return first_level + observed * each + stationary * (-lanes.nuisance[..., RHO].square()).log1p() / 2


def log_evidence(batch, lanes, walks):
    """(series, lane): the log density of the batch's data under steps, given each lane's noise."""
    weights = log_weights(batch, lanes, walks)
    return walks.log_mass + _log_constants(batch, lanes) + weights.logsumexp(dim=-1) - math.log(weights.shape[-1])


def log_factorials(batch):
    """What the oracle's densities of counts have, and the filter's leave out."""
    counts, exposure = (batch.data[0, : batch.length[0], 0, :2] * batch.data[0, : batch.length[0], 0, 2:]).numpy().T
    if batch.shared.family is Family.COUNT:
        return np.sum(counts * np.log(exposure) - special.gammaln(counts + 1))
    return -special.betaln(counts + 1, exposure - counts + 1).sum() if batch.shared.family is Family.SHARE else 0.0


@functools.cache
def problem(case):
    """Under noise with the heaviest tail and the highest rho that the case has."""
    batch = short_batch(case, 1)
    shared = batch.shared
    intercept = 0.2 * bool(shared.intercept_precision)
    noise = [intercept, 0.8 if shared.family is Family.LINEAR else 1.0, float(shared.correlations[-1, 0])]
    grid = make_grid(batch, torch.tensor([[intercept]], dtype=torch.float64))
    lanes = Lanes(
        torch.tensor([*noise, 0], dtype=torch.float64).expand(1, LANES, 4),
        local_rate(batch, torch.ones(1, LANES)) - 0.5,
        streams(0, LANES, batch.device),
    )
    levels, widths = grid.levels[0, 0].numpy(), grid.widths[0, 0].numpy()
    return (
        batch,
        grid,
        lanes,
        exact_posterior(batch, LIMIT, is_checked(case), levels, widths, [*noise, float(shared.tails[0, 0])]),
    )


def statistics(batch, paths):
    """Each (lane, path)."""
    times = torch.arange(int(batch.length[0]))
    theta = Draws(paths.count, paths.places, paths.levels, None).levels_at(times[None])[0]
    values = {f"count {count}": paths.count[0] == count for count in range(LIMIT + 1)}
    values |= {f"place {t}": (paths.places[0] == t).any(dim=-1) for t in times.tolist()}
    return values | {f"level {t}": theta[..., t].tanh() for t in times.tolist()}


def misses(engine, batch, grid, lanes, exact):
    """A path's weight over the exact evidence has mean 1. Its product with a statistic has that statistic's mean."""
    paths = worker(engine).filter_paths(batch, grid, lanes, WALKS)
    evidence = (log_evidence(batch, lanes, paths)[0] + log_factorials(batch)).exp() / exact["evidence"]
    weights = log_weights(batch, lanes, paths)[0].softmax(dim=-1) * evidence[:, None]
    estimates = {name: (weights * values).sum(dim=-1) for name, values in statistics(batch, paths).items()}
    return {
        name
        for name, means in (estimates | {"evidence": evidence}).items()
        for truth in [1.0 if name == "evidence" else exact.get(name, 0.0)]
        if abs(means.mean() - truth) > BOUND * means.std() / math.sqrt(LANES) + ROUNDING
    }


@pytest.mark.parametrize("case", CASES)
def test_evidence_and_paths_are_exact(engine, case):
    assert misses(engine, *problem(case)) == set()


@pytest.mark.parametrize("case", ["mean auto", "poisson", "binomial", "scale auto"])
def test_a_wrong_slab_is_caught_in_each_family(engine, case):
    batch, *rest = problem(case)
    missed = misses(engine, batch.replace(slab_precision=1.5 * batch.slab_precision), *rest)
    assert missed & {"count 0", "count 1", "count 2", "count 3"}


def test_a_wrong_price_or_rho_is_caught(engine):
    batch, grid, lanes, exact = problem("mean crowded")
    assert misses(engine, batch.replace(crowding=(0.5, 1.4, 0.8)), grid, lanes, exact)
    independent = dataclasses.replace(lanes, nuisance=lanes.nuisance * torch.tensor([1, 1, 0.8, 1]))
    assert "evidence" in misses(engine, batch, grid, independent, exact)


def test_resampling_follows_the_weights(engine):
    batch, grid, lanes, _ = problem("mean spaced")
    paths = worker(engine).filter_paths(batch, grid, lanes, WALKS)
    expected = (log_weights(batch, lanes, paths).softmax(dim=-1) * paths.count).sum(dim=-1)
    errors = resampled(batch, lanes, paths, 32).count.double().mean(dim=-1) - expected
    bound = BOUND * errors.std() / math.sqrt(LANES)
    assert errors.mean().abs() < bound < (paths.count.double().mean() - expected.mean()).abs()
