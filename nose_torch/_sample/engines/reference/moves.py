"""The moves that keep the count. Neighbours cannot move at the same time, so each takes those of one `parity`."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.randomness import below
from nose_torch._batched.rows import take
from nose_torch._sample.engines.reference.stretch import Stretch, Target
from nose_torch._sample.tensors import State

_CANDIDATES = 8


def _with(values: Tensor, some: slice, new: Tensor) -> Tensor:
    values = values.clone()
    values[..., some] = new
    return values


def shift_places(target: Target, state: State, uniforms: Tensor, parity: int, stride: int | None) -> State:
    """A Gibbs draw of each place among a few that lie `stride` apart, or with None all the way between its neighbours.
    The levels stay. `uniforms` has two for each slot."""
    slots = state.places.shape[-1] - 2
    before, middle, after = (slice(parity + side, slots + side, 2) for side in range(3))
    start, place, end = (state.places[..., some, None] for some in (before, middle, after))
    lowest, highest = target.allowed(start, end)
    offset, pick = uniforms[:, :, middle].split(1, dim=-1)
    steps = torch.arange(_CANDIDATES, device=place.device) - below(offset, _CANDIDATES)
    candidates = place + steps * (stride or (highest - lowest) // _CANDIDATES + 1)

    heights = state.levels.diff()
    gradient = torch.stack(
        [*(-term.diff() for term in target.likelihood.terms(state.levels)), -heights.square() / 2], -1
    )
    log_mass = (target.at(candidates) * gradient[:, :, before, None]).sum(dim=-1) + target.place_prior(candidates)
    # A short segment is charged to the jumps at both its ends. Slots past the count hold anything.
    crowding = target.crowding(heights.nan_to_num(0, 0, 0))
    prices = torch.nn.functional.pad(crowding[..., 1:] + crowding[..., :-1], (1, 1))[..., None]
    log_mass += target.is_short(start, candidates) * prices[:, :, before]
    log_mass += target.is_short(candidates, end) * prices[:, :, middle]
    masses = torch.where((candidates >= lowest) & (candidates <= highest), log_mass, -torch.inf).softmax(dim=-1)
    totals = rows.running_sums(masses)
    chosen = take(candidates, rows.count(totals < pick * totals[..., -1:]))
    moves = (place < target.length[..., None]) & (totals[..., -1:] > 0)
    return state.replace(places=_with(state.places, middle, torch.where(moves, chosen, place)[..., 0]))


def update_levels(target: Target, state: State, uniforms: Tensor, parity: int, walk: bool) -> State:
    """Redraw each level from its approximation, or with `walk` take a random step, which also mixes where the slab
    outweighs the data. `uniforms` has two for each slot."""
    alternate = slice(parity, None, 2)
    count = state.count[..., None]
    index = rows.indices(state.levels)[alternate]
    pick, test = uniforms[:, :, alternate].unbind(-1)
    bounds = torch.nn.functional.pad(torch.cat([state.places, state.places[..., -1:]], -1), (1, 0)).unfold(2, 4, 1)
    left = take(state.levels, index - 1)
    right = take(state.levels, torch.minimum(index + 1, count))
    stretch = Stretch(target, bounds[:, :, alternate], left, right)
    old = state.levels[..., alternate, None]
    if walk:
        new = old + 6 * stretch.variance.clamp(max=4).sqrt() * (pick[..., None] - 0.5)
    else:
        new = stretch.propose(pick[..., None].logit())
    ratio = (stretch.log_density if walk else stretch.weigh)(torch.stack([old, new])).diff(dim=0)[0]
    levels = torch.where((index <= count) & (test.log() < ratio), new[..., 0], old[..., 0])
    return state.replace(levels=_with(state.levels, alternate, levels))
