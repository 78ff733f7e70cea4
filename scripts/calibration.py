"""Are the probabilities and intervals honest, and do trends and waves stay out of the changes?

python scripts/calibration.py [--replicates 150] [--seed 0]
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
from _report import print_table, share
from _signals import SIGNALS

import nose_torch

LENGTH, WINDOW = 400, 15
BINS = (0, 0.6, 0.7, 0.8, 0.9, 0.99, 1.01)
# name: model, and the range of a jump's size, in noise SDs or in the log or the coefficient
KINDS = {
    "mean": ("mean", 0.4, 2.0),
    "mean, t(4) noise": ("mean", 0.4, 2.0),
    "mean, AR(1) noise 0.3": ("mean", 0.6, 2.5),
    "poisson": ("poisson", 0.2, 0.9),
    "scale": ("scale", 0.3, 1.0),
    "ar1": ("ar1", 0.3, 0.8),
    "regression": ("regression", 0.4, 2.0),
}


def random_series(kind: str, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """y, x and the true changes: none to five, anywhere at least 30 apart, many of them faint."""
    model, low, high = KINDS[kind]
    count = random.integers(6)
    places = np.sort(random.choice(LENGTH - 30 * (count + 1), count)) + 30 * np.arange(1, count + 1)
    levels = [0.0]
    for size in random.uniform(low, high, count):
        outward = abs(levels[-1]) + size < (0.85 if model == "ar1" else 1.5 * high)
        levels.append(levels[-1] + size * (random.choice([-1, 1]) if outward else -np.sign(levels[-1])))
    theta, x = np.repeat(levels, np.diff([0, *places, LENGTH])), random.normal(size=LENGTH)
    noise = random.standard_t(4, LENGTH) / np.sqrt(2) if "t(4)" in kind else random.normal(size=LENGTH)
    if model == "ar1" or "AR(1)" in kind:
        for t in range(1, LENGTH):
            noise[t] += (theta[t] if model == "ar1" else 0.3) * noise[t - 1]
    y = {
        "mean": theta + noise,
        "poisson": random.poisson(4 * np.exp(theta)),
        "scale": np.exp(theta) * noise,
        "ar1": noise,
        "regression": theta * x + noise,
    }
    return y[model], x, places


def reported(kind: str, replicates: int, random: np.random.Generator) -> Iterator[tuple[str, float, bool, float]]:
    """For each reported change: its probability, whether it is real, and if a true one is near, whether it is
    covered."""
    model = KINDS[kind][0]
    y, x, truths = zip(*(random_series(kind, random) for _ in range(replicates)), strict=True)
    result = nose_torch.detect(np.array(y), model, x=np.array(x) if model == "regression" else None)
    for change in result.to_frame().to_dict("records"):
        true = np.append(truths[change["series"]], 10 * LENGTH)
        nearest = true[np.abs(true - change["index"]).argmin()]
        distance, covered = abs(nearest - change["index"]), change["lower"] <= nearest <= change["upper"]
        yield kind, change["probability"], distance <= WINDOW, covered if distance <= 3 * WINDOW else np.nan


def shapes(replicates: int, random: np.random.Generator) -> Iterator[list[str]]:
    length = 300
    for name, (make, height) in SIGNALS.items():
        plain = nose_torch.detect([make(random, length) for _ in range(replicates)])
        places = random.integers(length // 5, 4 * length // 5, replicates)
        jumps = [height * random.choice([-1, 1]) * (np.arange(length) >= place) for place in places]
        jumped = nose_torch.detect([make(random, length) + jump for jump in jumps]).change_points
        hits = [bool(np.any(np.abs(found - place) <= 5)) for found, place in zip(jumped, places, strict=True)]
        yield [
            name,
            f"{np.mean([len(found) for found in plain.change_points]):.2f}",
            share(float(np.mean(["steps fit badly" in status for status in plain.status]))),
            f"{height:g}",
            share(float(np.mean(hits))),
            f"{np.mean([len(found) for found in jumped]) - np.mean(hits):.2f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    random = np.random.default_rng(flags.seed)
    rows = [row for kind in KINDS for row in reported(kind, flags.replicates, random)]
    changes = pd.DataFrame(rows, columns=["kind", "probability", "real", "covered"]).astype({"covered": float})
    for title, key in (("reported probability", pd.cut(changes["probability"], BINS, right=False)), ("series", "kind")):
        print_table(
            [title, "changes", "mean probability", "share that are real", "interval covers"],
            (
                [name, len(part), *(share(part[column].mean(), 3) for column in ("probability", "real", "covered"))]
                for name, part in changes.groupby(key, observed=True, sort=title != "series")
            ),
        )
    header = ["series", "changes, with no jump", "says steps fit badly", "jump", "jump found", "other changes"]
    print_table(header, shapes(flags.replicates // 3, random))


if __name__ == "__main__":
    main()
