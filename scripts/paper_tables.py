"""The paper's simulation tables, ours beside its own.

python scripts/paper_tables.py [--replicates 300] [--seed 0] [--engine auto]
"""

import argparse
from collections.abc import Iterator

import numpy as np
from _report import print_table, share

import nose_torch

# Of 300 replicates, those with the count off by -3 or less, ..., +3 or more; precision; recall; Hausdorff x 100.
PAPER = {
    "S.1": ((1, 1, 33, 252, 13, 0, 0), 0.95, 0.94, 2.1),
    "S.2": ((15, 48, 77, 144, 15, 1, 0), 0.93, 0.87, 1.5),
    "S.3": ((4, 28, 113, 148, 6, 1, 0), 0.90, 0.82, 2.9),
    "S.4": ((0, 75, 71, 150, 4, 0, 0), 0.84, 0.75, 2.3),
    "S.5": ((0, 0, 98, 154, 46, 2, 0), 0.85, 0.82, 2.6),
    "S.6": ((0, 0, 1, 293, 6, 0, 0), 0.99, 1.0, 0.75),
    "MS.1": ((1, 3, 4, 260, 31, 1, 0), 0.97, 0.98, 1.6),
    "MS.2": ((0, 2, 19, 87, 89, 65, 38), 0.70, 0.80, 5.2),
    "MS.3": ((0, 55, 144, 78, 22, 7, 0), 0.83, 0.69, 3.8),
    "DRAIP": ((8, 147, 110, 33, 2, 0, 0), 0.90, 0.71, 3.4),
}
# Not in the paper: 400 points of SD 1, in equal segments with these means.
FEW_CHANGES = {"no change": (0,), "one change of 1.5 SD": (0, 1.5), "levels 0, 60, 0, 3": (0, 60, 0, 3)}
METHODS = {"paper preset": "paper", "default": None}


def _cells(errors: tuple[int, ...], precision: float, recall: float, hausdorff: float) -> list[str]:
    f1 = 2 * precision * recall / max(precision + recall, 1e-9)
    figures = [share(errors[3] / sum(errors)), share(f1, 3), share(precision), share(recall), f"{hausdorff:.1f}"]
    return [*figures, " ".join(map(str, errors))]


def _simulation(name: str, replicates: int, seed: int) -> nose_torch.Simulation:
    if name in PAPER:
        return nose_torch.simulate(name, replicates, seed=seed)
    theta = np.repeat(np.array(FEW_CHANGES[name], dtype=float), 400 // len(FEW_CHANGES[name]))
    y = np.random.default_rng([seed, len(FEW_CHANGES[name])]).normal(theta, size=(replicates, 400))
    return nose_torch.Simulation("mean", y, None, np.flatnonzero(np.diff(theta)) + 1, theta)


def rows(flags: argparse.Namespace) -> Iterator[list[str]]:
    for name in flags.settings or [*PAPER, *FEW_CHANGES]:
        made = _simulation(name, flags.replicates, flags.seed)
        if name in PAPER:
            yield [name, "paper", *_cells(*PAPER[name])]
        for method, preset in METHODS.items():
            result = nose_torch.detect(made.y, made.model, x=made.x, preset=preset, engine=flags.engine)
            scored = nose_torch.score(result.change_points, made.change_points, len(made.theta))
            errors = tuple(np.bincount(scored.count_error.clip(-3, 3) + 3, minlength=7).tolist())
            yield [name, method, *_cells(errors, scored.precision, scored.recall, 100 * scored.hausdorff)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--settings", nargs="+", choices=[*PAPER, *FEW_CHANGES], help="default: all")
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--engine", default="auto")
    header = [
        "setting",
        "method",
        "right count",
        "F1",
        "precision",
        "recall",
        "Hausdorff x 100",
        "count off by -3 ... +3",
    ]
    print_table(header, rows(parser.parse_args()))


if __name__ == "__main__":
    main()
