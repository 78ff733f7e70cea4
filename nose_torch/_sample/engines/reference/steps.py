"""The torch engine's loop for steps. It reads nothing back from the device."""

from collections.abc import Callable

import torch

from nose_torch._batched import rows
from nose_torch._sample.engines.reference import jumps, moves
from nose_torch._sample.engines.reference.families import LIKELIHOODS
from nose_torch._sample.engines.reference.randomness import Key
from nose_torch._sample.engines.reference.sites import PER_SWEEP, SitePicker
from nose_torch._sample.engines.reference.stretch import Target
from nose_torch._sample.tensors import SCANS_PER_SWEEP, Draws, Plan, State, StepBatch

_STRIDES = (1, 3, 1, None)  # of the shifts, in turn


def _tidy(state: State, batch: StepBatch) -> State:
    """With the length in every place past the count."""
    past = rows.indices(state.places) > state.count[..., None]
    places = torch.where(past, batch.length[:, None, None], state.places)
    return state.replace(count=state.count.long(), places=places.long())


def sample(batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None]) -> tuple[State, Draws]:
    likelihood, root = LIKELIHOODS[batch.shared.family], Key(batch.shared.streams, batch.data.dtype)
    draws, picker, state = state.empty_draws(plan.draws), SitePicker(batch, state.count.shape[1]), _tidy(state, batch)
    for sweep in plan.sweeps:
        key = root.fold(sweep)
        state, table = likelihood.refresh(batch, state, key.fold(0), sweep < plan.settled_from)
        target, keys = Target(batch, likelihood, table), key.fold(1).split(SCANS_PER_SWEEP)
        of_sites = keys.fold(0).split(picker.most).split(jumps.UNIFORMS).uniform().unbind(2)
        of_slots = keys.fold(1).split(state.levels.shape[-1]).split(4).uniform().unbind(2)
        for scan, (jumping, moving) in enumerate(zip(of_sites, of_slots, strict=True)):
            if scan < PER_SWEEP:
                own = picker.sites(sweep * PER_SWEEP + scan)
                state = jumps.births_and_deaths(target, state, own, jumping[:, :, : own.start.shape[-1]])
            state = moves.shift_places(target, state, moving[..., :2], scan % 2, _STRIDES[scan // 2 % len(_STRIDES)])
            state = moves.update_levels(target, state, moving[..., 2:], scan % 2, walk=scan // 2 == 1)
            if (draw := plan.draw_after(sweep, scan)) is not None:
                draws.record(draw, state)
            tick(1 / (len(plan.sweeps) * SCANS_PER_SWEEP))
    return state.replace(count=state.count.int(), places=state.places.int()), draws
