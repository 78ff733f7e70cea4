"""The fused engine: hands a batch to the Warp kernel in launches short enough to interrupt."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch
from nose_kernels.launch import Launcher
from nose_torch._batched.launches import Spread, announce_compiling, in_groups, rows_in_scratch
from nose_torch._filter.fused import problem_fields
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._prepare.prepared import Family
from nose_torch._sample.tensors import CurveBatch, Draws, Plan, State

_BYTES_PER_POINT = 56  # of a lane's scratch
_CPU_POINTS_PER_LAUNCH = 800_000  # points times sweeps: about a tenth of a second
_TILE_BITS = 10  # a curve's sums have a new origin every 2^10 points
_GPU_LANE_POINTS_PER_LAUNCH = 20_000


def _scratch(like: Tensor, lanes: int, times: int, vector: int = 0, dtype: torch.dtype = torch.float64) -> Tensor:
    """(lane in flight, time) of numbers, or of vectors of so many, laid out as `layout.scratch` reads it."""
    if vector:
        return like.new_empty_strided((lanes, times, vector), (vector, lanes * vector, 1), dtype=dtype)
    return like.new_empty_strided((lanes, times), (1, lanes), dtype=dtype)


def arguments(batch: Batch, state: State, draws: Draws, plan: Plan) -> tuple[dict[str, Any], ...]:
    """The fields of the kernel's three structs, but for the scratch. The kernel writes to the state and the draws."""
    series, chains = state.count.shape
    problem = problem_fields(batch) | {"chains": chains, "scans_per_sweep": plan.scans}
    lanes = vars(state) | {"stream": batch.shared.streams.expand(series, chains).contiguous()}
    drawn = vars(draws)
    if isinstance(batch, CurveBatch):
        return (
            problem | {"tile_bits": _TILE_BITS},
            lanes | {"lines": lanes["levels"]},
            drawn | {"lines": drawn["levels"]},
        )
    return problem, lanes, drawn


def scratch(batch: Batch, state: State, lanes: int) -> dict[str, Tensor]:
    """For so many lanes in flight. Each sweep fills it anew."""
    _, width, replicates, _ = batch.data.shape
    of_noise = dict.fromkeys(("weights", "residuals", "previous"), width * replicates)
    of_noise["floors"] = width if batch.shared.family is Family.SPREAD else 1
    tables = {name: _scratch(batch.data, lanes, size, dtype=torch.float32) for name, size in of_noise.items()}
    if isinstance(batch, StepBatch):
        return tables | {"table": _scratch(batch.data, lanes, width + 1, 3)}
    sizes = {"table": width + 1, "tiles": 2 * (width >> _TILE_BITS) + 2, "later": state.places.shape[2]}
    tables |= {name: _scratch(batch.data, lanes, size, 5) for name, size in sizes.items()}
    return tables | {"precisions": _scratch(batch.data, lanes, width)}


def sample(
    batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    state = state.replace(
        **{name: tensor.clone(memory_format=torch.contiguous_format) for name, tensor in vars(state).items()}
    )
    draws = state.empty_draws(plan.draws)
    kernel = "curves" if isinstance(batch, CurveBatch) else batch.shared.family.name.lower()
    problem, own, drawn = arguments(batch, state, draws, plan)
    lanes, points = state.count.numel(), batch.data.shape[1] * batch.data.shape[2]
    if launch.is_gpu(batch.device):
        sweeps = max(1, _GPU_LANE_POINTS_PER_LAUNCH // points)
        group = in_flight = rows_in_scratch(points * _BYTES_PER_POINT, lanes)
    else:  # a lane goes as far as it can before the next starts, so that its table stays in the cache
        sweeps = max(1, _CPU_POINTS_PER_LAUNCH // points)
        group, in_flight = max(1, sweeps // len(plan.sweeps)), 1

    def advance(launcher: Launcher, some: range) -> None:
        for start in range(0, len(plan.sweeps), sweeps):
            part = plan.sweeps[start : start + sweeps]
            tick(0.0)
            launcher.run(some, part, settled_from=plan.settled_from, recorded_from=plan.recorded_from, thin=plan.thin)
            launcher.wait()  # so that a Ctrl-C finds no long queue on a GPU
            tick(len(some) * len(part) / (lanes * len(plan.sweeps)))

    launch.load([kernel], batch.device, announce_compiling)
    in_groups(
        lambda: Launcher(kernel, problem, own | scratch(batch, state, in_flight), drawn), advance, lanes, group, spread
    )
    return state, draws
