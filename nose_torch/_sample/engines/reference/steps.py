"""The torch engine's loop for steps. It reads nothing back from the device."""

from collections.abc import Callable

import torch

from nose_torch._batched import rows
from nose_torch._batched.launches import Spread, rows_in_scratch
from nose_torch._batched.randomness import Key
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.engines.reference import jumps, moves
from nose_torch._sample.engines.reference.families import LIKELIHOODS
from nose_torch._sample.engines.reference.sites import SitePicker
from nose_torch._sample.engines.reference.stretch import Target
from nose_torch._sample.tensors import Draws, Plan, State

_BYTES_PER_POINT = 260  # of a chain
_STRIDES = (1, 3, 1, None)  # of the shifts, in turn


def _tidy(state: State, batch: StepBatch) -> State:
    """With the length in every place past the count."""
    past = rows.indices(state.places) > state.count[..., None]
    places = torch.where(past, batch.length[:, None, None], state.places)
    return state.replace(count=state.count.long(), places=places.long())


def _sample_together(batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None]) -> tuple[State, Draws]:
    likelihood = LIKELIHOODS[batch.shared.family]
    root = Key(batch.shared.streams, batch.data.dtype)
    picker = SitePicker(batch)
    draws = state.empty_draws(plan.draws)
    state = _tidy(state, batch)
    for sweep in plan.sweeps:
        key = root.fold(sweep)
        state, table = likelihood.refresh(batch, state, key.fold(0))
        target = Target(batch, likelihood, table)
        keys = key.fold(1).split(plan.scans)
        of_sites = keys.fold(0).split(picker.most).split(jumps.UNIFORMS).uniform().unbind(2)
        of_slots = keys.fold(1).split(state.levels.shape[-1]).split(4).uniform().unbind(2)
        for scan, (jumping, moving) in enumerate(zip(of_sites, of_slots, strict=True)):
            turn = sweep * plan.scans + scan
            state = moves.update_levels(target, state, moving[..., 2:], scan % 2, walk=turn // 2 % 8 == 7)
            state = moves.shift_places(target, state, moving[..., :2], scan % 2, _STRIDES[turn // 2 % len(_STRIDES)])
            if scan:  # by now, each level of a new chain is off the filter's grid
                sites_now = picker.sites(turn - sweep - 1)
                state = jumps.births_and_deaths(target, state, sites_now, jumping[:, :, : sites_now.start.shape[-1]])
            if (draw := plan.draw_after(sweep, scan)) is not None:
                draws.record(draw, state)
            tick(1 / (len(plan.sweeps) * plan.scans))
    return state.replace(count=state.count.int(), places=state.places.int()), draws


def sample(
    batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    """As many chains of each series at once as the scratch allows. `spread` is unused: torch spreads each operation."""
    chains = state.count.shape[1]
    together = rows_in_scratch(batch.data[..., 0].numel() * _BYTES_PER_POINT, chains)
    states, draws = [], []
    for first in range(0, chains, together):
        some = slice(first, first + together)
        part = batch.with_streams(batch.shared.streams[:, some])
        state_after, drawn = _sample_together(
            part, state.along(some), plan, lambda share: tick(share * together / chains)
        )
        states.append(state_after)
        draws.append(drawn)
    return State.joined(states, dim=1), Draws.joined(draws, dim=1)
