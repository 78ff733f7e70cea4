"""Series so short that `oracle` can enumerate them, for every model, slab and noise."""

import dataclasses

import numpy as np
import torch
from stages import prepare

from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import resolve
from nose_torch._sample.setup import step_batch

LIMIT = 3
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


def is_checked(case):
    return CASES[case][1].get("rule") == "checked"


def short_batch(case, chains):
    """The case packed as `detect` packs it, with priors narrow enough for a grid."""
    name, options = CASES[case]
    model = case.split()[0]
    settings = resolve(
        **{"model": model, "rule": "3sigma", "noise": "gaussian", "max_changes": LIMIT, "chains": chains}
        | PAPER_PRIOR
        | options
    )
    prepared = prepare(settings, **{key: np.array([values], dtype=float) for key, values in SERIES[name].items()})
    one = torch.ones_like(prepared.unit)
    prepared = prepared.replace(variance_shape=4 * one, variance_scale=3 * one, variance_floor=0 * one)
    batch = step_batch(prepared, settings)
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
    return batch
