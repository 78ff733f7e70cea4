"""Both engines' curves against enumeration over every set of shocks, and quadrature over the parameters."""

import dataclasses
import functools
import itertools

import curve_oracle as oracle
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from scipy.special import digamma, softmax
from stages import curve_batch, run_curves

from nose_torch._input.settings import resolve
from nose_torch._sample.curves import tensors as t
from nose_torch._sample.tensors import Plan

CHAINS = 1022  # which leaves a vector of the CPU's half empty
BOUND = stats.norm.isf(0.001 / 2 / 300)  # about 300 comparisons in all
QUADRATURE_ERROR = 1e-3
Y = pd.Series([0.2, -0.4, 3.1, 2.6, 5.4, 3.0], index=[0, 1, 3.5, 4, 5, 8])
WEIGHTS = [1, 0.4, 2, 1, 0.6, 1.5]
# Of the level, the slope, the white noise and a lurch; and the family.
SHOCKS = {
    "jump": ((9, 0, 0, 0), t.CHANGES),
    "both": ((16, 2, 0, 0), t.CHANGES),
    "bend": ((0, 1, 0, 0), t.CHANGES),
    "wild": ((0, 0, 8, 0), t.WILD_POINTS),
    "lurch": ((0, 0, 0, 200), t.LARGE_LURCHES),
}
PARAMETERS = np.log([0.4, 0.25, 0.3, 0.05, 0.1, 1.5])
# The shocks, the parameters that are free, and the spacing.
CASES = {
    "every shock": (tuple(SHOCKS), (), 1),
    "spaced changes": (("jump", "bend"), (), 2),
    "slow noise or drift": (("lurch",), (t.SLOW, t.LEVEL), 1),
    "white noise and its memory": (("wild",), (t.WHITE, t.MEMORY), 1),
    "the slope's drift": (("bend",), (t.SLOPE, t.DECAY), 1),
}


@functools.cache
def problem(case):
    names, free, spacing = CASES[case]
    batch, state = curve_batch(resolve(model="trend", chains=CHAINS), [Y], [WEIGHTS])
    size = len(Y)
    families = torch.tensor([t.CHANGES, *(SHOCKS[name][1] for name in names)], dtype=torch.int32)
    shares = torch.arange(len(families)).double()
    shares /= torch.zeros(4).double().index_add(0, families, shares)[families].clamp(min=1)
    rates = torch.tensor([[0, 0], [0.7, 0.6], [0.5, 0.8], [1, 1]]).double()
    points = batch.points[:, :size].clone()
    points[..., t.CHANCE] = torch.tensor([0, 1, 0.4, 2, 1, 0.7])
    bounds = torch.tensor(PARAMETERS).repeat(1, 2, 1)
    bounds[0][:, free] += torch.tensor([[-2.5, -4], [1.5, 1]]).double()[:, : len(free)]
    batch = batch.replace(
        kinds=t.Kinds(families, shares, rates, level_tilt=0.3, slope_tilt=0.5),
        points=points,
        shocks=torch.tensor([[(0, 0, 0, 0), *(SHOCKS[name][0] for name in names)]]).double(),
        first_variances=torch.tensor([[30, 2]]).double(),
        bounds=bounds,
        log_prior=torch.tensor([[0, -1.5, -2.4, -3.5]]).double(),
        spacing=0 * batch.spacing + spacing,
        draws_paths=True,
    )
    start = torch.tensor(PARAMETERS).repeat(1, CHAINS, 1)
    return batch, state.replace(parameters=start, kinds=0 * state.kinds[..., :size])


def nodes(batch):
    """Gauss-Legendre's, over the free parameters; and their log weights."""
    roots, weights = np.polynomial.legendre.leggauss(10)
    axes = [
        list(zip((low + high + roots * (high - low)) / 2, np.log(weights), strict=True)) if high > low else [(low, 0)]
        for low, high in batch.bounds[0].numpy().T
    ]
    grid = np.array(list(itertools.product(*axes)))
    return grid[..., 0], grid[..., 1].sum(axis=1)


@functools.cache
def exact(case):
    batch = problem(case)[0]
    y, size = batch.points[0, :, t.VALUE].numpy(), len(Y)
    kinds = np.array(list(itertools.product(range(batch.shocks.shape[1]), repeat=size)))
    of_kinds = oracle.log_prior_of_kinds(batch, kinds)
    kinds, of_kinds = kinds[np.isfinite(of_kinds)], of_kinds[np.isfinite(of_kinds)]
    parameters, log_weights = nodes(batch)
    of_the_level, of_values = oracle.covariances(batch, parameters[:, None], kinds)

    inverse = np.linalg.inv(of_values)
    pull = inverse @ y
    shape, scale = float(batch.variance_shape) + size / 2, float(batch.variance_scale) + pull @ y / 2
    log_mass = -np.linalg.slogdet(of_values)[1] / 2 - shape * np.log(scale) + of_kinds
    mass = softmax(log_mass + (log_weights + oracle.log_prior_of_parameters(batch, parameters))[:, None])

    level = (of_the_level @ pull[..., None])[..., 0]
    covariance = (of_the_level - of_the_level @ inverse @ of_the_level) * (scale / (shape - 1))[..., None, None]
    rise = np.eye(size)[-1] - np.eye(size)[1]
    is_a_change = oracle.families_of(batch, kinds) == t.CHANGES
    loudness = np.maximum(batch.points[0, :, t.NOISE_SD].numpy() ** 2, 1)
    jumps = batch.shocks[0, :, t.JUMP].numpy()[kinds] * loudness * np.flip(np.flip(pull, -1).cumsum(-1), -1)
    found = {
        "changes": is_a_change[None],
        "wild share": (oracle.families_of(batch, kinds) == t.WILD_POINTS).mean(axis=1)[None, :, None],
        "all jumps": jumps.sum(axis=-1, keepdims=True),
        "log sigma": (np.log(scale) - digamma(shape))[..., None] / 2,
        "parameters": parameters[:, None],
        "level": level,
        "squared level": level**2 + np.diagonal(covariance, axis1=-2, axis2=-1),
        "squared rise": ((level @ rise) ** 2 + covariance @ rise @ rise)[..., None],
        "probes": level[..., batch.probes[0]],
    }
    return {name: (mass[..., None] * values).sum(axis=(0, 1)) for name, values in found.items()}


def sampled(engine, batch, state):
    """Each chain's means, as (chain, ...); and the moments of all."""
    draws = run_curves(engine, batch, state, Plan(0, 60, 30, thin=2, scans=1))[1]
    found = {
        "changes": (draws.places[..., None] == torch.arange(len(Y))).any(dim=-2).double(),
        "wild share": draws.nuisance[..., 3:],
        "all jumps": draws.levels[..., -1:],
        "log sigma": draws.sigma.log()[..., None],
        "parameters": draws.parameters,
        "level": draws.paths,
        "squared level": draws.paths.square(),
        "squared rise": (draws.paths[..., -1:] - draws.paths[..., 1:2]).square(),
        "probes": draws.probes,
    }
    return {name: values[0].mean(dim=1).numpy() for name, values in found.items()}, draws.moments.values[0].numpy()


def misses(engine, case, batch=None):
    own, state = problem(case)
    (means, moments), wanted = sampled(engine, batch or own, state), exact(case)
    errors = {name: values.std(axis=0) / np.sqrt(CHAINS) for name, values in means.items()}
    found = {name: values.mean(axis=0) for name, values in means.items()}

    # The smoother's moments vary less than the paths do, so the paths' errors are an upper bound.
    y, offset = own.points[0, :, t.VALUE].numpy(), moments[:, t.OFFSET]
    smoothed = {"level": y + offset, "squared level": y**2 + 2 * y * offset + moments[:, t.SQUARED_OFFSET]}
    pairs = [*found.items(), *smoothed.items()]
    return [
        name for name, own in pairs if not (np.abs(own - wanted[name]) < BOUND * errors[name] + QUADRATURE_ERROR).all()
    ]


@pytest.mark.parametrize("case", CASES)
def test_the_chains_match_the_oracle(engine, case):
    assert misses(engine, case) == []


@pytest.mark.parametrize(
    ("case", "wrong"),
    [
        ("every shock", {"rates": torch.tensor([[0, 0], [0.5, 0.6], [0.5, 0.8], [1, 1]]).double()}),
        ("slow noise or drift", {"level_tilt": 0.15}),
        ("the slope's drift", {"slope_tilt": 0.4}),
    ],
)
def test_a_wrong_prior_is_caught(engine, case, wrong):
    batch = problem(case)[0]
    assert misses(engine, case, batch.replace(kinds=dataclasses.replace(batch.kinds, **wrong)))


def test_a_move_that_forgets_how_it_lifts_is_caught(monkeypatch):
    from nose_torch._sample.engines.reference import shocks

    def always(tile, key):
        return tile * shocks._drawn((tile > 0).double().log() + 20, key)

    monkeypatch.setattr(shocks, "lifted", always)
    assert "changes" in misses("torch", "every shock")
