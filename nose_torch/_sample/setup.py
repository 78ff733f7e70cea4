"""From prepared series to what a sampler takes: the batch, with its priors and its room for jumps."""

import functools
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare import priors
from nose_torch._prepare.batch import Batch, Shared, StepBatch
from nose_torch._prepare.models import MODELS, Model
from nose_torch._prepare.prepared import Family, Prepared, limit_for, reach_for, spacing_and_edge
from nose_torch._prepare.segments import point_sd, point_terms
from nose_torch._sample.tensors import CurveBatch, State

# The first level and the intercept are in every model of a series, so their vague priors favour none. A regressor far
# from zero needs both to range widely.
_LEVEL_SD = {Family.LINEAR: 1e6, Family.COUNT: 10.0, Family.SHARE: 10.0, Family.SPREAD: 30.0}
_INTERCEPT_SD = 1e6
_FURTHER_JUMP = 1.5
_LOG_SLAB = {Family.COUNT: 0.45, Family.SHARE: 0.45, Family.SPREAD: 0.35}  # the nonlocal slab's scale
_LARGEST_SHARE_SLAB = 2.0
_FINGERPRINT, _TIE = 24, 1e-4  # points, and the rise that rounding cannot make

_Batch = TypeVar("_Batch", bound=Batch)


def usual_room(length: Any) -> Any:
    """Slots that nearly always suffice. A series that fills its slots goes on with more."""
    return 48 + 16 * (length // 2048)


@functools.lru_cache(maxsize=64)
def _keys(seed: int, number: int) -> np.ndarray:
    return np.random.SeedSequence(seed).generate_state(number, np.uint64).view(np.int64)


def streams(seed: int, number: int, device: torch.device) -> Tensor:
    """(1, number): see `Shared.streams`. Asking for more only adds to them."""
    return torch.tensor(_keys(seed, number)[None], device=device)


def _fingerprint(data: Tensor) -> Tensor:
    """(series, 1): whether each of the first moves goes up, as the bits of a number. Units do not change it.

    With the same random numbers for every series, a seed whose chains happen to lie far apart would send a whole
    batch back for more, and all its errors would lean the same way.
    """
    first = data[:, :_FINGERPRINT, 0]
    values = first[..., 0] / first[..., 2]
    rises = values.diff() > _TIE * (values[:, 1:].abs() + 1)
    return (rises.long() << rows.indices(rises)).sum(dim=1, keepdim=True)


def _room_for(jumps: Tensor, length: Tensor, limit: Tensor) -> Tensor:
    return (24 * ((jumps + 1) // 16 + 1)).clamp(usual_room(length), None).minimum(limit)


def _shared(model: Model, settings: Settings, like: Tensor, wandering: bool) -> Shared:
    return Shared(
        model.family,
        slab=settings.slab,
        level_precision=_LEVEL_SD[model.family] ** -2,
        intercept_precision=_INTERCEPT_SD**-2 if model.has_intercept else 0.0,
        tails=like.new_tensor(priors.tail_table(model, settings.noise, wandering)),
        correlations=like.new_tensor(priors.correlation_table(model, settings.noise, wandering)),
        streams=streams(settings.seed, settings.chains, like.device),
    )


def common_batch(prepared: Prepared, model: Model, settings: Settings, jumps: Tensor, wandering: bool = False) -> Batch:
    """With room for more than the `jumps` (series, 1) that the chains start from."""
    length, limit = prepared.length, limit_for(prepared.length, settings)
    spacing, edge = spacing_and_edge(length, settings)
    room = _room_for(jumps, length, limit)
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
        fingerprint=_fingerprint(prepared.data),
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


def _with_room(batch: _Batch, room: Tensor, settings: Settings) -> _Batch:
    log_prior = priors.place_table(batch.length.long()[:, None], room[:, None], settings)
    return batch.replace(room=room, log_prior=tilted(log_prior, batch))


def with_room_for(batch: _Batch, jumps: Tensor, settings: Settings) -> _Batch:
    """With room for more than so many jumps (series,), as far as L allows."""
    room = _room_for(jumps, batch.length, batch.limit).maximum(batch.room).int()
    return _with_room(batch, room, settings) if any_left(room > batch.room) else batch


def roomier(batch: _Batch, state: State, settings: Settings) -> tuple[_Batch, State]:
    """The same chains, with four times the room for jumps."""
    batch = _with_room(batch, (4 * batch.room).minimum(batch.limit), settings)
    return batch, with_slots(state, batch)


def learns_its_slab(settings: Settings) -> bool:
    is_linear = MODELS[settings.model].family is Family.LINEAR
    return is_linear and settings.slab == "nonlocal" and settings.slab_precision is None


def _slab_precision(batch: Batch, real: Tensor, settings: Settings) -> Tensor:
    """(series,). It is 1 for now where it is learned from the paths."""
    family = batch.shared.family
    one = torch.ones_like(batch.variance_scale)
    if settings.slab_precision is not None or settings.slab == "cauchy" or learns_its_slab(settings):
        return (settings.slab_precision or 1.0) * one
    if settings.slab == "laplace":  # the paper's adaptive precision with delta = 1
        return 1 / rows.total(batch.data[..., 0].sum(dim=2).diff().abs(), real[:, 1:])[:, 0].clamp(min=1e-6)
    if family is Family.SHARE:  # few trials are loud noise, in which only large jumps can be told apart
        sd = point_sd(rows.total(point_terms(batch, 0 * one[:, None])), batch)[:, 0]
        return 1 / (sd / 2).clamp(_LOG_SLAB[family], _LARGEST_SHARE_SLAB)
    return one / _LOG_SLAB[family]


def step_batch(prepared: Prepared, settings: Settings) -> StepBatch:
    """With no guides yet."""
    model = MODELS[settings.model]
    common = common_batch(prepared, model, settings, 0 * prepared.length)
    return StepBatch(
        **vars(common),
        slab_precision=_slab_precision(common, prepared.real, settings),
        crowding=priors.crowding(model.family, settings),
        guides=torch.full_like(common.length, NOWHERE)[:, None, None],
        over_the_limit=common.length < 0,
    )
