"""Which of a curve's atoms are changes of its trend: the jumps, and the bends that are corners.

A smooth curve takes many bends that nobody would call changes. Between its two neighbours, such a bend fits the data
worse than a parabola does, and a real corner fits them better.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import WANDERING
from nose_torch._decide.rules import Changes
from nose_torch._decide.yardstick import Yardstick
from nose_torch._prepare.curve_starts import window_means
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._sample.tensors import KINDS, SLOPE, CurveDraws, Draws

_BINS = 12  # on either side
_LOPSIDED = 3  # the most that one side may exceed the other
_DWARFS, _WIDEST_SHARE = 4.0, 8  # robust SDs of the turns at its own scale, up to this part of the series
# In log-likelihood. A parabola may lead by chance at a faint corner. Beside another bend the same way, a corner must
# lead, and a cubic at that: the curve of a power law tightens too fast for a parabola.
_DOUBT, _PROOF = 1.0, 3.0


def within(steps: Draws, changes: Changes) -> tuple[Tensor, Tensor]:
    """(series, change): the mean sum of the steps in its window, among the draws that have one; and their share."""
    low, high = steps.segments_at(changes.first - 1), steps.segments_at(changes.last.clamp(max=NOWHERE - 1))
    sums, present = (
        (steps.levels.gather(-1, high) - steps.levels.gather(-1, low)).flatten(1, 2),
        (high > low).flatten(1, 2),
    )
    share = present.to(sums.dtype).mean(dim=1)
    return (sums * present).mean(dim=1) / share.clamp(min=1e-12), share


def _neighbours(draws: CurveDraws, changes: Changes, length: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Of the atoms before and after the one nearest to each change: the medians of their places, and the share of draws
    in which one of them is a bend the same way."""
    place = changes.place.minimum(length - 1)
    bounds = pad(pad(draws.places, (1, 0)), (0, 1), value=NOWHERE).long().minimum(length[..., None, None])
    slot, centre = draws.segments_at(place), place[:, None, None]
    left, right = rows.take(bounds, slot), rows.take(bounds, slot + 1)
    slot = slot + ((right - centre < centre - left) | (slot == 0))
    both = (rows.ordered(rows.take(bounds, slot + side).flatten(1, 2).mT) for side in (-1, 1))
    previous, following = (ordered[..., ordered.shape[-1] // 2] for ordered in both)
    turns = pad(draws.levels[..., SLOPE].diff() * ((draws.kinds > 0) & (draws.kinds < KINDS)), (1, 1))
    before, own, after = (rows.take(turns, slot + side) for side in (-1, 0, 1))
    return previous, following, ((before * own > 0) | (after * own > 0)).flatten(1, 2).to(turns.dtype).mean(dim=1)


def _gains(shapes: list[Tensor], value: Tensor, time: Tensor, weight: Tensor) -> list[Tensor]:
    """In weighted squares, of adding each shape to a line and the shapes before it."""

    def inner(first: Tensor, second: Tensor) -> Tensor:
        return (weight * first * second).sum(dim=-1, keepdim=True)

    columns: list[Tensor] = []
    for shape in (torch.ones_like(time), time, *shapes):
        for column in columns:
            shape = shape - column * inner(shape, column) / inner(column, column)
        columns.append(shape)
    return [(inner(shape, value).square() / inner(shape, shape))[..., 0].nan_to_num(0, 0, 0) for shape in columns[2:]]


def are_corners(
    draws: CurveDraws, changes: Changes, bends: Tensor, prepared: PreparedCurve, sigma: Tensor, rho: Tensor
) -> Tensor:
    """(series, change), for changes of slope `bends` (0 at a jump), in noise of this SD and correlation (series, 1)."""
    place, (previous, following, turns_again) = (
        changes.place.minimum(prepared.length - 1),
        _neighbours(draws, changes, prepared.length),
    )
    back, ahead = (place - previous).clamp(min=1), (following - place).clamp(min=1)
    back, ahead = back.minimum(_LOPSIDED * ahead)[..., None], ahead.minimum(_LOPSIDED * back)[..., None]
    steps = torch.arange(-_BINS, _BINS + 1, device=place.device)
    bounds = place[..., None] + torch.where(steps < 0, back, ahead) * steps // _BINS
    value, time, weight = window_means(prepared, prepared.unweighted()[0], bounds)
    time = time - rows.take(prepared.clock, place)[..., None]
    value, time = (torch.where(weight > 0, means, 0) for means in (value, time))
    variance = sigma.square() * ((1 + rho) / (1 - rho)).minimum((back + ahead)[..., 0].double() / 4).clamp(
        min=1
    )  # of long means
    (corner,), (parabola, cubic) = (_gains(own, value, time, weight) for own in ([time.abs()], [time**2, time**3]))
    lead = (corner - parabola - cubic * (turns_again > 0.5)) / (2 * variance)
    needed = torch.where(turns_again > 0.5, _PROOF, torch.full_like(lead, -_DOUBT))
    # A series that wanders turns all the time, so there a corner has to dwarf its other turns.
    values = prepared.unweighted()[0]
    turns = Yardstick(values.diff() * prepared.real[:, 1:], prepared.length - 1, _WIDEST_SHARE)
    dwarfs = bends.abs() > _DWARFS * turns.between(back[..., 0], ahead[..., 0])
    wanders = (rho > WANDERING) & (2 * prepared.flat <= prepared.length)  # without noise, rho means nothing
    return (lead > needed) & (dwarfs | ~wanders)
