"""Check a GPU against the CPU on all five models, and time both. Exits 1 if they disagree.

python scripts/check_device.py [cuda | cuda:1 | mps] [--series 256] [--engine auto]
"""

import argparse
import sys
import time

import numpy as np
from _report import print_table

import nose_torch

SETTINGS = ("S.1", "S.3", "S.4", "S.5", "S.6")
SEEDS = 8
BOUND = 7.0  # Student's t with 7 degrees of freedom passes this once in 5,000


def expected_counts(made: nose_torch.Simulation, device: str, engine: str, first_seed: int) -> tuple[np.ndarray, float]:
    """For each seed, the posterior mean count averaged over the series; and the median seconds per call."""
    means, seconds = [], []
    for seed in range(first_seed, first_seed + SEEDS):
        start = time.perf_counter()
        result = nose_torch.detect(made.y, made.model, x=made.x, device=device, engine=engine, seed=seed)
        seconds.append(time.perf_counter() - start)
        means.append(np.mean([one.probability.sum() for one in result]))
    return np.array(means), float(np.median(seconds))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("device", nargs="?", default="cuda")
    parser.add_argument("--series", type=int, default=256)
    parser.add_argument("--engine", default="auto")
    flags, rows, agreed = parser.parse_args(), [], True
    for setting in SETTINGS:
        made = nose_torch.simulate(setting, flags.series)
        theirs, their_seconds = expected_counts(made, flags.device, flags.engine, 0)
        ours, our_seconds = expected_counts(made, "cpu", "auto", SEEDS)
        errors = abs(theirs.mean() - ours.mean()) / np.sqrt((theirs.var(ddof=1) + ours.var(ddof=1)) / SEEDS)
        agreed &= bool(errors < BOUND)
        rows.append(
            [
                made.model,
                f"{theirs.mean():.3f}",
                f"{ours.mean():.3f}",
                f"{errors:.1f}",
                f"{their_seconds:.2f}",
                f"{our_seconds:.2f}",
            ]
        )
    print_table(
        ["model", f"mean count on {flags.device}", "on the CPU", "standard errors apart", "seconds", "on the CPU"], rows
    )
    print("\nThey agree." if agreed else "\nThey DISAGREE beyond Monte Carlo error.")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
