"""The moves on the step function. Each is a pure function of the state and some uniform numbers."""

import dataclasses
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched.records import NOWHERE
from nose_torch._batched.rows import take
from nose_torch._sample.engines.reference.randomness import below
from nose_torch._sample.engines.reference.stretch import Stretch, Target
from nose_torch._sample.tensors import Batch, State

JUMP_UNIFORMS = 8  # the last is for whoever picks the site
SHIFT_UNIFORMS = 6
LEVEL_UNIFORMS = 2
_SHIFT_REACHES = (None, 12, 3)  # None: anywhere between the neighbours


def _allowed(batch: Batch, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
    """The first and last place that a change may have between two segment boundaries."""
    spacing, edge, length = (values[:, None, None] for values in (batch.spacing, batch.edge, batch.length))
    return torch.where(start == 0, edge, start + spacing), end - torch.where(end == length, edge, spacing)


def _place_prior(batch: Batch, places: Tensor) -> Tensor:
    return take(batch.place_prior, places.flatten(1)).view_as(places)


@dataclass(frozen=True)
class Site:
    """Where a birth or death acts; tensors broadcast to (series, chain, 1).

    Its first change lies in start <= t < start + width. With size 2 a second one, the far side of a bump, lies in the
    `gaps` places from `far` on, or from the first place that the spacing allows.
    """

    start: Tensor | int
    width: Tensor | int
    size: int
    far: Tensor | int = 0
    gaps: int = 1


def birth_or_death(target: Target, state: State, uniforms: Tensor, site: Site, active: Tensor) -> State:
    """In each chain of the `active` series, add or remove the site's one or two changes.

    A birth picks its places uniformly; a death picks one of the site's changes. Either way there is a coarse stretch of
    one segment and a fine one of two or three, of which one is proposed and the other is in the state.
    """
    batch, count, size = target.batch, state.count[..., None], site.size
    spacing, slots = batch.spacing[:, None, None], torch.arange(state.places.shape[-1], device=count.device)
    changes = torch.where((slots > 0) & (slots <= count), state.places, NOWHERE)
    earlier = (changes < site.start).sum(dim=-1, keepdim=True)
    inside = (changes < site.start + site.width).sum(dim=-1, keepdim=True) - earlier

    is_birth, born = uniforms[..., :1] < 0.5, site.start + below(uniforms[..., 1:2], site.width)
    holding = (changes <= born).sum(dim=-1, keepdim=True)
    first = torch.where(is_birth, holding, earlier + below(uniforms[..., 1:2], inside))
    old_parts = torch.where(is_birth, 1, size + 1)
    if size == 2:
        born = torch.cat([born, (born + spacing).clamp(min=site.far) + below(uniforms[..., 2:3], site.gaps)], dim=-1)

    start, end = take(state.places, first), take(state.places, first + old_parts)
    inner = torch.where(is_birth, born, take(state.places, first + slots[1 : size + 1]))
    lowest, highest = _allowed(batch, start, end)
    fine_count = count + size * is_birth
    possible = (
        active[:, None, None]
        & (first + old_parts <= count + 1)
        & (fine_count < batch.log_prior.shape[1])
        & (inner[..., :1] >= lowest)
        & (inner[..., -1:] <= highest)
        & (is_birth | (inside > 0))
    )
    if size == 2:
        gap = inner[..., 1:] - (inner[..., :1] + spacing).clamp(min=site.far)
        possible &= (gap >= 0) & (gap < site.gaps)

    left, right = take(state.levels, first - 1), take(state.levels, torch.minimum(first + old_parts, count))
    fine_bounds = torch.cat([start, inner, end], dim=-1)
    before, after = take(state.places, first - 1), take(state.places, torch.minimum(first + old_parts, count) + 1)
    coarse = Stretch(target, torch.cat([before, start, end, after], dim=-1)[:, :, None], left, right)
    fine = Stretch(target, torch.cat([before, fine_bounds, after], dim=-1)[:, :, None], left, right)
    held = take(state.levels, first + slots[: size + 1])[:, :, None]
    noise = uniforms[:, :, None, 3 : size + 4].logit()
    coarse_levels = torch.where(is_birth[..., None], held[..., :1], coarse.propose(noise[..., :1]))
    fine_levels = torch.where(is_birth[..., None], fine.propose(noise), held)

    # The log ratio of a birth; a death's is its negative.
    log_prior = batch.log_prior[:, None].expand(-1, count.shape[1], -1)
    levels = fine.weigh(fine_levels) - coarse.weigh(coarse_levels)
    prior = take(log_prior, fine_count) - take(log_prior, fine_count - size)
    prior = prior + _place_prior(batch, inner).sum(dim=-1, keepdim=True)
    fine_inside = inside + is_birth * (inner < site.start + site.width).sum(dim=-1, keepdim=True)
    proposal = (site.width * site.gaps / fine_inside.to(levels.dtype)).log()
    ratio = levels + prior + proposal
    accepted = possible & (uniforms[..., 6:7].log() < torch.where(is_birth, ratio, -ratio))

    growth = torch.where(is_birth, size, -size) * accepted
    offset = slots - first
    source = torch.where(offset > 0, slots - growth, slots)
    new = accepted & (offset >= 0) & (offset <= size * is_birth)
    new_levels = torch.where(is_birth, fine_levels[:, :, 0], coarse_levels[:, :, 0])
    return dataclasses.replace(
        state,
        count=state.count + growth[..., 0],
        places=torch.where(new, take(fine_bounds, offset), take(state.places, source)),
        levels=torch.where(new[..., :-1], take(new_levels, offset[..., :-1]), take(state.levels, source[..., :-1])),
    )


def shift_places(target: Target, state: State, uniforms: Tensor, parity: int) -> State:
    """Move every second place between its neighbours, keeping the levels. `uniforms` has a row for each slot."""
    index = torch.arange(1 + parity, state.places.shape[-1] - 1, 2, device=state.count.device)
    place, uniforms = state.places[..., index], uniforms[:, :, index]
    start, end = state.places[..., index - 1], state.places[..., index + 1]
    lowest, highest = _allowed(target.batch, start, end)
    left, right = state.levels[..., index - 1], state.levels[..., index]
    (left_f, left_g), (right_f, right_g) = target.likelihood.terms(left), target.likelihood.terms(right)
    gradient = torch.stack([left_f - right_f, left_g - right_g, -(right - left).square() / 2], dim=-1)
    crowding = target.crowding(state.levels.diff())
    left_price, right_price = (crowding[..., index - 1] + take(crowding, index + side) for side in (-2, 0))

    def log_prior(place: Tensor) -> Tensor:
        prices = target.is_short(start, place) * left_price + target.is_short(place, end) * right_price
        return _place_prior(target.batch, place) + prices.nan_to_num(0, 0, 0)  # slots past the count hold anything

    exists = index <= state.count[..., None]
    for attempt, reach in enumerate(_SHIFT_REACHES):
        pick, test = uniforms[..., 2 * attempt], uniforms[..., 2 * attempt + 1]
        if reach is None:
            proposed = lowest + below(pick, highest - lowest + 1)
        else:
            step = below(pick, 2 * reach) - reach
            proposed = place + step + (step >= 0)
        likelihood = ((target.at(proposed) - target.at(place)) * gradient).sum(dim=-1)
        prior = log_prior(proposed) - log_prior(place)
        accepted = exists & (proposed >= lowest) & (proposed <= highest) & (test.log() < likelihood + prior)
        place = torch.where(accepted, proposed, place)
    return dataclasses.replace(state, places=state.places.index_copy(-1, index, place))


def update_levels(target: Target, state: State, uniforms: Tensor, parity: int, walk: bool) -> State:
    """Redraw every second level from its approximation, or with `walk` take a random step, which also mixes where the
    slab outweighs the data."""
    index = torch.arange(parity, state.levels.shape[-1], 2, device=state.count.device)
    count, (pick, test) = state.count[..., None], uniforms[:, :, index].unbind(-1)
    around = (index[:, None] + torch.arange(-1, 3, device=index.device)).flatten()
    bounds = take(state.places, around.minimum(count + 1)).unflatten(-1, (-1, 4))
    left, right = state.levels[..., (index - 1).clamp(min=0)], take(state.levels, torch.minimum(index + 1, count))
    stretch, old = Stretch(target, bounds, left, right), state.levels[..., index, None]
    if walk:
        new = old + 6 * stretch.variance.clamp(max=4).sqrt() * (pick[..., None] - 0.5)
        ratio = stretch.log_density(new) - stretch.log_density(old)
    else:
        new = stretch.propose(pick[..., None].logit())
        ratio = stretch.weigh(new) - stretch.weigh(old)
    levels = torch.where((index <= count) & (test.log() < ratio), new[..., 0], old[..., 0])
    return dataclasses.replace(state, levels=state.levels.index_copy(-1, index, levels))
