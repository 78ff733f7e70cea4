"""A device against the CPU, for every model.

The two share a posterior and not their random numbers. So each runs with several seeds, and the device fails if
it is twice as far from the CPU as seeds are from each other.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from _report import failure, print_table

import nose_torch

SETTINGS = {
    "mean": "S.1",
    "trend": "MS.1",
    "poisson": "S.3",
    "binomial": "S.3",
    "scale": "S.4",
    "ar1": "S.5",
    "regression": "S.6",
}
SEEDS = 4
BOUND = 2.0  # on the ratio of distances, which is 1 for a device that is right
# Distances that never matter: of a series' length, of theta's range, and in changes.
SLIGHT = {"places": 1e-4, "levels": 1e-4, "counts": 0.01}


@dataclass(frozen=True)
class Answers:
    """Of one run. Each has the series as its first axis."""

    places: np.ndarray  # (series, 2, time): how many changes are reported up to each time, and how many are expected
    levels: np.ndarray  # theta, over its true range
    counts: np.ndarray  # the posterior mean


def inputs(model: str, series: int) -> tuple[np.ndarray, dict[str, Any], float]:
    """y, what else `detect` needs, and the range of the true theta."""
    made = nose_torch.simulate(SETTINGS[model], series)
    if model == "trend":
        return 2 * made.y + np.abs(np.arange(len(made.theta)) - 225) / 20, {}, 10.0
    if model == "binomial":
        return np.random.default_rng(0).binomial(12, made.theta / 6, made.y.shape), {"trials": 12}, 0.5
    return made.y, {"x": made.x}, float(np.ptp(made.theta))


def answers(result: nose_torch.Result, scale: float) -> Answers:
    times = np.arange(len(result[0].theta))
    places = [[np.searchsorted(one.change_points, times, "right"), np.cumsum(one.probability)] for one in result]
    counts = [one.count_probability @ np.arange(len(one.count_probability)) for one in result]
    return Answers(np.array(places), np.array([one.theta for one in result]) / scale, np.array(counts))


def ratios(theirs: Sequence[Answers], ours: Sequence[Answers]) -> dict[str, float]:
    """The mean distance between the device's runs and the CPU's, over that among the CPU's. NaN fails."""

    def distance(pairs: Any, name: str) -> float:
        return float(np.mean([np.abs(getattr(one, name) - getattr(other, name)).mean() for one, other in pairs]))

    return {
        name: distance(itertools.product(theirs, ours), name)
        / (distance(itertools.combinations(ours, 2), name) + slight)
        for name, slight in SLIGHT.items()
    }


def runs(model: str, series: int, device: str, engine: str, first_seed: int) -> list[Answers]:
    """An engine that is named never falls back."""
    y, given, scale = inputs(model, series)
    found = []
    for seed in range(first_seed, first_seed + SEEDS):
        result = nose_torch.detect(y, model, device=device, engine=engine, seed=seed, progress=False, **given)
        ran = result.settings["engine"], result.settings["device"]
        if engine != "auto" and ran != (engine, torch.device(device).type):
            raise RuntimeError(f"it fell back to the {ran[0]} engine on {ran[1]}")
        found.append(answers(result, scale))
    return found


def row(model: str, series: int, device: str, engine: str) -> list[str]:
    try:
        theirs = runs(model, series, device, engine, 0)
    except Exception as error:  # whatever it is belongs in the report
        return [model, *[""] * len(SLIGHT), failure(error)]
    found = ratios(theirs, runs(model, series, "cpu", "auto", SEEDS))
    wrong = [name for name, ratio in found.items() if not ratio < BOUND]
    verdict = f"FAILED: {', '.join(wrong)} differ" if wrong else "agrees"
    return [model, *(f"{ratio:.2f}" for ratio in found.values()), verdict]


def check(models: Sequence[str], series: int, device: str, engine: str) -> bool:
    """Prints a table, and returns whether they agree."""
    print(f"\nAgainst the CPU, on {series} series with {SEEDS} seeds each. A figure is the distance from the CPU")
    print(f"over the distance between seeds, and {BOUND:g} or more fails.")
    shown, judged = itertools.tee(row(model, series, device, engine) for model in models)
    print_table(["model", *SLIGHT, "verdict"], shown)
    return all(cells[-1] == "agrees" for cells in judged)
