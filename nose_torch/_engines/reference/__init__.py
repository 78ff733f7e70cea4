"""The torch engine: Metropolis-within-Gibbs with reversible jumps, vectorised over series, chains and time.

It is the readable reference for the fused engine, and runs on any torch device. The loop reads nothing back from the
device.
"""

import dataclasses
from collections.abc import Callable

import torch

from nose_torch._engines.reference import moves
from nose_torch._engines.reference.families import LIKELIHOODS
from nose_torch._engines.reference.randomness import Key
from nose_torch._engines.reference.stretch import Target
from nose_torch._tensors import SCANS_PER_SWEEP, Batch, Draws, Plan, State, empty_draws

_POINTS_PER_JUMP_MOVE = 192
_FEWEST_JUMP_MOVES = 4
_BUMP_GAPS = (12, 96)


def _scan(target: Target, state: State, key: Key, index: int, tick: Callable[[float], None]) -> State:
    batch = target.batch
    quota = _FEWEST_JUMP_MOVES + batch.length // _POINTS_PER_JUMP_MOVE
    most = _FEWEST_JUMP_MOVES + batch.data.shape[1] // _POINTS_PER_JUMP_MOVE
    for move, uniforms in enumerate(key.fold(0).split(most).split(moves.JUMP_UNIFORMS).uniform().unbind(2)):
        size, gaps = (2, _BUMP_GAPS[(move // 4 + index) % 2]) if move % 4 == 3 else (1, 1)
        state = moves.birth_or_death(target, state, uniforms, size, gaps, move < quota)
        tick(0.0)
    slots = key.fold(1).split(state.levels.shape[-1])
    uniforms = slots.split(moves.SHIFT_UNIFORMS + moves.LEVEL_UNIFORMS).uniform()
    for parity in (0, 1):
        state = moves.shift_places(target, state, uniforms[..., : moves.SHIFT_UNIFORMS], parity)
    for parity in (0, 1):
        state = moves.update_levels(target, state, uniforms[..., moves.SHIFT_UNIFORMS :], parity, walk=index % 2 == 1)
    return state


def sample(batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], threads: int) -> tuple[State, Draws]:
    """`threads` is unused: torch spreads each operation itself."""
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
