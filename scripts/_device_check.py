"""Check a GPU against the CPU for every model, and print a report to paste into a bug report. Exits 1 if they disagree,
or if the engine that was asked for does not run there.

    python scripts/check_device.py [cuda | cuda:1 | mps] [--series 64] [--engine fused]

The two share a posterior and not their random numbers. So each runs with several seeds, and the device fails if
it is twice as far from the CPU as seeds are from each other.
"""

import argparse
import importlib.metadata
import itertools
import platform
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from _report import print_table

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


def runs(model: str, series: int, device: str, engine: str, first_seed: int) -> tuple[list[Answers], float]:
    """With the median seconds of a call. An engine that is named never falls back."""
    (y, given, scale), found, seconds = inputs(model, series), [], []
    for seed in range(first_seed, first_seed + SEEDS):
        start = time.perf_counter()
        result = nose_torch.detect(y, model, device=device, engine=engine, seed=seed, progress=False, **given)
        seconds.append(time.perf_counter() - start)
        ran = result.settings["engine"], result.settings["device"]
        if engine != "auto" and ran != (engine, torch.device(device).type):
            raise RuntimeError(f"it fell back to the {ran[0]} engine on {ran[1]}")
        found.append(answers(result, scale))
    return found, float(np.median(seconds))


def row(model: str, flags: argparse.Namespace) -> list[str]:
    try:
        theirs, their_seconds = runs(model, flags.series, flags.device, flags.engine, 0)
    except Exception as error:  # whatever it is belongs in the report
        return [model, *[""] * (len(SLIGHT) + 2), f"FAILED: {type(error).__name__}: {' '.join(str(error).split())}"]
    ours, our_seconds = runs(model, flags.series, "cpu", "auto", SEEDS)
    found = ratios(theirs, ours)
    wrong = [name for name, ratio in found.items() if not ratio < BOUND]
    verdict = f"FAILED: {', '.join(wrong)} differ" if wrong else "agrees"
    return [model, *(f"{figure:.2f}" for figure in (*found.values(), their_seconds, our_seconds)), verdict]


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "absent"


def _describe(flags: argparse.Namespace) -> None:
    versions = ", ".join(f"{name} {_version(name)}" for name in ("torch", "warp-lang", "numpy"))
    print(f"- nose-torch {nose_torch.__version__}, {versions}, Python {platform.python_version()}")
    print(f"- {platform.platform()}, {torch.get_num_threads()} threads")
    for number in range(torch.cuda.device_count()):
        gpu, toolkit = torch.cuda.get_device_properties(number), torch.version.hip or torch.version.cuda
        size = f"{gpu.total_memory / 2**30:.0f} GiB"
        print(f"- cuda:{number}: {gpu.name}, sm_{gpu.major}{gpu.minor}, {size}, toolkit {toolkit}")
    print(f"- the {flags.engine} engine on {flags.device} against the CPU: {flags.series} series, {SEEDS} seeds each")
    print(f"- a ratio is the distance from the CPU over the distance between seeds; {BOUND:g} or more fails")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("device", nargs="?", default="cuda")
    parser.add_argument("--series", type=int, default=64)
    parser.add_argument("--engine", choices=["fused", "torch"], help="default: torch on Apple and AMD GPUs, else fused")
    parser.add_argument("--models", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    flags = parser.parse_args(arguments)
    if flags.series < 16:
        parser.error("--series must be 16 or more, or chance alone could fail the check")
    flags.engine = flags.engine or ("torch" if flags.device == "mps" or torch.version.hip else "fused")
    _describe(flags)
    header = ["model", *SLIGHT, f"seconds on {flags.device}", "on the CPU", "verdict"]
    shown, judged = itertools.tee(row(model, flags) for model in flags.models)
    print_table(header, shown)
    agreed = all(cells[-1] == "agrees" for cells in judged)
    print("\nThey agree." if agreed else "\nThe check FAILED.")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
