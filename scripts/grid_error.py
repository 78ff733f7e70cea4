"""How far the path filter's usual grid is from one with four times the cells.

python scripts/grid_error.py [DATA_FOLDER]

Both filters get the same noise, drawn as `detect` draws it. The fine one is the torch engine's, with every source of a
jump. A second set of its paths shows how much of each difference is Monte Carlo error.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from _report import print_table
from torch import Tensor

import nose_torch
from nose_torch._batched import rows
from nose_torch._batched.launches import one_by_one
from nose_torch._filter.grid import CELLS, make_grid
from nose_torch._filter.paths import local_rate, log_weights
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._input.objects import gather
from nose_torch._input.settings import resolve
from nose_torch._prepare.batch import INTERCEPT, StepBatch
from nose_torch._prepare.models import prepare
from nose_torch._prepare.packing import pack
from nose_torch._sample import engines
from nose_torch._sample.run import Worker
from nose_torch._sample.setup import step_batch, with_room_for
from nose_torch._sample.starts import Starter

SERIES, WALKS, STRETCH = 4, 500, 15
CPU = torch.device("cpu")


def worker(engine: str) -> Worker:
    return Worker(engines.named(engine), CPU, one_by_one, lambda share: None)


def expected_jumps(batch: StepBatch, lanes: Lanes, paths: Paths) -> Tensor:
    """(series, stretch)."""
    batch = with_room_for(batch, paths, resolve())
    weights = log_weights(batch, lanes, paths)[:, 0].softmax(dim=-1)
    jumps = rows.tally(paths.places[:, 0] // STRETCH, batch.data.shape[1] // STRETCH + 1)
    return (weights[..., None] * jumps).sum(dim=1)


def row(name: str, y: Any, model: str = "mean", x: Any = None) -> list[str]:
    settings = resolve(model=model)
    (group,), _ = prepare(pack(gather(y, model, x=x), settings, CPU), settings)
    starter = Starter(step_batch(group.prepared, settings), settings, worker("fused"))
    pilot = starter.pilot()
    state = starter.second_turn(pilot, starter.first_turn(pilot), 1, 1)
    batch = starter.batch
    lanes = Lanes(state.nuisance, local_rate(batch, state.count), torch.arange(len(y))[:, None])
    intercept = state.nuisance[..., INTERCEPT]

    usual = worker("fused").filter_paths(batch, make_grid(batch, intercept), lanes, WALKS)
    fine = worker("torch").filter_paths(batch, make_grid(batch, intercept, 4 * CELLS), lanes, 2 * WALKS)
    halves = [Paths(*(table[:, :, half::2] for table in (fine.count, fine.places, fine.levels))) for half in (0, 1)]
    coarse, exact, again = (expected_jumps(batch, lanes, walks) for walks in (usual, *halves))

    evidence = (usual.log_mass - fine.log_mass).abs()
    figures = [evidence.mean(), evidence.max(), exact.sum(dim=1).mean()]
    figures += [(other - exact).sum(dim=1).abs().mean() for other in (coarse, again)]
    figures += [(other - exact).abs().amax(dim=1).mean() for other in (coarse, again)]
    return [name, *(f"{figure:.2f}" for figure in figures)]


def table() -> Iterator[list[str]]:
    for name in ("S.1", "S.3", "S.4", "S.6"):
        made = nose_torch.simulate(name, SERIES)
        yield row(f"{name}, `{made.model}`", made.y, made.model, made.x)
    if len(sys.argv) > 1:
        yield row("ACGH, `mean`", pd.read_csv(Path(sys.argv[1]) / "acgh.csv").to_numpy().T[:SERIES].copy())


def main() -> None:
    header = ["series", "log evidence, mean error", "largest", "count", "its error", "by chance"]
    print_table([*header, f"worst stretch of {STRETCH} points", "by chance"], table())


if __name__ == "__main__":
    main()
