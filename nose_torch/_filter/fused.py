"""The fused engine's filters: hands a batch to their Warp kernels."""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch, layout
from nose_kernels.filters import line_layout
from nose_kernels.filters.layout import Tables
from nose_kernels.launch import Launcher
from nose_kernels.scratch import Scratch, scratch_of
from nose_kernels.sizes import (
    AGES,
    BANK_ROWS,
    CELLS,
    FIXED_ITEMS,
    ITEMS_PER_SLOT,
    SPAN,
    threads_per_series,
)
from nose_torch._batched.host import widest
from nose_torch._batched.launches import Spread, announce_compiling, in_groups, one_by_one, rows_in_scratch
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.grid import BLOCKS
from nose_torch._filter.lines import Filtered, Moves
from nose_torch._filter.tensors import Grid, Lanes, Walks, delay_of
from nose_torch._input.models import Family
from nose_torch._prepare.batch import Batch, StepBatch

# A jump comes only from the cells with this share of the top one's mass, which stand in for the others. About three do.
FAINTEST_SOURCE = 0.4
# A lane's tables hold twice so many points, in 8 MiB. Any earlier points are filtered a second time for the walks.
STRETCH = 4 * max(BLOCKS)
_SLABS = {"cauchy": layout.CAUCHY, "laplace": layout.LAPLACE, "nonlocal": layout.NONLOCAL}
_CPU_POINTS_PER_LAUNCH = 400_000  # about a tenth of a second


def problem_fields(batch: Batch) -> dict[str, Any]:
    """The batch as every kernel takes it."""
    fields = {name: value.contiguous() if isinstance(value, Tensor) else value for name, value in vars(batch).items()}
    fields |= vars(batch.shared)
    return fields | {
        "slab": _SLABS[batch.shared.slab],
        "replicates": batch.data.shape[2],
        "data": batch.data.flatten(1, 2).contiguous(),
        "tails": batch.shared.tails[:, :3],
        "tail_constants": batch.shared.tails[:, 3],
    }


def _problem(batch: StepBatch, grid: Grid, lanes: Lanes) -> dict[str, Any]:
    return problem_fields(batch) | {
        "lanes": lanes.log_rate.shape[1],
        "block": grid.block.contiguous(),
        "stretch": STRETCH,
        "levels": grid.levels.flatten(1).contiguous(),
        "widths": grid.widths.float().flatten(1).contiguous(),
        "delay": delay_of(batch),
        "faintest_source": FAINTEST_SOURCE,
        "nuisance": lanes.nuisance.contiguous(),
        "rate": lanes.log_rate.exp().float().contiguous(),
        "stream": lanes.streams.contiguous(),
    }


def _tables(grid: Grid, width: int, delay: int, paths: int, lanes: int) -> Scratch:
    """For so many lanes in flight."""
    times = min(width, 2 * STRETCH)
    state = FIXED_ITEMS + ITEMS_PER_SLOT * delay
    items = dict.fromkeys(("long_ends", "short_ends", "long_odds", "short_odds"), times)
    items |= {
        "span_odds": math.ceil(times / SPAN),
        "state": state,
        "checkpoints": state * (width // STRETCH),
        "levels": 1,
        "slabs": CELLS,
        "prices": CELLS,
        "parents": grid.levels.shape[1],
        "terms": 2,
    }
    sizes = {name: number * CELLS for name, number in items.items()} | {"walkers": paths, "shares": paths}
    return scratch_of(Tables, tuple((name, (size,)) for name, size in sizes.items()), lanes)


def _launching(check: Callable[[], None]) -> Callable[[Launcher, range], None]:
    def work(launcher: Launcher, some: range) -> None:
        check()
        launcher.launch(some)

    return work


def filter_paths(
    batch: StepBatch, grid: Grid, lanes: Lanes, paths: int, check: Callable[[], None], spread: Spread
) -> Walks:
    problem = _problem(batch, grid, lanes)
    kernel = "paths" if batch.shared.family is Family.LINEAR and batch.data.shape[2] == 1 else "general paths"
    shape = lanes.log_rate.shape
    number = shape.numel()
    width = batch.data.shape[1]
    delay = widest(problem["delay"])
    tables = _tables(grid, width, delay, paths, 1)
    rows = rows_in_scratch(tables.bytes, number)
    if launch.is_gpu(batch.device):
        tables = _tables(grid, width, delay, paths, rows)
        group = rows
    else:
        spread = spread if rows > 1 else one_by_one
        group = max(1, _CPU_POINTS_PER_LAUNCH // (width * batch.data.shape[2]))

    def with_slots(slots: int) -> dict[str, Tensor]:
        """In memory the slots come first. Most are never written, and then their pages are never touched."""
        drawn = {
            "evidence": batch.data.new_empty(shape),
            "count": batch.length.new_empty((*shape, paths)),
            "starts": batch.length.new_empty((slots, *shape, paths)).movedim(0, 3),
            "levels": batch.data.new_empty((slots, *shape, paths)).movedim(0, 3),
        }
        launcher = functools.partial(Launcher, kernel, problem, tables, drawn)
        in_groups(launcher, _launching(check), number, group, spread)
        return drawn

    launch.load([kernel], batch.device, announce_compiling)
    drawn = with_slots(2 * batch.log_prior.shape[1])
    segments = widest(drawn["count"]) + 1
    if segments > drawn["starts"].shape[-1]:  # the same random numbers give the same paths again
        drawn = with_slots(segments)
    # The kernel writes a path's segments from the last to the first.
    back = drawn["count"][..., None] - torch.arange(segments, device=batch.device)
    unused = back < 0
    back.clamp_(min=0)
    places = drawn["starts"].gather(3, back).masked_fill_(unused, NOWHERE)[..., 1:]
    return Walks(drawn["count"], places, drawn["levels"].gather(3, back).masked_fill_(unused, 0), drawn["evidence"])


def filter_lines(moves: Moves, check: Callable[[], None], spread: Spread) -> Filtered:
    series, _, lanes = moves.dynamics.shape
    problem = {name: getattr(moves, name).float().contiguous() for name in ("points", "most_precision", "dynamics")}
    shared = vars(moves.noise) | {"freedom": moves.noise.freedom, "constant": moves.noise.constant}
    kept = moves.points.shape[1] * moves.looks_back
    found = {
        "evidence": moves.points.new_empty((series, lanes)),
        "jumps": problem["points"].new_zeros((series, kept, lanes)),
    }
    group = in_flight = series
    if not launch.is_gpu(moves.device):
        group = max(1, _CPU_POINTS_PER_LAUNCH // moves.points.shape[1])
        in_flight = 1

    def launcher() -> Launcher:
        shapes = (("banks", (BANK_ROWS, lanes)), ("history", (kept * AGES, lanes)))
        scratch = scratch_of(line_layout.Scratch, shapes, in_flight)
        return Launcher("lines", problem | shared | {"length": moves.length}, scratch, found)

    launch.load(["lines"], moves.device, announce_compiling)
    threads = threads_per_series(launch.is_gpu(moves.device))
    in_groups(launcher, _launching(check), series * threads, group * threads, spread)
    return Filtered(found["evidence"], found["jumps"] if moves.looks_back else None)
