"""From prepared series to what a sampler takes: the batch, with its priors and its room for jumps."""

import functools
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.tensors import Paths
from nose_torch._input.models import Family, Model
from nose_torch._input.settings import Settings
from nose_torch._prepare import priors
from nose_torch._prepare.batch import Batch, Shared, StepBatch
from nose_torch._prepare.limits import Limits
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import sums_of
from nose_torch._sample.tensors import State

# The first level and the intercept are in every model of a series, so their vague priors favour none. A regressor far
# from zero needs both to range widely.
_LEVEL_SD = {Family.LINEAR: 1e6, Family.COUNT: 10.0, Family.SHARE: 10.0, Family.SPREAD: 30.0}
_INTERCEPT_SD = 1e6
_LOG_SLAB = {Family.COUNT: 0.45, Family.SHARE: 0.45, Family.SPREAD: 0.35}  # the nonlocal slab's scale
_LARGEST_SHARE_SLAB = 2.0
FINGERPRINT, TIE = 24, 1e-4  # points, and the rise that rounding cannot make

_Batch = TypeVar("_Batch", bound=Batch)


def usual_room(length: Any) -> Any:
    """Slots that nearly always suffice. A series that fills its slots goes on with more."""
    return 48 + 16 * (length // 2048)


@functools.lru_cache(maxsize=256)
def _keys(seed: int, number: int, use: int) -> np.ndarray:
    return (
        np.random.SeedSequence(seed, spawn_key=(use,) * bool(use))
        .generate_state(number, np.uint64)
        .view(np.int64)[None]
    )


def streams(seed: int, number: int, device: torch.device, use: int = 0) -> Tensor:
    """(1, number): see `Shared.streams`. Each `use` has others. Asking for more only adds to them."""
    return torch.as_tensor(_keys(seed, number, use), device=device)


def fingerprint(data: Tensor) -> Tensor:
    """(series, 1): whether each of the first moves goes up, as the bits of a number. Units do not change it.

    With the same random numbers for every series, a seed whose chains happen to lie far apart would send a whole
    batch back for more, and all its errors would lean the same way.
    """
    first = data[:, :FINGERPRINT, 0]
    values = first[..., 0] / first[..., 2]
    rises = values.diff() > TIE * (values[:, 1:].abs() + 1)
    return (rises.long() << rows.indices(rises)).sum(dim=1, keepdim=True)


def _slots_for(jumps: Any) -> Any:
    return 24 * ((jumps + 1) // 16 + 1)


def _room_for(jumps: np.ndarray | int, limits: Limits) -> np.ndarray:
    return np.minimum(np.maximum(_slots_for(jumps), usual_room(limits.length)), limits.limit)


def limits_of(length: Tensor, settings: Settings) -> Limits:
    """The length is (series,) or (series, 1)."""
    return Limits.of(fetch(length, Wait.GROUPS).ravel().astype(np.int64), settings)


def _shared(model: Model, settings: Settings, device: torch.device) -> Shared:
    return Shared(
        model.family,
        slab=settings.slab,
        level_precision=_LEVEL_SD[model.family] ** -2,
        intercept_precision=_INTERCEPT_SD**-2 if model.has_intercept else 0.0,
        tails=torch.as_tensor(priors.tail_table(model, settings.noise), device=device),
        correlations=torch.as_tensor(priors.correlation_table(model, settings.noise), device=device),
        streams=streams(settings.seed, settings.chains, device),
    )


def common_batch(
    prepared: Prepared,
    limits: Limits,
    model: Model,
    settings: Settings,
    jumps: np.ndarray | int,
    further_price: float = 0.0,
) -> Batch:
    """With room for more than the `jumps` (series,) that the chains start from."""
    room = _room_for(jumps, limits)
    device = prepared.data.device
    wholes = {name: getattr(limits, name) for name in ("length", "spacing", "edge", "reach", "limit")} | {"room": room}
    table = torch.as_tensor(np.array(list(wholes.values()), np.int32), device=device)
    return Batch(
        _shared(model, settings, device),
        prepared.data,
        **dict(zip(wholes, table.unbind(), strict=True)),
        **{name: getattr(prepared, name)[:, 0] for name in ("variance_shape", "variance_scale", "variance_floor")},
        log_prior=priors.place_table(limits, room, settings, further_price, device),
        further_price=further_price,
        place_prior=prepared.place_prior,
        fingerprint=fingerprint(prepared.data),
    )


def with_slots(state: State, batch: Batch) -> State:
    """With exactly as many slots as the batch's priors can fill."""
    more = batch.log_prior.shape[1] + 1 - state.places.shape[2]
    return state.replace(places=pad(state.places, (0, more)), levels=pad(state.levels, (0, more)))


def _with_room(batch: _Batch, room: np.ndarray, limits: Limits, settings: Settings) -> _Batch:
    log_prior = priors.place_table(limits, room, settings, batch.further_price, batch.device)
    return batch.replace(room=batch.room.new_tensor(room), log_prior=log_prior)


def with_room_for(batch: _Batch, paths: Paths, settings: Settings) -> _Batch:
    """With room for more jumps than these have, as far as L allows."""
    if _slots_for(paths.places.shape[-1]) <= usual_room(0):  # which every series has, or else its L
        return batch
    limits = limits_of(batch.length, settings)
    before = fetch(batch.room, Wait.GROUPS)
    room = np.maximum(_room_for(fetch(paths.count.amax(dim=(1, 2)), Wait.GROUPS), limits), before)
    return _with_room(batch, room, limits, settings) if (room > before).any() else batch


def roomier(batch: _Batch, settings: Settings) -> _Batch:
    """With four times the room for jumps."""
    limits = limits_of(batch.length, settings)
    return _with_room(batch, np.minimum(4 * fetch(batch.room, Wait.GROUPS), limits.limit), limits, settings)


def learns_its_slab(settings: Settings) -> bool:
    is_linear = settings.traits.family is Family.LINEAR
    return is_linear and settings.slab == "nonlocal" and settings.slab_precision is None


def _slab_precision(batch: Batch, prepared: Prepared, settings: Settings) -> Tensor:
    """(series,). It is 1 for now where it is learned from the paths."""
    family = batch.shared.family
    if settings.slab_precision is not None or settings.slab == "cauchy" or learns_its_slab(settings):
        return torch.full_like(batch.variance_scale, settings.slab_precision or 1.0)
    one = torch.ones_like(batch.variance_scale)
    if settings.slab == "laplace":  # the paper's adaptive precision with delta = 1
        return 1 / rows.total(batch.data[..., 0].sum(dim=2).diff().abs(), prepared.real[:, 1:])[:, 0].clamp(min=1e-6)
    if family is Family.SHARE:  # few trials are loud noise, in which only large jumps can be told apart
        sd = sums_of(batch, 0 * one[:, None]).point_sd[:, 0]
        return 1 / (sd / 2).clamp(_LOG_SLAB[family], _LARGEST_SHARE_SLAB)
    return one / _LOG_SLAB[family]


def step_batch(prepared: Prepared, settings: Settings) -> StepBatch:
    """With no guides yet."""
    model = settings.traits
    common = common_batch(prepared, limits_of(prepared.length, settings), model, settings, 0)
    return StepBatch(
        **vars(common),
        slab_precision=_slab_precision(common, prepared, settings),
        crowding=priors.crowding(model.family, settings),
        guides=common.length.new_full((common.length.numel(), 1, 1), NOWHERE),
        over_the_limit=common.length < 0,
    )
