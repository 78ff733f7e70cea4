"""Are the probabilities and intervals honest, and do trends and waves stay out of the changes?

python scripts/calibration.py [--replicates 150] [--seed 0]
"""

import argparse
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from _report import print_table, share
from _signals import SIGNALS

import nose_torch

Judged = tuple[str, float, bool, float]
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
# Of noise with a shape: what is added to that of "mean".
SHAPED = {
    "two modes": lambda random: 15 * ((random.random(LENGTH) < 0.25).cumsum() % 2),
    "a floor under a long tail": lambda random: (random.random(LENGTH) < 0.35) * random.exponential(20, LENGTH),
    "bursts": lambda random: ((random.random(LENGTH // 4) < 0.2) * random.uniform(15, 30, LENGTH // 4)).repeat(4),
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


def judged(kind: str, changes: pd.DataFrame, truths: Sequence[np.ndarray]) -> Iterator[Judged]:
    """For each reported change: its probability, whether it is real, and if a true one is near, whether it is
    covered."""
    for change in changes.to_dict("records"):
        true = np.append(truths[change["series"]], 10 * LENGTH)
        nearest = true[np.abs(true - change["index"]).argmin()]
        distance, covered = abs(nearest - change["index"]), change["lower"] <= nearest <= change["upper"]
        yield kind, change["probability"], distance <= WINDOW, covered if distance <= 3 * WINDOW else np.nan


def of_steps(kind: str, replicates: int, random: np.random.Generator) -> Iterator[Judged]:
    model = KINDS[kind][0]
    y, x, truths = zip(*(random_series(kind, random) for _ in range(replicates)), strict=True)
    result = nose_torch.detect(np.array(y), model, x=np.array(x) if model == "regression" else None)
    return judged(kind, result.to_frame(), truths)


def of_shaped_noise(kind: str, replicates: int, random: np.random.Generator) -> Iterator[Judged]:
    y, _, truths = zip(*(random_series("mean", random) for _ in range(replicates)), strict=True)
    return judged(kind, nose_torch.detect([own + SHAPED[kind](random) for own in y]).to_frame(), truths)


def bent_series(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """y and its changes: none to three, at least 60 apart, each a bend or a jump, some of them faint."""
    count, times = random.integers(4), np.arange(LENGTH)
    places = np.sort(random.choice(LENGTH - 60 * (count + 1), count)) + 60 * np.arange(1, count + 1)
    y = random.normal(0, 0.02) * times + random.normal(size=LENGTH)
    for place in places:
        bend, jump = random.uniform(0.02, 0.15) * (times - place), random.uniform(1, 4)
        y += random.choice([-1, 1]) * (times >= place) * (bend if random.random() < 0.7 else jump)
    return y, places


def cohort(common: bool, random: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """40 series, each with about two changes of 0.8 SD, out of four places that are common to all or its own."""
    truths = []
    for _ in range(40):
        own = np.sort(random.choice(np.arange(30, LENGTH - 30, 10), 4, replace=False)) + random.integers(10)
        truths.append((np.arange(80, LENGTH, 80) if common else own)[random.random(4) < 0.5])
    steps = [0.8 * random.choice([-1, 1], len(places)) @ (np.arange(LENGTH) >= places[:, None]) for places in truths]
    return np.array(steps) + random.normal(size=(40, LENGTH)), truths


def of_trends(replicates: int, random: np.random.Generator) -> Iterator[Judged]:
    y, truths = zip(*(bent_series(random) for _ in range(replicates)), strict=True)
    changes = nose_torch.detect(np.array(y), "trend").to_frame()
    for name, part in changes.groupby(np.where(changes["jump"] == 0, "bends", "jumps")):
        yield from judged(name, part, truths)


def of_cohorts(replicates: int, random: np.random.Generator) -> tuple[list[Judged], list[list[str]]]:
    """The changes that sharing reports; and F1 without and with it, for hits within 5 places."""
    rows: list[Judged] = []
    scores = []
    for name, common in (("common places", True), ("no common places", False)):
        tallies = np.zeros((2, 2))
        for _ in range(replicates):
            y, truths = cohort(common, random)
            for tally, shared in zip(tallies, (False, True), strict=True):
                result = nose_torch.detect(y, share=shared)
                for found, true in zip(result.change_points, truths, strict=True):
                    tally += (np.abs(found - true[:, None]) <= 5).any(axis=1).sum(), len(found) + len(true)
            rows += judged(name, result.to_frame(), truths)
        scores.append([name, *(share(2 * hits / total, 3) for hits, total in tallies)])
    return rows, scores


def tumours(wave_sd: float, samples: int, random: np.random.Generator) -> pd.DataFrame:
    """Ten chromosomes of 1,000 bins each, under noise of SD 0.25 and AR(1) waves. Half have a gain or a loss."""
    shape, bins = (samples, 10, 1000), np.arange(1000)
    first = random.integers(900, size=(*shape[:2], 1))
    inside = (bins >= first) & (bins < first + random.integers(20, 500, first.shape))
    truth = inside * random.choice([0, 0, 0, 0, -1, -0.4, 0.3, 0.58], first.shape)
    waves = random.normal(0, wave_sd, shape)
    for place in bins[1:]:
        waves[..., place] = 0.97 * waves[..., place - 1] + np.sqrt(1 - 0.97**2) * waves[..., place]
    index = pd.MultiIndex.from_product([range(samples), range(1, 11), 10_000 * bins], names=["sample", "chrom", "pos"])
    return pd.DataFrame({"log2": random.normal(truth + waves, 0.25).ravel(), "truth": truth.ravel()}, index)


def copy_number(samples: int, random: np.random.Generator) -> Iterator[list[str]]:
    """A segment's true level is the mean of its bins' true levels, and it is neutral if most of them are."""
    for wave_sd in (0, 0.03, 0.06, 0.12):
        table = tumours(wave_sd, samples, random)
        with tempfile.TemporaryDirectory() as folder:
            table["log2"].to_csv(Path(folder, "tumours.csv"))
            segments = nose_torch.detect(nose_torch.read(Path(folder, "tumours.csv"))).segments()
        truth = table["truth"].groupby(np.repeat(segments.index, segments["points"]))
        covers = truth.mean().between(segments["level_lower"], segments["level_upper"])
        is_neutral, is_called = truth.median() == 0, segments["call"] != "neutral"
        figures = (covers.mean(), is_called[is_neutral].mean(), is_called[~is_neutral].mean())
        yield [f"{wave_sd:g}", f"{len(segments)}", *(share(figure, 3) for figure in figures)]


def print_calibration(rows: Iterable[Judged]) -> None:
    changes = pd.DataFrame(rows, columns=["kind", "probability", "real", "covered"]).astype({"covered": float})
    for title, key in (("reported probability", pd.cut(changes["probability"], BINS, right=False)), ("series", "kind")):
        print_table(
            [title, "changes", "mean probability", "share that are real", "interval covers"],
            (
                [name, len(part), *(share(part[column].mean(), 3) for column in ("probability", "real", "covered"))]
                for name, part in changes.groupby(key, observed=True, sort=title != "series")
            ),
        )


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
    print_calibration(row for kind in KINDS for row in of_steps(kind, flags.replicates, random))
    header = ["series", "changes, with no jump", "says steps fit badly", "jump", "jump found", "other changes"]
    print_table(header, shapes(flags.replicates // 3, random))
    print_calibration(of_trends(4 * flags.replicates, random))
    rows, scores = of_cohorts(max(flags.replicates // 15, 1), random)
    print_table(["cohort", "F1 alone", "F1 with `share=True`"], scores)
    print_calibration(rows)
    print_calibration(row for kind in SHAPED for row in of_shaped_noise(kind, 2 * flags.replicates, random))
    header = ["waves' SD", "segments", "interval covers", "neutral ones that are called", "others that are called"]
    print_table(header, copy_number(max(flags.replicates // 3, 1), random))


if __name__ == "__main__":
    main()
