"""The paper's four applications, and other real data. docs/accuracy.md says what the folder holds.

python scripts/applications.py DATA_FOLDER
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from _report import print_table, share

import nose_torch

ACGH_CHANGES = (73, 123, 263, 342, 524, 583, 657, 745, 1724, 1906, 1965, 2041, 2143)  # the paper's, of patient_48
SEEDS = 5


def _changes(one: nose_torch.SeriesResult, by_time: bool = False) -> str:
    places = ", ".join(map(str, one.time[one.change_points] if by_time else one.change_points)) or "none"
    return places if one.status == "ok" else f"{places} ({one.status})"


def applications(folder: Path) -> Iterator[list[str]]:
    def column(file: str, name: str) -> pd.Series:
        return pd.read_csv(folder / file)[name]

    fertility = pd.read_csv(folder / "us_fertility.csv", index_col="year")
    ages = np.broadcast_to([int(name.removeprefix("age_")) for name in fertility], fertility.shape)
    cases: list[tuple[str, Any, str, dict[str, Any], object]] = [
        ("ACGH patient_48", column("acgh.csv", "patient_48"), "mean", {}, ", ".join(map(str, ACGH_CHANGES))),
        (
            "agriculture returns",
            column("agriculture_returns.csv", "Agric"),
            "scale",
            {},
            "37, 137, 206, 336, 426, 510, 630",
        ),
        ("Newham prices", column("newham_house_price.csv", "average_price"), "ar1", {}, 82),
        ("US fertility on age", [fertility], "regression", {"x": ages}, 1992),
    ]
    for name, y, model, extra, theirs in cases:
        limit = 55 if name.startswith("ACGH") else None
        results = (
            nose_torch.detect(y, model, preset="paper", max_changes=limit, **extra),
            nose_torch.detect(y, model, **extra),
        )
        yield [f"{name}, `{model}`", str(theirs), *(_changes(result[0], model == "regression") for result in results)]


def label_error(signals: Path, labels: pd.DataFrame, preset: str | None) -> str:
    """A label is met when exactly its number of changes lie in it."""
    data, excess = nose_torch.read(signals, series="sequence", time="i"), []
    for result in (nose_torch.detect(data, preset=preset, seed=seed) for seed in range(SEEDS)):
        inside = (
            np.searchsorted(result[row.sequence].change_points, [row.start, row.end]) for row in labels.itertuples()
        )
        excess.append([end - start for start, end in inside] - labels["changes"].to_numpy())
    many, few = (np.sum(np.sign(excess) == sign, axis=1) for sign in (1, -1))
    errors = (many + few) / len(labels)
    return (
        f"{errors.mean():.1%} ({errors[0]:.1%}): {many.mean():.0f} with too many changes, {few.mean():.0f} with too few"
    )


def labelled_arrays(folder: Path) -> Iterator[list[object]]:
    for name, suffix in (("neuroblastoma", ".csv"), ("dense", ".csv.gz")):
        signals, labels = folder / f"{name}_signals{suffix}", pd.read_csv(folder / f"{name}_labels.csv")
        yield [name, len(labels), *(label_error(signals, labels, preset) for preset in ("copy-number", None))]


def turing_f1(found: Iterable[int], people: list[set[int]], margin: int = 5) -> float:
    """Everyone has a change at 0. Precision is against all the marks, and recall is the mean over the people."""
    changes, people = {0, *found}, [{0, *marks} for marks in people]

    def hits(marks: set[int]) -> int:
        free = set(changes)
        for mark in sorted(marks):
            near = [(abs(change - mark), change) for change in free if abs(change - mark) <= margin]
            free -= {min(near)[1]} if near else set()
        return len(changes) - len(free)

    precision = hits(set().union(*people)) / len(changes)
    recall = sum(hits(marks) / len(marks) for marks in people) / len(people)
    return 2 * precision * recall / (precision + recall)


def marked_series(folder: Path) -> Iterator[list[str]]:
    y = {name: part["value"].to_numpy() for name, part in pd.read_csv(folder / "turing_series.csv").groupby("series")}
    marks = pd.read_csv(folder / "turing_marks.csv", dtype=str).fillna("").groupby("series")["changes"]
    people = {name: [set(map(int, text.split())) for text in texts] for name, texts in marks}
    for model in ("mean", "trend"):
        results = [nose_torch.detect(y, model, seed=seed) for seed in range(SEEDS)]
        f1 = [fmean([turing_f1(one.change_points, people[one.name]) for one in result]) for result in results]
        distance = max(
            np.sqrt(np.nanmean((one.theta - y[one.name]) ** 2)) / np.nanstd(np.diff(y[one.name])) for one in results[0]
        )
        yield [
            f"`{model}`",
            ", ".join(share(score, 3) for score in f1),
            share(fmean(f1), 3),
            f"{distance:.2f}",
        ]


def _by_seed(file: Path) -> Iterator[dict[str, np.ndarray]]:
    """The changes of each series in a long table."""
    y = {str(name): part["value"].to_numpy() for name, part in pd.read_csv(file).groupby("series")}
    for seed in range(SEEDS):
        yield dict(zip(y, nose_torch.detect(y, seed=seed).change_points, strict=True))


def training_curves(folder: Path) -> Iterator[list[str]]:
    """A change is at a mark if it is within 5 points. Only the marks of kind `plain` are visible jumps."""
    marks = pd.read_csv(folder / "training_marks.csv")
    plain, hits, strays = (marks["kind"] == "plain").to_numpy(), [], []
    for found in _by_seed(folder / "training_curves.csv.gz"):
        names = np.repeat(list(found), [len(own) for own in found.values()])
        places = np.concatenate(list(found.values()))
        near = (abs(places[:, None] - marks["index"].to_numpy()) <= 5) & (names[:, None] == marks["series"].to_numpy())
        hits.append((near.any(axis=0) & plain).sum())
        strays.append((~near.any(axis=1)).sum())
    yield [f"training curves: visible jumps found, of {plain.sum()}", ", ".join(map(str, hits))]
    yield ["training curves: changes at no mark", ", ".join(map(str, strays))]


def timings(folder: Path) -> Iterator[list[str]]:
    """A series that is steady from its start needs no change there."""
    steady_from = pd.read_csv(folder / "timings_marks.csv", index_col="series")["steady_from"]
    settles, later = [], []
    for found in _by_seed(folder / "timings.csv.gz"):
        offsets = [np.r_[0, own] - steady_from[name] for name, own in found.items()]
        settles.append(share(fmean(abs(own).min() <= 50 for own in offsets)))
        later.append(f"{fmean((own > 50).sum() for own in offsets):.1f}")
    yield ["timings: share with a change within 50 points of where they settle", ", ".join(settles)]
    yield ["timings: later changes, a series", ", ".join(later)]


def cohorts(folder: Path) -> Iterator[list[object]]:
    for name, file, model in (("ACGH", "acgh.csv", "mean"), ("49 industries", "industry_returns.csv", "scale")):
        data = nose_torch.read(folder / file)
        for shared in (False, True):
            result = nose_torch.detect(data, model, share=shared)
            changes, recurrent = result.to_frame(), result.recurrent()
            top = recurrent.nlargest(3, "expected_series")
            yield [
                f"{name}, `{model}`",
                shared,
                len(changes),
                share(changes["probability"].mean()),
                f"{(changes['upper'] - changes['lower'] + 1).median():g}",
                len(recurrent),
                ", ".join(f"{str(row.time)[:10]} ({row.expected_series:.0f})" for row in top.itertuples()),
            ]


def others(folder: Path) -> Iterator[list[str]]:
    coriell = nose_torch.detect(nose_torch.read(folder / "coriell.csv")).to_frame()
    for sample, changes in coriell.groupby("sample"):
        large = changes[changes["jump"].abs() > 0.3]
        listed = ", ".join(f"{row.chromosome}:{row.time} ({row.jump:+.2f})" for row in large.itertuples())
        yield [str(sample), f"{listed}; {len(changes) - len(large)} more under 0.3"]
    yield [
        "coal disasters, `poisson`",
        _changes(nose_torch.detect(nose_torch.read(folder / "coal_disasters.csv"), "poisson")[0], True),
    ]
    for name, file in (("Newham prices", "newham_house_price.csv"), ("US fertility at each age", "us_fertility.csv")):
        data = nose_torch.read(folder / file)
        ours, white = (nose_torch.detect(data, noise=noise).summary() for noise in ("auto", "gaussian"))
        flagged = ours["status"].str.contains("steps fit badly").sum()
        counts = f"{ours['count'].sum()} changes in {len(ours)} series ({white['count'].sum()} with Gaussian noise)"
        yield [f"{name}, `mean`", f"{counts}; steps fit badly in {flagged}"]


def stand_in(folder: Path) -> Iterator[list[str]]:
    """The paper simulates from a DeCAFS fit of patient_48. This fit is ours: the paper's 13 steps, a drift that is the
    residuals smoothed over about 100 loci, and fresh Gaussian noise as loud as what is left."""
    y = pd.read_csv(folder / "acgh.csv")["patient_48"]
    steps = y.groupby(np.searchsorted(ACGH_CHANGES, y.index, side="right")).transform("mean")
    kernel = np.hanning(201)
    signal = (steps + np.convolve(y - steps, kernel / kernel.sum(), "same")).to_numpy()
    made = signal + np.random.default_rng(0).normal(0, np.std(y - signal), (100, len(y)))
    ways: dict[str, dict[str, Any]] = {
        "paper preset": {"preset": "paper", "max_changes": 55},
        "default": {},
        "`copy-number` preset": {"preset": "copy-number"},
    }
    for name, options in ways.items():
        scored = nose_torch.score(nose_torch.detect(made, **options).change_points, ACGH_CHANGES, len(y))
        yield [name, *map(share, (scored.exact_count, scored.f1, scored.precision, scored.recall))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print_table(["data", "paper", "paper preset", "default"], applications(folder))
    print_table(["arrays", "labels", "not met, `copy-number` preset", "not met, no preset"], labelled_arrays(folder))
    print_table(["model", "F1, seeds 0 to 4", "mean", "theta's largest distance"], marked_series(folder))
    print_table(["figure", "seeds 0 to 4"], [*training_curves(folder), *timings(folder)])
    print_table(["data", "default"], others(folder))
    header = [
        "cohort",
        "`share`",
        "changes",
        "mean probability",
        "median interval",
        "recurrent places",
        "the top three",
    ]
    print_table(header, cohorts(folder))
    print_table(["stand-in for simulated ACGH", "right count", "F1", "precision", "recall"], stand_in(folder))


if __name__ == "__main__":
    main()
