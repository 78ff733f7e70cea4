"""The torch engine's loop for steps. It reads nothing back from the device."""

import dataclasses
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched.records import NOWHERE
from nose_torch._sample.engines.reference import moves
from nose_torch._sample.engines.reference.families import LIKELIHOODS
from nose_torch._sample.engines.reference.randomness import Key, below
from nose_torch._sample.engines.reference.stretch import Target
from nose_torch._sample.tensors import SCANS_PER_SWEEP, Draws, Plan, State, StepBatch

_POINTS_PER_JUMP_MOVE = 768
_FEWEST_JUMP_MOVES = 3


def _guide_sites(batch: StepBatch) -> tuple[Tensor, Tensor]:
    """Each guide's changes with the one after, (series, site, 2), and the cumulative weight of picking each.

    A chain makes few moves in a scan, so they go where the guides disagree: a change that every guide has within a few
    places is hardly worth proposing.
    """
    guides = pad(batch.guides, (0, 1), value=NOWHERE).long()
    sites = torch.stack([guides[..., :-1], guides[..., 1:]], dim=-1).flatten(1, 2)
    places = sites[..., 0].contiguous()
    ordered = places.sort(dim=1).values
    alike = torch.searchsorted(ordered, places + 6, right=True) - torch.searchsorted(ordered, places - 6)
    doubt = (guides.shape[1] - alike).clamp(min=0) * 8 // alike.clamp(min=1).sqrt().ceil().long() + 1
    weights = (doubt * (places < NOWHERE)).cumsum(dim=1)
    return sites, weights


def _site(batch: StepBatch, guided: tuple[Tensor, Tensor], turn: int, uniform: Tensor) -> moves.Site:
    """In turn: anywhere, at a change of a guide, and at two neighbouring changes of a guide."""
    if turn % 3 == 0:
        bump = turn % 12 == 0
        gaps = (12, 96)[turn // 12 % 2] if bump else 1
        return moves.Site(1, batch.length[:, None, None] - 1, 1 + bump, gaps=gaps)
    sites, weights = guided
    picks = torch.searchsorted(weights, below(uniform, weights[:, -1:]), right=True).clamp(max=weights.shape[1] - 1)
    place, following = sites.gather(1, picks[..., None].expand(-1, -1, 2)).split(1, dim=-1)
    if turn % 3 == 1:
        slack = (3, 8)[turn // 3 % 2]
        return moves.Site(place - slack, 2 * slack + 1, 1)
    slack = (0, 1, 3, 6)[turn // 3 % 4]
    return moves.Site(place - slack, 2 * slack + 1, 2, following - slack, 2 * slack + 1)


def _scan(
    target: Target, guided: tuple[Tensor, Tensor], state: State, key: Key, index: int, tick: Callable[[float], None]
) -> State:
    batch = target.batch
    quota = _FEWEST_JUMP_MOVES + batch.length // _POINTS_PER_JUMP_MOVE
    most = _FEWEST_JUMP_MOVES + batch.data.shape[1] // _POINTS_PER_JUMP_MOVE
    for move, uniforms in enumerate(key.fold(0).split(most).split(moves.JUMP_UNIFORMS).uniform().unbind(2)):
        state = moves.birth_or_death(
            target, state, uniforms, _site(batch, guided, 3 * index + move, uniforms[..., -1]), move < quota
        )
        tick(0.0)
    slots = key.fold(1).split(state.levels.shape[-1])
    uniforms = slots.split(moves.SHIFT_UNIFORMS + moves.LEVEL_UNIFORMS).uniform()
    # Half of the places and half of the levels in each scan: neighbours cannot move at the same time.
    state = moves.shift_places(target, state, uniforms[..., : moves.SHIFT_UNIFORMS], index % 2)
    return moves.update_levels(
        target, state, uniforms[..., moves.SHIFT_UNIFORMS :], index % 2, walk=index % 8 // 2 == 1
    )


def sample(batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None]) -> tuple[State, Draws]:
    likelihood, root = LIKELIHOODS[batch.shared.family], Key(batch.shared.streams, batch.data.dtype)
    draws, guided = state.empty_draws(plan.draws), _guide_sites(batch)
    state = dataclasses.replace(state, count=state.count.long(), places=state.places.long())
    for sweep in plan.sweeps:
        key = root.fold(sweep)
        state, table = likelihood.refresh(batch, state, key.fold(0), sweep < plan.settled_from)
        target = Target(batch, likelihood, table)
        for scan in range(SCANS_PER_SWEEP):
            state = _scan(target, guided, state, key.fold(scan + 1), scan, tick)
            if (draw := plan.draw_after(sweep, scan)) is not None:
                draws.record(draw, state)
        tick(1 / len(plan.sweeps))
    return dataclasses.replace(state, count=state.count.to(torch.int32), places=state.places.to(torch.int32)), draws
