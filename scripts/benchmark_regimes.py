"""Regimes on real recordings beside other packages, and how their cost grows. Needs the `benchmark` extra.

    python scripts/benchmark_regimes.py DATA_FOLDER [peers] [scale]

The folder holds recordings.npz. Times are processor seconds on one thread.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from _report import print_table, share
from applications import turing_f1

import nose_torch

MARGINS = {"pumps": 30, "bees": 10, "motions": 20, "rooms": 15, "plant": 10, "classes": 10}  # points, for a hit
SHAPES = ((10_000, 5), (10_000, 50), (100_000, 5), (100_000, 50))  # points and channels


def _ours(y: np.ndarray) -> np.ndarray:
    return nose_torch.detect(y, "regime", joint=True, progress=False).change_points[0]


def _kernel_cpd(y: np.ndarray) -> np.ndarray:
    """It has no default penalty. This is BIC's, on channels of unit variance."""
    import ruptures

    scaled = (y - y.mean(axis=0)) / np.maximum(y.std(axis=0), 1e-12)
    return np.array(ruptures.KernelCPD("linear").fit(scaled).predict(pen=(y.shape[1] + 1) * np.log(len(y)))[:-1])


def _changeforest(y: np.ndarray) -> np.ndarray:
    from changeforest import Control, changeforest

    return np.array(changeforest(y, control=Control(random_forest_n_jobs=1)).split_points())


METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "nose-torch": _ours,
    "ruptures' `KernelCPD`": _kernel_cpd,
    "changeforest": _changeforest,
    "no changes": lambda y: np.zeros(0, int),
}


def peers(folder: Path) -> Iterator[list[str]]:
    with np.load(folder / "recordings.npz") as file:
        names = [key.removesuffix("/y") for key in file if key.endswith("/y") and not key.startswith("snp")]
        recordings = {name: (file[f"{name}/y"].astype(float), set(file[f"{name}/marks"])) for name in names}
    for method, find in METHODS.items():
        start = time.process_time()
        found = {name: find(y) for name, (y, _) in recordings.items()}
        seconds = time.process_time() - start
        scores = [
            np.mean([turing_f1(found[name], [recordings[name][1]], margin) for name in names if name.startswith(kind)])
            for kind, margin in MARGINS.items()
        ]
        quiet = np.mean([len(found[name]) for name in names if name.startswith("quiet")])
        yield [method, *(share(float(score)) for score in (*scores, np.mean(scores))), f"{quiet:.1f}", f"{seconds:.1f}"]


def _cost(points: int, channels: int) -> list[str]:
    """Every 1,000 points, all the means move by about half an SD."""
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    y = random.normal(np.repeat(random.normal(0, 0.4, (points // 1000, channels)), 1000, axis=0))
    _ours(y[:200])
    start = time.process_time()
    found = _ours(y)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [f"{points:,}", f"{channels}", f"{len(found)} of {points // 1000 - 1}", f"{seconds:.2f}", f"{peak:.2f}"]


def scale() -> Iterator[list[str]]:
    """Each in a process of its own, so that the peak memory is its own."""
    for shape in SHAPES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            yield process.submit(_cost, *shape).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help="peers or scale; default: both")
    flags = parser.parse_args()
    torch.set_num_threads(1)
    if "scale" in (flags.parts or ["scale"]):
        print_table(["points", "channels", "changes found", "seconds", "peak GiB"], scale())
    if "peers" in (flags.parts or ["peers"]):
        print_table(["method", *MARGINS, "mean", "changes in a quiet pump", "seconds"], peers(flags.folder))


if __name__ == "__main__":
    main()
