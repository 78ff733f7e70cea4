"""The fused engine: hands a batch of steps to the Warp kernel."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch
from nose_kernels.launch import Launcher
from nose_torch._batched.launches import Spread, announce_compiling
from nose_torch._filter.fused import problem_fields
from nose_torch._input.models import Family
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.engines.sweeps import Work, run_sweeps
from nose_torch._sample.tensors import Draws, Plan, State

_BYTES_PER_POINT = 40  # of a lane's scratch


def arguments(batch: StepBatch, state: State, draws: Draws, plan: Plan) -> tuple[dict[str, Any], ...]:
    """The fields of the kernel's three structs, but for the scratch. The kernel writes to the state and the draws."""
    series, chains = state.count.shape
    problem = problem_fields(batch) | {"chains": chains, "scans_per_sweep": plan.scans}
    lanes = vars(state) | {"stream": batch.shared.streams.expand(series, chains).contiguous()}
    return problem, lanes, vars(draws)


def scratch(batch: StepBatch, lanes: int) -> dict[str, Tensor]:
    """For so many lanes in flight. Each sweep fills it anew."""
    _, width, replicates, _ = batch.data.shape
    of_noise = dict.fromkeys(("weights", "residuals", "previous"), width * replicates)
    of_noise["floors"] = width if batch.shared.family is Family.SPREAD else 1
    tables = {name: batch.data.new_empty((lanes, size), dtype=torch.float32) for name, size in of_noise.items()}
    return tables | {"table": batch.data.new_empty((lanes, width + 1, 3))}


def sample(
    batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    state = state.replace(
        **{name: tensor.clone(memory_format=torch.contiguous_format) for name, tensor in vars(state).items()}
    )
    draws = state.empty_draws(plan.draws)
    kernel = batch.shared.family.name.lower()
    problem, lanes, drawn = arguments(batch, state, draws, plan)

    def launcher(in_flight: int) -> Launcher:
        return Launcher(kernel, problem, lanes | scratch(batch, in_flight), drawn)

    launch.load([kernel], batch.device, announce_compiling)
    points = batch.data.shape[1] * batch.data.shape[2]
    run_sweeps(launcher, Work(state.count.numel(), points, points * _BYTES_PER_POINT), plan, batch.device, tick, spread)
    return state, draws
