"""What the draws' jumps say of given changes: their probabilities, intervals and levels.

A series has a row for all its jumps; or with two `signs`, one for its rises and the next for its falls. The draws'
places and levels are (series, draw, slot).
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._decide.rules import Changes
from nose_torch._sample.tensors import Draws

_FOLLOWED = 3  # windows, out to which an interval follows the jumps
_SHARES = (0.025, 0.975)  # of the draws before the interval's ends


def _times(places: Tensor, levels: Tensor, width: int, signs: int) -> Tensor:
    """(series, draw * slot): along a series' rows, end to end. Each row has a spare time at its end."""
    times = places.clamp(max=width).long()
    if signs > 1:
        times.add_(levels[..., 1:] <= levels[..., :-1], alpha=width + 1)
    return times.flatten(1)


@twinned()
def count_jumps(places: Tensor, levels: Tensor, width: int, signs: int) -> Tensor:
    """(row, time): how many draws jump."""
    return rows.tally(_times(places, levels, width, signs), signs * (width + 1)).reshape(-1, width + 1)[:, :-1]


@twinned(followed=_FOLLOWED, shares=_SHARES)
def jumps_near(places: Tensor, levels: Tensor, width: int, changes: Tensor, windows: Tensor) -> tuple[Tensor, Tensor]:
    """For the places (row, change) of changes, and the half-widths of their windows: the ends (2, row, change) of their
    intervals; and (3, row, change) the number of draws with a jump in the window, and the sums of their levels before
    and after it. A jump belongs to the nearest change. The interval is of each draw's nearest one."""
    series, draws, slots = levels.shape
    signs = len(changes) // series
    number = changes.shape[1]
    times = _times(places, levels, width, signs)
    owner = rows.tally((changes[:, :-1] + changes[:, 1:]) // 2 + 1, width + 1).cumsum(dim=1)
    offset = rows.indices(owner) - changes.gather(1, owner)
    distance = torch.where(rows.indices(owner) < width, offset.abs(), NOWHERE)
    reach = windows.gather(1, owner)

    def at_the_jumps(table: Tensor) -> Tensor:
        return table.view(series, -1).gather(1, times)

    def reduced(values: Tensor, wanted: Tensor, how: str, none: int) -> Tensor:
        """(series, sign * change, draw): over the jumps of each that are at a `wanted` time."""
        sign = torch.arange(len(owner), device=owner.device)[:, None] % signs
        change = at_the_jumps(torch.where(wanted, sign * number + owner, signs * number))
        cells = change * draws + rows.indices(change) // (slots - 1)
        table = values.new_full((series, (signs * number + 1) * draws), none)
        return table.scatter_reduce_(1, cells, values.expand_as(cells), how).view(series, -1, draws)[:, :-1]

    codes = (2 * distance + (offset < 0)).clamp(max=NOWHERE).int()  # odd before the place
    nearest = reduced(at_the_jumps(codes), distance <= _FOLLOWED * reach, "amin", NOWHERE)
    offsets = rows.ordered((nearest >> 1) * (1 - 2 * (nearest & 1))).view(*changes.shape, -1)
    size = rows.count(offsets < NOWHERE // 2)
    ranks = ((size - 1).clamp(min=0) * levels.new_tensor(_SHARES)).round().long()
    ends = changes + (offsets.gather(2, ranks) * (size > 0)).movedim(2, 0)

    after_each = torch.arange(draws * slots, device=changes.device).view(-1, slots)[:, 1:].flatten()
    after = reduced(after_each, distance <= reach, "amax", 0)
    before = reduced(after_each - 1, distance <= reach, "amin", draws * slots - 1)
    sides = [levels.flatten(1).gather(1, index.flatten(1)).view_as(index) for index in (before, after)]
    sums = (torch.stack([torch.ones_like(sides[0]), *sides]) * (after > 0)).sum(dim=-1)
    return ends, sums.view(3, *changes.shape)


def counts_of(draws: Draws, width: int, signs: int = 1) -> Tensor:
    return count_jumps(draws.places.flatten(1, 2), draws.levels.flatten(1, 2), width, signs)


def describe(draws: Draws, width: int, place: Tensor, window: Tensor) -> Changes:
    """Of the changes at `place`, each with the half-width of its `window`."""
    tables = draws.places.flatten(1, 2), draws.levels.flatten(1, 2)
    (lower, upper), (found, before, after) = jumps_near(*tables, width, place, window.expand_as(place))
    return Changes(
        place,
        first=(place - window).maximum((rows.before(place, -NOWHERE) + place) // 2 + 1),
        last=(place + window).minimum((place + rows.after(place, NOWHERE)) // 2),
        probability=found / found.new_full((), draws.number),  # CUDA inverts a plain number first
        lower=lower.minimum(place),
        upper=upper.maximum(place),
        before=before / found.clamp(min=1),
        after=after / found.clamp(min=1),
    )
