"""Which of a curve's atoms are changes of its trend: the jumps, and the bends that are corners.

A smooth curve takes many bends that nobody would call changes. Between its two neighbours, such a bend fits the data
worse than a parabola does, and a real corner fits them better.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import WANDERING, Noise, over_draws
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
    return rows.mean(sums.mT, present.mT)[..., 0], share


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


def _gains(known: list[Tensor], shapes: list[Tensor], value: Tensor, weight: Tensor) -> list[Tensor]:
    """In weighted squares, of adding each shape to the known ones and the shapes before it."""

    def inner(first: Tensor, second: Tensor) -> Tensor:
        return (weight * first * second).sum(dim=-1, keepdim=True)

    columns: list[Tensor] = []
    for shape in (*known, *shapes):
        for column in columns:
            shape = shape - column * inner(shape, column) / inner(column, column)
        columns.append(shape)
    added = columns[len(known) :]
    return [(inner(shape, value).square() / inner(shape, shape))[..., 0].nan_to_num(0, 0, 0) for shape in added]


def _lead(prepared: PreparedCurve, values: Tensor, place: Tensor, bounds: Tensor, again: Tensor, order: int) -> Tensor:
    """(series, change): in weighted squares, by how much a corner fits the bins better than a parabola does, or than a
    cubic where the curve turns `again`. The values are the series (order 0) or its slopes (order 1)."""
    value, time, weight = window_means(prepared, values, bounds)
    time = time - rows.take(prepared.clock, place)[..., None]
    value, time = (torch.where(weight > 0, means, 0) for means in (value, time))
    powers = [time**power for power in range(4 - order)]
    (corner,) = _gains(powers[:-2], [(time >= 0).double() if order else time.abs()], value, weight)
    parabola, cubic = _gains(powers[:-2], powers[-2:], value, weight)
    return corner - parabola - cubic * again


def are_corners(
    draws: CurveDraws, changes: Changes, jumps: Tensor, bends: Tensor, prepared: PreparedCurve, noise: Noise
) -> Tensor:
    """(series, change), for changes with these jumps and changes of slope."""
    place = changes.place.minimum(prepared.length - 1)
    previous, following, turns_again = _neighbours(draws, changes, prepared.length)
    again = turns_again > 0.5
    back, ahead = (place - previous).clamp(min=1), (following - place).clamp(min=1)
    back, ahead = back.minimum(_LOPSIDED * ahead), ahead.minimum(_LOPSIDED * back)
    steps = torch.arange(-_BINS, _BINS + 1, device=place.device)
    bounds = place[..., None] + torch.where(steps < 0, back[..., None], ahead[..., None]) * steps // _BINS
    needed = torch.where(again, _PROOF, torch.full_like(bends, -_DOUBT))

    values, sigma, rho = prepared.unweighted()[0], over_draws(noise.sigma), over_draws(noise.rho)
    of_long_means = sigma.square() * ((1 + rho) / (1 - rho)).minimum((back + ahead).double() / 4).clamp(min=1)
    is_sharp = _lead(prepared, values, place, bounds, again, order=0) > 2 * of_long_means * needed
    wanders = (rho > WANDERING) & (2 * prepared.flat <= prepared.length)  # without noise, rho means nothing
    if not any_left(wanders):
        return is_sharp

    # Noise that accumulates is independent in the moves, where a corner is a step.
    moves, elapsed = (own - rows.before(own) for own in (values, prepared.clock))
    moves = moves - rows.sums_by(jumps, changes.place, moves.shape[1])
    slopes = torch.where(prepared.real & (elapsed > 0), moves / elapsed, 0)
    of_moves = over_draws(noise.sigma.square() * (1 - noise.rho.square()))
    last = prepared.length[..., None] - 1  # no move follows it
    is_a_step = _lead(prepared, rows.after(slopes), place, bounds.minimum(last), again, order=1) > 2 * of_moves * needed
    # Such a series turns all the time, so a corner has to dwarf its other turns.
    turns = Yardstick(slopes[:, 1:], prepared.length - 1, _WIDEST_SHARE)
    return torch.where(wanders, is_a_step & (bends.abs() > _DWARFS * turns.between(back, ahead)), is_sharp)
