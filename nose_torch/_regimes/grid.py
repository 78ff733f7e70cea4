"""Exact draws of the changes on a grid of places, by a recursion over their number (Fearnhead, 2006).

The recording is cut into cells. Each has one place on the grid, where a change is likeliest by the points nearby. So a
sharp change lies on the grid already.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left, widest
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._regimes.evidence import Evidence

FEWEST_CELLS, CELLS_PER_ROOT = 128, 4  # the table of segments grows as the length does
_NEARBY = 16  # points either side at least
_NEGLIGIBLE, _PATIENCE = 15.0, 3  # the recursion ends after so many counts that are so far behind the best, in the log
_BLOCK = 64  # nodes
_UNDERFLOW = -600.0  # below which an exponential is slow

_Lengths = TypeVar("_Lengths", Tensor, np.ndarray)


def cells_for(length: _Lengths) -> _Lengths:
    """A short recording has one for every place."""
    return ((CELLS_PER_ROOT * (length * 1.0) ** 0.5) // 1).clip(FEWEST_CELLS).clip(max=length - 1).clip(1)


@dataclass(frozen=True)
class Prior:
    by_count: Tensor  # (recording, count): the log prior of one set of so many places
    shortest: int  # points in a segment


@dataclass(frozen=True)
class Grid:
    """Both are (recording, node). The first node is 0. After a recording's cells, all its nodes are its length."""

    places: Tensor
    log_weights: Tensor  # how many places' worth of posterior each stands for


def _local_scores(evidence: Evidence, reach: Tensor, shortest: int) -> Tensor:
    """(recording, place): the log Bayes factor of a change there, by the points within the reach."""
    length = evidence.length
    places = torch.arange(widest(length), device=length.device)[None]
    starts = (places - reach).clamp(min=0)
    ends = (places + reach).minimum(length)
    allowed = (places >= shortest) & (places <= length - shortest)
    split = evidence.of(starts, places, allowed) + evidence.of(places, ends, allowed)
    return torch.where(allowed, split - evidence.of(starts, ends, allowed), -torch.inf)


def grid_of(evidence: Evidence, shortest: int) -> Grid:
    length = evidence.length
    cells = cells_for(length.double()).long()
    cell_width = -(-(length - 1) // cells)
    scores = _local_scores(evidence, (2 * cell_width).clamp(min=_NEARBY), shortest)

    edges = (1 + torch.arange(widest(cells) + 1, device=length.device) * (length - 1) // cells).minimum(length)
    members = edges[:, :-1, None] + torch.arange(widest(cell_width), device=length.device)
    by_cell = rows.take(scores, members.flatten(1)).view_as(members)
    by_cell = torch.where(members < edges[:, 1:, None], by_cell, -torch.inf)
    best, offset = by_cell.max(dim=-1)
    log_weights = torch.where(best.isfinite(), by_cell.logsumexp(dim=-1) - best, -torch.inf)
    return Grid(pad(edges[:, :-1] + offset, (1, 0)), pad(log_weights, (1, 0)))


def choose(log_weights: Tensor, uniform: Tensor) -> Tensor:
    """An index of the last axis for each uniform number. That axis is 1 long in the result."""
    totals = rows.running_sums((log_weights - log_weights.amax(dim=-1, keepdim=True)).exp())
    return (totals < uniform[..., None] * totals[..., -1:]).sum(dim=-1, keepdim=True)


def _one_change_on(reached: Tensor, between: Tensor) -> Tensor:
    """A log-sum-exp over the earlier nodes. Blocks of ends stay in the cache, and leave out the later nodes."""
    sums = []
    for first in range(0, between.shape[1], _BLOCK):
        end = first + _BLOCK
        terms = between[:, first:end, :end] + reached[:, None, :end]
        peak = terms.amax(dim=2)
        terms -= peak.nan_to_num(neginf=0)[..., None]
        sums.append(peak + terms.clamp_(min=_UNDERFLOW).exp_().sum(dim=2).log())
    return torch.cat(sums, dim=1)


def _recursion(between: Tensor, to_the_end: Tensor, prior: Prior) -> tuple[list[Tensor], Tensor]:
    """For each count k, (recording, node): the log evidence of all ways in which the k-th change lies there. And
    (recording, count): the log posterior of the count, but for a constant."""
    reached = [torch.where(rows.indices(to_the_end) == 0, 0, -torch.inf).to(between.dtype).expand_as(to_the_end)]
    by_count = [to_the_end[:, 0] + prior.by_count[:, 0]]
    best = by_count[0]
    behind = torch.zeros_like(best, dtype=torch.int64)
    while len(by_count) < prior.by_count.shape[1] and any_left(behind < _PATIENCE):
        reached.append(_one_change_on(reached[-1], between))
        posterior = (reached[-1] + to_the_end).logsumexp(dim=1) + prior.by_count[:, len(by_count)]
        by_count.append(torch.where(behind < _PATIENCE, posterior, -torch.inf))
        best = best.maximum(by_count[-1])
        behind = (behind + 1) * (by_count[-1] < best - _NEGLIGIBLE)
    return reached, torch.stack(by_count, dim=1)


def draw_on_the_grid(evidence: Evidence, grid: Grid, prior: Prior, key: Key) -> Tensor:
    """(recording, draw, change): the places in order, then NOWHERE. The key is (recording, draw)."""
    usable = grid.log_weights.isfinite()
    starts = grid.places[:, None, :]
    ends = grid.places[:, :, None]
    wanted = usable[:, None, :] & usable[:, :, None] & (ends - starts >= prior.shortest)
    between = evidence.of(starts, ends, wanted) + grid.log_weights[:, :, None]  # (recording, end, start)
    to_the_end = evidence.of(grid.places, evidence.length, usable)
    reached, by_count = _recursion(between, to_the_end, prior)

    count = choose(by_count[:, None], key.fold(0).uniform())
    places = count.new_full((*count.shape[:2], widest(count)), NOWHERE)
    onward = to_the_end[:, None]  # the evidence from each node to the change after it
    whose = torch.arange(len(count), device=count.device)[:, None]
    for number in range(min(places.shape[2], len(reached) - 1), 0, -1):
        node = choose(reached[number][:, None] + onward, key.fold(number).uniform())
        has_it = count >= number
        places[..., number - 1, None] = torch.where(has_it, grid.places[whose, node[..., 0], None], NOWHERE)
        onward = torch.where(has_it, between[whose, node[..., 0]], onward)
    return places
