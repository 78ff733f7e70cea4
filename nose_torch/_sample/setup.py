"""From prepared series to what a sampler takes: the batch, with its priors, and the chains' starts."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare import priors
from nose_torch._prepare.intercept import starts_with_an_intercept
from nose_torch._prepare.models import MODELS, Model
from nose_torch._prepare.prepared import Family, Prepared, limit_for, reach_for, spacing_and_edge
from nose_torch._prepare.starts import Start, starts
from nose_torch._sample.tensors import INTERCEPT, SIGMA, Batch, CurveBatch, Shared, State, StepBatch

# The first level and the intercept are in every model of a series, so their vague priors favour none. A regressor far
# from zero needs both to range widely.
_LEVEL_SD = {Family.LINEAR: 1e6, Family.COUNT: 10.0, Family.SHARE: 10.0, Family.SPREAD: 30.0}
_INTERCEPT_SD = 1e6
_FURTHER_JUMP = 1.5


def usual_room(length: Any) -> Any:
    """Slots that nearly always suffice. A series that fills its slots goes on with more."""
    return 48 + 16 * (length // 2048)


def _shared(model: Model, settings: Settings, like: Tensor, wandering: bool) -> Shared:
    streams = np.random.SeedSequence(settings.seed).generate_state(settings.chains, np.uint64).view(np.int64)
    return Shared(
        model.family,
        slab=settings.slab,
        level_precision=_LEVEL_SD[model.family] ** -2,
        intercept_precision=_INTERCEPT_SD**-2 if model.has_intercept else 0.0,
        tails=like.new_tensor(priors.tail_table(model, settings.noise, wandering)),
        correlations=like.new_tensor(priors.correlation_table(model, settings.noise, wandering)),
        streams=torch.as_tensor(streams[None], device=like.device),
    )


def common_batch(prepared: Prepared, model: Model, settings: Settings, jumps: Tensor, wandering: bool = False) -> Batch:
    """With room for more than the `jumps` (series, 1) that the chains start from."""
    length, limit = prepared.length, limit_for(prepared.length, settings)
    (spacing, edge), room = (
        spacing_and_edge(length, settings),
        (24 * ((jumps + 1) // 16 + 1)).clamp(usual_room(length), None).minimum(limit),
    )
    wholes = {
        "length": length,
        "spacing": spacing,
        "edge": edge,
        "reach": reach_for(length, settings),
        "limit": limit,
        "room": room,
    }
    return Batch(
        _shared(model, settings, prepared.data, wandering),
        prepared.data,
        **{name: value[:, 0].int() for name, value in wholes.items()},
        **{name: getattr(prepared, name)[:, 0] for name in ("variance_shape", "variance_scale", "variance_floor")},
        log_prior=priors.place_table(length, room, settings),
        place_prior=prepared.place_prior,
    )


def with_slots(state: State, batch: Batch) -> State:
    """With exactly as many slots as the batch's priors can fill."""
    slots = batch.log_prior.shape[1] - 1 + (batch.bend_prior.shape[1] - 1 if isinstance(batch, CurveBatch) else 0)
    more = slots + 2 - state.places.shape[2]
    sized = {name: value for name, value in vars(state).items() if name not in ("count", "nuisance")}
    return state.replace(**{name: pad(value, (0, 0) * (value.ndim - 3) + (0, more)) for name, value in sized.items()})


def tilted(log_prior: Tensor, batch: Batch) -> Tensor:
    """Where theta can bend, each jump after the first costs more: a curve's misfit would otherwise be told as jumps."""
    bends = isinstance(batch, CurveBatch) and batch.bend_share > 0
    return (
        log_prior - _FURTHER_JUMP * (rows.indices(log_prior) - 1).clamp(min=0).to(log_prior.dtype)
        if bends
        else log_prior
    )


def roomier(batch: Batch, state: State, settings: Settings) -> tuple[Batch, State]:
    """The same chains, with four times the room for jumps."""
    room = (4 * batch.room).minimum(batch.limit)
    log_prior = priors.place_table(batch.length.long()[:, None], room[:, None], settings)
    batch = batch.replace(room=room, log_prior=tilted(log_prior, batch))
    return batch, with_slots(state, batch)


def _slab_precision(prepared: Prepared, start: Start, settings: Settings) -> Tensor:
    if settings.slab_precision is not None or settings.slab == "cauchy":
        return torch.full_like(start.slab_scale, settings.slab_precision or 1.0)
    if settings.slab == "nonlocal":
        return 1 / start.slab_scale
    # The paper's adaptive precision with delta = 1: one over the total absolute difference.
    return 1 / rows.total(prepared.data[..., 0].sum(dim=2).diff().abs(), prepared.real[:, 1:]).clamp(min=1e-6)


def set_up_steps(prepared: Prepared, settings: Settings) -> tuple[StepBatch, State]:
    model, length = MODELS[settings.model], prepared.length
    if model.has_intercept and model.family is Family.LINEAR:
        start, intercept = starts_with_an_intercept(prepared, settings)
    else:
        start, intercept = starts(prepared, model.family, settings), torch.zeros_like(prepared.unit)
    common = common_batch(prepared, model, settings, start.count.amax(dim=1, keepdim=True))
    places = start.bounds[..., 1:-1]
    batch = StepBatch(
        **vars(common),
        slab_precision=_slab_precision(prepared, start, settings)[:, 0],
        crowding=priors.crowding(model.family),
        guides=torch.where(places < length[..., None], places, NOWHERE).int(),
    )
    nuisance = start.levels.new_zeros((*start.count.shape, 4))
    nuisance[..., INTERCEPT], nuisance[..., SIGMA] = intercept, 1
    return batch, with_slots(State(start.count.int(), start.bounds.int(), start.levels, nuisance), batch)
