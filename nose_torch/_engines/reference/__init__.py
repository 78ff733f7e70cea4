"""The torch engine: Metropolis-within-Gibbs with reversible jumps, vectorised over series, chains and time.

It is the readable reference for the fused engine, and runs on any torch device. The loop reads nothing back from the
device.
"""

import dataclasses
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._engines import Spread
from nose_torch._engines.reference import moves
from nose_torch._engines.reference.families import LIKELIHOODS
from nose_torch._engines.reference.randomness import Key, below
from nose_torch._engines.reference.stretch import Target
from nose_torch._tensors import NOWHERE, SCANS_PER_SWEEP, Batch, Draws, Plan, State, empty_draws

_POINTS_PER_JUMP_MOVE = 768
_FEWEST_JUMP_MOVES = 3


def _site(batch: Batch, turn: int, uniforms: Tensor) -> moves.Site:
    """In turn: anywhere, at a change of a guide, and at two neighbouring changes of a guide."""
    if turn % 3 == 0:
        bump = turn % 12 == 0
        gaps = (12, 96)[turn // 12 % 2] if bump else 1
        return moves.Site(1, batch.length[:, None, None] - 1, 1 + bump, gaps=gaps)
    series = torch.arange(len(batch.guides), device=uniforms.device)[:, None]
    guide = pad(batch.guides[series, below(uniforms[..., -1], batch.guides.shape[1])], (0, 1), value=NOWHERE)
    k = below(uniforms[..., -2:-1], (guide < NOWHERE).sum(dim=-1, keepdim=True))
    place, following = guide.gather(-1, k).long(), guide.gather(-1, k + 1).long()
    if turn % 3 == 1:
        return moves.Site(place - 3, 7, 1)
    slack = (0, 1, 0, 3)[turn // 3 % 4]
    return moves.Site(place - slack, 2 * slack + 1, 2, following - slack, 2 * slack + 1)


def _scan(target: Target, state: State, key: Key, index: int, tick: Callable[[float], None]) -> State:
    batch = target.batch
    quota = _FEWEST_JUMP_MOVES + batch.length // _POINTS_PER_JUMP_MOVE
    most = _FEWEST_JUMP_MOVES + batch.data.shape[1] // _POINTS_PER_JUMP_MOVE
    for move, uniforms in enumerate(key.fold(0).split(most).split(moves.JUMP_UNIFORMS).uniform().unbind(2)):
        state = moves.birth_or_death(target, state, uniforms, _site(batch, 3 * index + move, uniforms), move < quota)
        tick(0.0)
    slots = key.fold(1).split(state.levels.shape[-1])
    uniforms = slots.split(moves.SHIFT_UNIFORMS + moves.LEVEL_UNIFORMS).uniform()
    # Half of the places and half of the levels in each scan: neighbours cannot move at the same time.
    state = moves.shift_places(target, state, uniforms[..., : moves.SHIFT_UNIFORMS], index % 2)
    return moves.update_levels(
        target, state, uniforms[..., moves.SHIFT_UNIFORMS :], index % 2, walk=index % 8 // 2 == 1
    )


def sample(
    batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[State, Draws]:
    """`spread` is unused: torch spreads each operation itself."""
    likelihood, root = LIKELIHOODS[batch.shared.family], Key(batch.shared.streams, batch.data.dtype)
    draws = empty_draws(state, plan.draws)
    state = dataclasses.replace(state, count=state.count.long(), places=state.places.long())
    for sweep in plan.sweeps:
        key = root.fold(sweep)
        state, table = likelihood.refresh(batch, state, key.fold(0), sweep < plan.settled_from)
        target = Target(batch, likelihood, table)
        for scan in range(SCANS_PER_SWEEP):
            state = _scan(target, state, key.fold(scan + 1), scan, tick)
            draw, skipped = divmod((sweep - plan.recorded_from) * SCANS_PER_SWEEP + scan + 1, plan.thin)
            if 0 < draw <= plan.draws and not skipped:
                draws.count[:, :, draw - 1] = state.count
                draws.places[:, :, draw - 1] = state.places[..., 1:-1]
                draws.levels[:, :, draw - 1] = state.levels
                draws.nuisance[:, :, draw - 1] = state.nuisance
        tick(1 / len(plan.sweeps))
    return dataclasses.replace(state, count=state.count.to(torch.int32), places=state.places.to(torch.int32)), draws
