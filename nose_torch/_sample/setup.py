"""Series of any lengths, and their chains' starts, as padded tensors."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from nose_torch._input.settings import Settings
from nose_torch._prepare import priors
from nose_torch._prepare.models import MODELS
from nose_torch._prepare.models.base import Family, Prepared
from nose_torch._prepare.starts import Start, starts
from nose_torch._sample.tensors import NOWHERE, RHO, SIGMA, Batch, Shared, State

# The first level and the intercept are in every model of a series, so their vague priors favour none. A regressor far
# from zero needs both to range widely.
_LEVEL_SD = {Family.LINEAR: 1e6, Family.COUNT: 10.0, Family.SPREAD: 30.0}
_INTERCEPT_SD = 1e6


def usual_room(length: int) -> int:
    """Slots that nearly always suffice. A series that fills its slots is run again with more."""
    return 48 + 16 * (length // 2048)


def spacing_and_edge(settings: Settings, length: int) -> tuple[int, int]:
    """How far the prior keeps jumps from each other and from the ends. The paper's prior does neither."""
    if settings.rule == "3sigma":
        return 1, 1
    distance = settings.distance_for(length)
    return distance, min(distance, 2)


def _slab_precision(prepared: Prepared, start: Start, settings: Settings) -> float:
    if settings.slab_precision is not None:
        return settings.slab_precision
    if settings.slab == "cauchy":
        return 1.0
    if settings.slab == "nonlocal":
        return 1 / start.slab_scale
    # The paper's adaptive precision with delta = 1: one over the total absolute difference.
    return 1 / max(float(np.abs(np.diff(prepared.data[..., 0].sum(axis=1))).sum()), 1e-6)


def pack(
    series: Sequence[Prepared],
    settings: Settings,
    device: torch.device,
    *,
    roominess: int = 1,
    revised: bool = False,
) -> tuple[Batch, State, list[int]]:
    """The batch, its start, and how many changes each series has room for."""
    model = MODELS[settings.model]
    lengths = [one.length for one in series]
    gaps = [spacing_and_edge(settings, length) for length in lengths]
    limits = [settings.limit_for(length) for length in lengths]
    begun = [
        starts(one, model.family, *gap, limit, settings.chains)
        for one, gap, limit in zip(series, gaps, limits, strict=True)
    ]
    rooms = [
        min(limit, roominess * max(usual_room(length), 24 * (max(len(levels) for _, levels in start.chains) // 16 + 1)))
        for length, limit, start in zip(lengths, limits, begun, strict=True)
    ]

    shape, slots = (len(series), settings.chains), max(rooms)
    data = np.zeros((len(series), max(lengths), max(one.data.shape[1] for one in series), 3))
    log_prior = np.full((len(series), slots + 1), -np.inf)
    count = np.zeros(shape, dtype=np.int32)
    places = np.zeros((*shape, slots + 2), dtype=np.int32)
    levels, nuisance = np.zeros((*shape, slots + 1)), np.zeros((*shape, 4))
    for row, (one, limit, room) in enumerate(zip(series, limits, rooms, strict=True)):
        data[row, : one.length, : one.data.shape[1]] = one.data
        log_prior[row, : room + 1] = priors.place_table(
            one.length - 2 * gaps[row][1] + 1,
            limit,
            settings.gamma_shape,
            settings.gamma_scale or float(limit),
            room,
            priors.NO_CHANGE if settings.rule == "checked" else None,
        )
        nuisance[row, :, SIGMA], nuisance[row, :, RHO] = 1.0, one.known_rho
        for chain, (bounds, chain_levels) in enumerate(begun[row].chains):
            count[row, chain] = len(bounds) - 2
            places[row, chain, : len(bounds)] = bounds
            levels[row, chain, : len(chain_levels)] = chain_levels

    def reals(values: object) -> Tensor:
        return torch.as_tensor(values, dtype=torch.float64, device=device)

    def wholes(values: object) -> Tensor:
        return torch.as_tensor(values, dtype=torch.int32, device=device)

    streams = np.random.SeedSequence(settings.seed).generate_state(settings.chains, np.uint64).view(np.int64)
    shared = Shared(
        model.family,
        slab=settings.slab,
        level_precision=_LEVEL_SD[model.family] ** -2,
        intercept_precision=_INTERCEPT_SD**-2 if model.has_intercept else 0.0,
        tails=reals(priors.tail_table(model, settings.noise)),
        correlations=reals(priors.correlation_table(model, settings.noise, wandering=revised)),
        streams=torch.as_tensor(streams[None], device=device),
    )
    batch = Batch(
        shared,
        reals(data),
        length=wholes(lengths),
        spacing=wholes([spacing for spacing, _ in gaps]),
        edge=wholes([edge for _, edge in gaps]),
        slab_precision=reals([_slab_precision(*pair, settings) for pair in zip(series, begun, strict=True)]),
        variance_shape=reals([one.variance_shape for one in series]),
        variance_scale=reals([one.variance_scale for one in series]),
        variance_floor=reals([one.variance_floor for one in series]),
        log_prior=reals(log_prior),
        guides=wholes(np.where(np.arange(slots) < count[..., None], places[..., 1:-1], NOWHERE)),
    )
    return batch, State(wholes(count), wholes(places), reals(levels), reals(nuisance)), rooms
