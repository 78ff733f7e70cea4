"""Births and deaths, at several sites of each chain at once. Tensors are (series, chain, site).

Between neighbouring sites lies an anchor, and no move may touch a segment that holds one. So the moves share
nothing but the count's prior. Each is tested as if it were alone, and one more test makes the whole exact.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.randomness import below
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.rows import take
from nose_torch._sample.engines.reference.stretch import Stretch, Target
from nose_torch._sample.tensors import State

UNIFORMS = 8  # for each site
_CANDIDATES = 16
_LEAST_MASS = 1e-3  # so that a change can die wherever it is
_SHARPNESS = 0.4  # a little under the 1/2 of a Gaussian likelihood


@dataclass(frozen=True)
class Sites:
    """In order along the series. A site's first change lies in start <= t < start + width. With size 2 a second one,
    the far side of a bump, lies in the `gaps` places from `far` on, or from the first place that the spacing allows."""

    start: Tensor
    anchors: Tensor  # one more than the sites, in order: -1, those between them, and the length
    width: Tensor | int
    size: int
    far: Tensor | int = 0
    gaps: int = 1
    flips: bool = False  # whether one that is not empty only gets the death that would empty it


@dataclass(frozen=True)
class _Proposal:
    growth: Tensor
    first: Tensor  # the first segment that it replaces
    log_ratio: Tensor  # but for the count's prior; -inf where the move is not possible
    places: Tensor  # (series, chain, site, size): the changes that come or go
    levels: Tensor  # (series, chain, site, size + 1): of the segments that come


def _informed(
    target: Target, place: Tensor, ends: Tensor, span: tuple[Tensor, Tensor], uniform: Tensor, is_birth: Tensor
) -> tuple[Tensor, Tensor]:
    """A birth goes on to a likelier place, among a few that are evenly spread through its own over the `span` of the
    segment with these `ends`. Returns the place, and the log of how much likelier that makes it than a blind birth."""
    place, low, high = (table[..., None] for table in (place, *span))
    stride = (high - low).clamp(min=0) // _CANDIDATES + 1
    candidates = low + (place - low) % stride + stride * torch.arange(_CANDIDATES, device=place.device)
    opening, end, inner = target.at(torch.cat([ends, candidates], dim=-1)).split([1, 1, _CANDIDATES], dim=-2)
    pull, precision = target.likelihood.approximate(*torch.stack([inner - opening, end - inner]).unbind(-1)[:2])
    variance = precision.clamp(min=1e-9).reciprocal()
    squares = (pull * variance).diff(dim=0)[0].square() / (
        variance.sum(dim=0) + inner[..., 2] * variance.sum(dim=0) ** 2
    )
    usable = candidates <= high
    masses = torch.where(usable, _SHARPNESS * squares.nan_to_num(0, 0, 0).clamp(0, 1e4), -torch.inf).softmax(dim=-1)
    masses = torch.where(usable, masses + _LEAST_MASS, 0)
    totals = rows.running_sums(masses)
    chosen = torch.where(
        is_birth[..., None], rows.count(totals < uniform[..., None] * totals[..., -1:]), (place - low) // stride
    )
    gain = take(masses, chosen) * rows.count(usable) / totals[..., -1:]
    return take(candidates, chosen), gain[..., 0].log()


def _propose(target: Target, state: State, changes: Tensor, sites: Sites, uniforms: Tensor) -> _Proposal:
    """An empty site gets a birth, whose places are uniform. Either way there is a coarse stretch of one segment and a
    fine one of two or three, of which one is proposed and the other is in the state."""
    size = sites.size
    count = state.count[..., None]
    start = sites.start.expand(*state.count.shape, -1)
    coin, pick, far_pick, *_ = uniforms.unbind(-1)
    stop = start + sites.width
    born = start + below(pick, sites.width)
    wanted = torch.cat([start, stop, born + 1], dim=-1).clamp(max=NOWHERE)
    earlier, inside, holding = torch.searchsorted(changes, wanted).chunk(3, dim=-1)
    inside = inside - earlier
    is_birth = inside == 0 if sites.flips else (inside == 0) | (coin < 0.5)
    first = torch.where(is_birth, holding, earlier if sites.flips else earlier + below(pick, inside))
    following = first + torch.where(is_birth, 1, size + 1)

    def bounds(*slots: Tensor) -> Tensor:
        return take(state.places, torch.stack(slots, dim=-1).flatten(2).minimum(count + 1)).unflatten(
            2, (-1, len(slots))
        )

    outer = bounds(first - 1, first, following, following + 1)
    inner = bounds(*(first + 1 + k for k in range(size)))
    births = [born]
    if size == 2:
        births.append((born + target.spacing).clamp(min=sites.far) + below(far_pick, sites.gaps))
    inner = torch.where(is_birth[..., None], torch.stack(births, dim=-1), inner)
    opening, end = outer[..., 1], outer[..., 2]
    lowest, highest = target.allowed(opening, end)
    in_the_site = rows.count(inner < stop[..., None])[..., 0]
    inside = inside + is_birth * in_the_site  # in the fine state
    possible = (following <= count + 1) & (inner[..., 0] >= lowest) & (inner[..., -1] <= highest)
    possible &= (opening > sites.anchors[..., :-1]) & (end <= sites.anchors[..., 1:])
    if sites.flips:
        possible &= inside == in_the_site
    if size == 2:
        gap = inner[..., 1] - (inner[..., 0] + target.spacing).clamp(min=sites.far)
        possible &= (gap >= 0) & (gap < sites.gaps)

    gain: Tensor | float = 0.0
    if size == 1:
        span = lowest.maximum(start), highest.minimum(stop - 1)
        inner, gain = _informed(target, inner[..., 0], outer[..., 1:3], span, far_pick, is_birth)

    left = take(state.levels, first - 1)
    right = take(state.levels, following.minimum(count))
    coarse = Stretch(target, outer, left, right)
    fine = Stretch(target, torch.cat([outer[..., :2], inner, outer[..., 2:]], dim=-1), left, right)
    held = take(state.levels, (first[..., None] + rows.indices(fine.mean)).flatten(2)).view_as(fine.mean)
    noise = uniforms[..., 3 : size + 4].logit()
    births_mask = is_birth[..., None]
    coarse_levels = torch.where(births_mask, held[..., :1], coarse.propose(noise[..., :1]))
    fine_levels = torch.where(births_mask, fine.propose(noise), held)

    # The log ratio of a birth; a death's is its negative.
    ratio = fine.weigh(fine_levels) - coarse.weigh(coarse_levels) + target.place_prior(inner).sum(dim=-1)
    deaths = torch.ones_like(ratio) if sites.flips else (inside * (1 + (inside == in_the_site))).to(ratio.dtype)
    sign = 2 * is_birth - 1
    ratio = sign * (ratio - gain + (sites.width * sites.gaps / deaths).log())
    ratio = torch.where(possible, ratio.nan_to_num(-torch.inf), -torch.inf)
    return _Proposal(sign * size, first, ratio, inner, torch.where(births_mask, fine_levels, coarse_levels))


def _accepted(target: Target, count: Tensor, proposal: _Proposal, uniforms: Tensor) -> Tensor:
    """The tests of the single moves propose the whole, and the same tests from the new count would undo it."""

    def log_chance(count: Tensor, growth: Tensor, log_ratio: Tensor) -> Tensor:
        prior = target.count_prior(count + growth) - target.count_prior(count)
        return (log_ratio + prior).nan_to_num(-torch.inf, 0, -torch.inf).clamp(max=0)

    forth = log_chance(count, proposal.growth, proposal.log_ratio)
    passed = uniforms[..., 6].log() < forth
    new_count = count + (proposal.growth * passed).sum(dim=-1, keepdim=True)
    turn = 1 - 2 * passed
    back = log_chance(new_count, turn * proposal.growth, turn * proposal.log_ratio)
    stays = (back.expm1() / forth.expm1()).log()
    whole = rows.total(torch.where(passed, proposal.log_ratio + back - forth, stays))
    whole = whole + target.count_prior(new_count) - target.count_prior(count)
    return passed & (uniforms[..., :1, 7].log() < whole)


def births_and_deaths(target: Target, state: State, sites: Sites, uniforms: Tensor) -> State:
    count, slots = state.count[..., None], state.levels.shape[-1]
    starts = torch.where(rows.indices(state.levels) <= count, state.places[..., :-1], NOWHERE)
    proposal = _propose(target, state, starts[..., 1:].contiguous(), sites, uniforms)
    accepted = _accepted(target, count, proposal, uniforms)

    # A segment is its start and its level. The dead start nowhere, the born are added, and sorting puts all in place.
    born, dead = ((accepted & mask)[..., None] for mask in (proposal.growth > 0, proposal.growth < 0))
    gone = torch.where(dead, proposal.first[..., None] + 1 + rows.indices(proposal.places), slots).flatten(2)
    starts = pad(starts, (0, 1)).scatter(2, gone, NOWHERE)[..., :-1]
    levels = pad(state.levels, (0, 1)).scatter(2, torch.where(accepted, proposal.first, slots), proposal.levels[..., 0])
    starts, order = torch.cat([starts, torch.where(born, proposal.places, NOWHERE).flatten(2)], dim=2).sort(stable=True)
    levels = torch.cat([levels[..., :-1], proposal.levels[..., 1:].nan_to_num(0, 0, 0).flatten(2)], dim=2)
    return state.replace(
        count=state.count + (proposal.growth * accepted).sum(dim=-1),
        places=starts[..., : slots + 1].minimum(target.length),
        levels=levels.gather(2, order[..., :slots]),
    )
