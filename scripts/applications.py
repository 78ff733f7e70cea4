"""The paper's four applications, and other real data. docs/accuracy.md says what the folder holds.

python scripts/applications.py DATA_FOLDER
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _report import print_table

import nose_torch

ACGH_CHANGES = (73, 123, 263, 342, 524, 583, 657, 745, 1724, 1906, 1965, 2041, 2143)  # the paper's, of patient_48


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


def label_error(folder: Path) -> str:
    """A label is met when exactly its number of changes lie in it."""
    result = nose_torch.detect(nose_torch.read(folder / "neuroblastoma_signals.csv", series="sequence", time="i"))
    labels = pd.read_csv(folder / "neuroblastoma_labels.csv")
    found = [
        np.diff(np.searchsorted(result[row.sequence].change_points, [row.start, row.end]))[0]
        for row in labels.itertuples()
    ]
    many, few = int(np.sum(found > labels["changes"])), int(np.sum(found < labels["changes"]))
    error = f"{(many + few) / len(labels):.1%} of {len(labels)} labels not met"
    return f"{error}: {many} with too many changes, {few} with too few"


def others(folder: Path) -> Iterator[list[str]]:
    yield ["neuroblastoma", label_error(folder)]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print_table(["data", "paper", "paper preset", "default"], applications(folder))
    print_table(["data", "default"], others(folder))


if __name__ == "__main__":
    main()
