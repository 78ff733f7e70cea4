"""Moves that take the changes off the grid. Each keeps the exact posterior over all places.

The places are (recording, chain, slot): in order, and then NOWHERE. A key is (recording, chain).
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.randomness import Key, below
from nose_torch._batched.records import NOWHERE
from nose_torch._prepare.segments import bounds_of
from nose_torch._regimes.evidence import Evidence
from nose_torch._regimes.grid import Prior, cells_for, choose

_CANDIDATES = 8


def _split(evidence: Evidence, prior: Prior, start: Tensor, place: Tensor, end: Tensor) -> Tensor:
    """The log evidence of the two segments about the place; -inf if either is too short."""
    fits = (place - start >= prior.shortest) & (end - place >= prior.shortest)
    starts = torch.stack(torch.broadcast_tensors(start, place), dim=-1)
    ends = torch.stack(torch.broadcast_tensors(place, end), dim=-1)
    return evidence.of(starts, ends, fits[..., None]).sum(dim=-1)


def shift(places: Tensor, evidence: Evidence, prior: Prior, parity: int, key: Key) -> Tensor:
    """Every other change is drawn afresh among evenly spaced candidates, of which it is a random one. They are next to
    each other, or span up to a few cells."""
    bounds = bounds_of(places, evidence.length[..., None])
    start, place, end = (bounds[..., first : first + places.shape[2]][..., parity::2, None] for first in range(3))
    keys = key.split(place.shape[2])
    cell_width = evidence.length / cells_for(evidence.length.double())
    stride = (cell_width[..., None] ** keys.fold(0).uniform()).long().clamp(min=1)
    steps = torch.arange(_CANDIDATES, device=places.device) - below(keys.fold(1).uniform(), _CANDIDATES)[..., None]
    candidates = place + stride[..., None] * steps

    is_there = places[..., parity::2, None] < NOWHERE
    weights = _split(evidence, prior, start, torch.where(is_there, candidates, 0), end)
    chosen = candidates.gather(-1, choose(weights, keys.fold(2).uniform()))
    shifted = places.clone()
    shifted[..., parity::2] = torch.where(is_there, chosen, NOWHERE)[..., 0]
    return shifted


def birth_or_death(places: Tensor, evidence: Evidence, prior: Prior, key: Key) -> Tensor:
    """A birth is at any of the n - 1 places, and a death is of any of the k changes. So from k - 1 changes to k,

    ratio = (evidence split / evidence whole) x (prior of k / prior of k - 1) x (n - 1) / k.
    """
    length = evidence.length[..., None]
    places = pad(places, (0, 1), value=NOWHERE)
    count = rows.count(places < NOWHERE)
    is_birth, where, test = key.split(3).uniform().split(1, dim=-1)
    is_birth = is_birth < 0.5

    dying = below(where, count)
    place = torch.where(is_birth, 1 + below(where, length - 1), places.gather(-1, dying))
    bounds = bounds_of(places, evidence.length[..., None])
    earlier = rows.count(places < place)
    start = bounds.gather(-1, earlier)
    end = rows.take(bounds, earlier + torch.where(is_birth, 1, 2))
    split = _split(evidence, prior, start, place, end)
    more = count + is_birth
    by_count = pad(prior.by_count, (0, 1), value=-torch.inf)[:, None].expand(-1, places.shape[1], -1)
    log_ratio = split - evidence.of(start, end, split.isfinite())
    log_ratio += rows.take(by_count, more) - rows.take(by_count, more - 1) + ((length - 1).double() / more).log()
    accepted = split.isfinite() & (test.log() < torch.where(is_birth, log_ratio, -log_ratio))

    slot = torch.where(is_birth, count, dying)
    proposed = places.scatter(-1, slot, torch.where(is_birth, place, NOWHERE))
    places = rows.ordered(torch.where(accepted, proposed, places))
    return places[..., : widest(rows.count(places < NOWHERE))]


def scan(places: Tensor, evidence: Evidence, prior: Prior, key: Key) -> Tensor:
    for parity in range(min(places.shape[2], 2)):
        places = shift(places, evidence, prior, parity, key.fold(parity))
    return birth_or_death(places, evidence, prior, key.fold(2))
