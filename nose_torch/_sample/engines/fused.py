"""The fused engine: hands a batch to the Warp kernel in launches short enough to interrupt."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_kernels import launch, layout
from nose_kernels.launch import Launcher
from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._prepare.prepared import Family
from nose_torch._sample.engines import Spread, announce_compiling
from nose_torch._sample.tensors import SCANS_PER_SWEEP, Batch, CurveBatch, Draws, Plan, State, StepBatch

_SLABS = {"cauchy": layout.CAUCHY, "laplace": layout.LAPLACE, "nonlocal": layout.NONLOCAL}
_CPU_POINTS_PER_LAUNCH = 800_000  # points times sweeps: about a tenth of a second
_ALIKE, _LONE = 6, 40  # in points. Close changes may be a bump that all chains start with and none should keep.
_TILE_BITS = 10  # a curve's sums have a new origin every 2^10 points
_GPU_LANE_POINTS_PER_LAUNCH = 20_000


def _lanes(tensor: Tensor) -> Tensor:
    return tensor.flatten(0, 1)


def _scratch(like: Tensor, lanes: int, *shape: int) -> Tensor:
    """(lane, time, ...), laid out as `layout.scratch` reads it."""
    if not launch.is_gpu(like.device):
        return like.new_empty((lanes, *shape))
    return like.new_empty((shape[0], lanes, *shape[1:])).transpose(0, 1)


def _in_doubt(guides: Tensor, width: int) -> Tensor:
    """Guides (series, guide, change) without the lone changes that all of them have, give or take a few places."""
    alike = rows.take(rows.window_sums(rows.tally(guides.flatten(1), width), _ALIKE, _ALIKE), guides.flatten(1).long())
    gaps = (guides - rows.before(guides, -_LONE)).minimum(rows.after(guides, NOWHERE) - guides)
    return rows.ordered(torch.where((alike.view_as(guides) == guides.shape[1]) & (gaps >= _LONE), NOWHERE, guides))


def arguments(batch: Batch, state: State, draws: Draws) -> tuple[dict[str, Any], ...]:
    """The fields of the kernel's three structs. The state and the draws are views, which the kernel writes to."""
    (series, width, replicates, _), chains = batch.data.shape, state.count.shape[1]
    problem = (
        {name: value.contiguous() if isinstance(value, Tensor) else value for name, value in vars(batch).items()}
        | vars(batch.shared)
        | {
            "slab": _SLABS[batch.shared.slab],
            "chains": chains,
            "replicates": replicates,
            "scans_per_sweep": SCANS_PER_SWEEP,
            "data": batch.data.flatten(1, 2).contiguous(),
            "tails": batch.shared.tails[:, :3],
            "tail_constants": batch.shared.tails[:, 3],
        }
    )
    lanes = {name: _lanes(tensor) for name, tensor in vars(state).items()} | {
        "stream": _lanes(batch.shared.streams.expand(series, chains)).contiguous(),
    }
    single, has_floors = batch.data[:0].float(), batch.shared.family is Family.SPREAD
    for name, used in (("weights", True), ("residuals", True), ("previous", True), ("floors", has_floors)):
        lanes[name] = _scratch(single, series * chains, width * replicates if used else 1)
    drawn = {name: _lanes(tensor) for name, tensor in vars(draws).items()}
    if isinstance(batch, CurveBatch):
        sizes = {"table": width + 1, "tiles": 2 * (width >> _TILE_BITS) + 2, "later": state.places.shape[2]}
        lanes |= {name: _scratch(batch.data, series * chains, size, 5) for name, size in sizes.items()}
        return (
            problem | {"tile_bits": _TILE_BITS},
            lanes | {"lines": lanes["levels"], "precisions": _scratch(batch.data, series * chains, width)},
            drawn | {"lines": drawn["levels"]},
        )
    assert isinstance(batch, StepBatch)
    problem["guides"] = pad(_in_doubt(batch.guides, width), (0, 1), value=NOWHERE)
    return problem, lanes | {"table": _scratch(batch.data, series * chains, width + 1, 3)}, drawn


def sample(
    batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    state = state.replace(
        **{name: tensor.clone(memory_format=torch.contiguous_format) for name, tensor in vars(state).items()}
    )
    draws, kernel = (
        state.empty_draws(plan.draws),
        "curves" if isinstance(batch, CurveBatch) else batch.shared.family.name.lower(),
    )
    launch.load(kernel, batch.device, announce_compiling)
    launcher = Launcher(kernel, *arguments(batch, state, draws))
    run = functools.partial(
        launcher.run, settled_from=plan.settled_from, recorded_from=plan.recorded_from, thin=plan.thin
    )
    lanes, points = range(state.count.numel()), batch.data.shape[1] * batch.data.shape[2]
    on_cpu = batch.data.device.type == "cpu"
    sweeps = max(1, (_CPU_POINTS_PER_LAUNCH if on_cpu else _GPU_LANE_POINTS_PER_LAUNCH) // points)
    # On the CPU a lane goes as far as it can before the next starts, so that its table stays in the cache.
    group = max(1, sweeps // len(plan.sweeps)) if on_cpu else len(lanes)

    def advance(some: range) -> None:
        for start in range(0, len(plan.sweeps), sweeps):
            part = plan.sweeps[start : start + sweeps]
            tick(0.0)
            run(some, part)
            launcher.wait()  # so that a Ctrl-C finds no long queue on a GPU
            tick(len(some) * len(part) / (len(lanes) * len(plan.sweeps)))

    spread([functools.partial(advance, lanes[start : start + group]) for start in range(0, len(lanes), group)])
    return state, draws
