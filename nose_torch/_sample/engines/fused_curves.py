"""The fused engine's sampler of curves: hands a batch to the Warp kernel."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from nose_kernels import launch
from nose_kernels.curves.layout import MOMENTS, OFFERS
from nose_kernels.curves.sampler import chains_per_thread, scratch_shapes
from nose_kernels.launch import Launcher
from nose_torch._batched import rows
from nose_torch._batched.launches import Spread, announce_compiling
from nose_torch._sample.curves.tensors import CHANGES, MOVES, CurveBatch, CurveDraws, CurveState, Moments
from nose_torch._sample.engines.sweeps import Work, run_sweeps
from nose_torch._sample.tensors import Plan

_OFFERED = 256  # entries in the table of offers


def _offers(batch: CurveBatch) -> dict[str, Tensor]:
    """Half of them are changes. Within a family they follow the prior."""
    kinds = batch.kinds
    chances = kinds.shares * torch.where(kinds.families == CHANGES, 2, 1)
    totals = rows.running_sums(chances)
    wanted = (torch.arange(_OFFERED, dtype=totals.dtype, device=totals.device) + 0.5) * totals[-1] / _OFFERED
    offers = torch.searchsorted(totals, wanted)
    chances = (offers[:, None] == torch.arange(len(totals), device=totals.device)).to(totals.dtype).mean(dim=0)
    return {"offers": offers.int(), "offer_weights": kinds.shares / (OFFERS * chances)}


def _problem(batch: CurveBatch, chains: int) -> dict[str, Any]:
    fields = {name: value.contiguous() if isinstance(value, Tensor) else value for name, value in vars(batch).items()}
    tables = {"change_odds": batch.change_odds(), "strides": batch.log_strides()}
    return fields | vars(batch.kinds) | _offers(batch) | tables | {"chains": chains, "moves": MOVES}


def _empty_draws(batch: CurveBatch, state: CurveState, draws: int, width: int) -> dict[str, Tensor]:
    """In memory the slots come first. Most are never written, and then their pages are never touched."""
    series, chains, times = state.kinds.shape
    shape = (series, chains, draws)
    slots = batch.log_prior.shape[1] - 1
    real = batch.points
    return {
        "count": batch.length.new_empty(shape),
        "places": batch.length.new_empty((slots, *shape)).movedim(0, 3),
        "heights": real.new_empty((slots, *shape, 2)).movedim(0, 3),
        "sigma": real.new_empty(shape),
        "forecast_sd": real.new_empty(shape),
        "wild_share": real.new_empty(shape),
        "parameters": real.new_empty((*shape, state.parameters.shape[2])),
        "probes": real.new_empty((*shape, batch.probes.shape[1])),
        "paths": real.new_zeros((*shape, times * batch.draws_paths)),
        "moments": real.new_zeros((series * chains // width, times, MOMENTS)),
    }


def sample(
    batch: CurveBatch, state: CurveState, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[CurveState, CurveDraws]:
    is_gpu = launch.is_gpu(batch.device)
    series, chains, times = state.kinds.shape
    width = chains_per_thread(is_gpu)
    # Copies of the first chains fill the last vector.
    filled = torch.arange(chains + -chains % width, device=batch.device) % chains
    state = state.replace(**{name: tensor.index_select(1, filled) for name, tensor in vars(state).items()})
    lanes = vars(state) | {"stream": batch.shared.streams.expand(series, chains).index_select(1, filled)}
    problem = _problem(batch, len(filled)) | {"distinct_chains": chains}
    drawn = _empty_draws(batch, state, plan.draws, width)

    shapes = scratch_shapes(times, batch.draws_paths, is_gpu)

    def launcher(in_flight: int) -> Launcher:
        scratch = {name: state.kinds.new_empty((items, in_flight, size)) for name, (items, size) in shapes.items()}
        return Launcher("curves", problem, lanes | scratch, drawn)

    launch.load(["curves"], batch.device, announce_compiling)
    work = Work(series * len(filled) // width, times, sum(items * size for items, size in shapes.values()))
    run_sweeps(launcher, work, plan, batch.device, tick, spread)
    sums = drawn.pop("moments").view(series, -1, times, MOMENTS)
    moments = Moments(functools.reduce(torch.add, sums.unbind(1)) / (chains * plan.draws))
    draws = CurveDraws.of(**{name: tensor[:, :chains] for name, tensor in drawn.items()}, moments=moments)
    return state.along(slice(chains)), draws
