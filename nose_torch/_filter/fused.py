"""The fused engine's path filter: hands a batch to the Warp kernel."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch, layout
from nose_kernels.launch import Launcher
from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.launches import Spread, announce_compiling, in_groups, one_by_one, rows_in_scratch
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.grid import CELLS
from nose_torch._filter.tensors import BYTES_PER_POINT, Grid, Lanes, Walks, delay_of
from nose_torch._prepare.batch import Batch, StepBatch

# A jump comes only from the cells with this share of the top one's mass, which stand in for the others. About five do.
FAINTEST_SOURCE = 0.3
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
        "levels": grid.levels.contiguous(),
        "widths": grid.widths.float().contiguous(),
        "delay": delay_of(batch),
        "faintest_source": FAINTEST_SOURCE,
        "nuisance": lanes.nuisance.flatten(0, 1).contiguous(),
        "rate": lanes.log_rate.exp().float().flatten(),
        "stream": lanes.streams.flatten().contiguous(),
    }


def _tables(grid: Grid, width: int, delay: int, in_flight: int) -> dict[str, Tensor]:
    sizes = dict.fromkeys(("long_ends", "short_ends", "long_odds", "short_odds"), width)
    sizes |= {"long_waiting": delay, "short_waiting": delay, "slabs": CELLS, "prices": CELLS}
    tables = {name: grid.block.new_empty((in_flight, size, CELLS), dtype=torch.float32) for name, size in sizes.items()}
    return tables | {"parents": grid.block.new_empty((in_flight, grid.levels.shape[1], CELLS))}


def filter_paths(
    batch: StepBatch, grid: Grid, lanes: Lanes, paths: int, check: Callable[[], None], spread: Spread
) -> Walks:
    problem = _problem(batch, grid, lanes)
    number, width, delay = lanes.log_rate.numel(), batch.data.shape[1], widest(problem["delay"])
    group = in_flight = rows_in_scratch(width * BYTES_PER_POINT, number, batch.device)
    if not launch.is_gpu(batch.device):
        spread = spread if in_flight > 1 else one_by_one
        group, in_flight = max(1, _CPU_POINTS_PER_LAUNCH // (width * batch.data.shape[2])), 1

    def work(launcher: Launcher, some: range) -> None:
        check()
        launcher.launch(some)
        launcher.wait()

    def with_slots(slots: int) -> dict[str, Tensor]:
        drawn = {
            "evidence": batch.data.new_empty(number),
            "count": batch.length.new_empty((number, paths)),
            "starts": batch.length.new_empty((number, paths, slots)),
            "levels": batch.data.new_empty((number, paths, slots)),
        }
        in_groups(
            lambda: Launcher("paths", problem, _tables(grid, width, delay, in_flight), drawn),
            work,
            number,
            group,
            spread,
        )
        return drawn

    launch.load("paths", batch.device, announce_compiling)
    drawn = with_slots(2 * batch.log_prior.shape[1])
    segments = widest(drawn["count"] + 1)
    if segments > drawn["starts"].shape[2]:  # the same random numbers give the same paths again
        drawn = with_slots(segments)

    starts, levels = drawn["starts"][..., :segments], drawn["levels"][..., :segments]
    starts = torch.where(rows.indices(starts) <= drawn["count"][..., None], starts, NOWHERE)
    return Walks(*(values.unflatten(0, lanes.log_rate.shape) for values in (drawn["evidence"], starts, levels)))
