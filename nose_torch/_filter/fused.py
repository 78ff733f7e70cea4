"""The fused engine's filters: hands a batch to their Warp kernels."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch, layout
from nose_kernels.filters.bank import AGES, BANK_SIZE
from nose_kernels.filters.delays import mass_items
from nose_kernels.filters.layout import CELLS, STRIPS
from nose_kernels.filters.vectors import WIDTH
from nose_kernels.launch import Launcher
from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.launches import Spread, announce_compiling, in_groups, one_by_one, rows_in_scratch
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.lines import Filtered, Moves
from nose_torch._filter.tensors import BYTES_PER_POINT, Grid, Lanes, Walks, delay_of
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._prepare.prepared import Family

# A jump comes only from the cells with this share of the top one's mass, which stand in for the others. About three do.
FAINTEST_SOURCE = 0.4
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
        "levels": grid.levels.reshape(len(grid.block), -1, WIDTH).contiguous(),
        "widths": grid.widths.float().reshape(len(grid.block), -1, WIDTH).contiguous(),
        "delay": delay_of(batch),
        "faintest_source": FAINTEST_SOURCE,
        "nuisance": lanes.nuisance.flatten(0, 1).contiguous(),
        "rate": lanes.log_rate.exp().float().flatten(),
        "stream": lanes.streams.flatten().contiguous(),
    }


def _tables(grid: Grid, width: int, delay: int, in_flight: int) -> dict[str, Tensor]:
    items = dict.fromkeys(("long_ends", "short_ends", "long_odds", "short_odds"), width)
    items |= {
        "masses": mass_items(delay),
        "lap": delay + 1,
        "staying": 1,
        "sources": 2,
        "slabs": CELLS,
        "prices": CELLS,
    }
    single = grid.widths[:0].float()
    tables = {name: single.new_empty((in_flight, size * STRIPS, WIDTH)) for name, size in items.items()}
    return tables | {"parents": grid.block.new_empty((in_flight, grid.levels.shape[1], CELLS))}


def _launching(check: Callable[[], None]) -> Callable[[Launcher, range], None]:
    def work(launcher: Launcher, some: range) -> None:
        check()
        launcher.launch(some)
        launcher.wait()

    return work


def filter_paths(
    batch: StepBatch, grid: Grid, lanes: Lanes, paths: int, check: Callable[[], None], spread: Spread
) -> Walks:
    problem = _problem(batch, grid, lanes)
    kernel = "paths" if batch.shared.family is Family.LINEAR and batch.data.shape[2] == 1 else "general paths"
    number, width, delay = lanes.log_rate.numel(), batch.data.shape[1], widest(problem["delay"])
    group = in_flight = rows_in_scratch(width * BYTES_PER_POINT, number, batch.device)
    if not launch.is_gpu(batch.device):
        spread = spread if in_flight > 1 else one_by_one
        group, in_flight = max(1, _CPU_POINTS_PER_LAUNCH // (width * batch.data.shape[2])), 1

    def with_slots(slots: int) -> dict[str, Tensor]:
        drawn = {
            "evidence": batch.data.new_empty(number),
            "count": batch.length.new_empty((number, paths)),
            "starts": batch.length.new_empty((number, paths, slots)),
            "levels": batch.data.new_empty((number, paths, slots)),
        }
        in_groups(
            lambda: Launcher(kernel, problem, _tables(grid, width, delay, in_flight), drawn),
            _launching(check),
            number,
            group,
            spread,
        )
        return drawn

    launch.load(kernel, batch.device, announce_compiling)
    drawn = with_slots(2 * batch.log_prior.shape[1])
    segments = widest(drawn["count"] + 1)
    if segments > drawn["starts"].shape[2]:  # the same random numbers give the same paths again
        drawn = with_slots(segments)

    starts, levels = drawn["starts"][..., :segments], drawn["levels"][..., :segments]
    starts = torch.where(rows.indices(starts) <= drawn["count"][..., None], starts, NOWHERE)
    return Walks(*(values.unflatten(0, lanes.log_rate.shape) for values in (drawn["evidence"], starts, levels)))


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
        group, in_flight = max(1, _CPU_POINTS_PER_LAUNCH // moves.points.shape[1]), 1

    def launcher() -> Launcher:
        sizes = {"banks": BANK_SIZE, "history": kept * AGES}
        scratch = {name: problem["points"].new_empty((in_flight, size, lanes)) for name, size in sizes.items()}
        return Launcher("lines", problem | shared | {"length": moves.length}, scratch, found)

    launch.load("lines", moves.device, announce_compiling)
    in_groups(launcher, _launching(check), series, group, spread)
    return Filtered(found["evidence"], found["jumps"] if moves.looks_back else None)
