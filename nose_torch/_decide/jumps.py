"""What the draws' jumps say of given changes: their probabilities, intervals and levels."""

import functools

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._decide.rules import Changes
from nose_torch._sample.tensors import Draws

FOLLOWED = 3  # windows, out to which an interval follows the jumps
LOWER_SHARE, UPPER_SHARE = 0.025, 0.975


class Jumps:
    """A series has a row for all its jumps; or `by_sign`, one for its rises and the next for its falls."""

    def __init__(self, draws: Draws, width: int, by_sign: bool) -> None:
        self.levels, self.places = draws.levels.flatten(1, 2), draws.places.flatten(1, 2)
        self.width, self.signs, self.draws = width, 1 + by_sign, self.places.shape[1]

    @functools.cached_property
    def _times(self) -> Tensor:
        """(series, draw, jump): along a series' rows, end to end."""
        times = self.places.clamp(max=self.width).long()
        if self.signs > 1:
            times.add_(self.levels[..., 1:] <= self.levels[..., :-1], alpha=self.width + 1)
        return times

    @twinned
    def counts(self) -> Tensor:
        """(row, time): how many draws jump."""
        return rows.tally(self._times.flatten(1), self.signs * (self.width + 1)).reshape(-1, self.width + 1)[:, :-1]

    def _look_up(self, table: Tensor) -> Tensor:
        """From (row, time + 1) to (series, draw, jump)."""
        return table.view(len(self._times), -1).gather(1, self._times.flatten(1)).view_as(self._times)

    def _cells(self, owner: Tensor, wanted: Tensor, changes: int) -> Tensor:
        """For each jump at a `wanted` time, the cell (sign, change, draw) of its owner; else a spare one."""
        sign = torch.arange(len(owner), device=owner.device)[:, None] % self.signs
        change = torch.where(wanted, sign * changes + owner, self.signs * changes)
        return self._look_up(change * self.draws).add_(torch.arange(self.draws, device=owner.device)[:, None])

    def _reduced(self, cells: Tensor, values: Tensor, changes: int, how: str, none: int) -> Tensor:
        """(series, sign and change, draw)."""
        reduced = values.new_full((len(cells), (self.signs * changes + 1) * self.draws), none)
        reduced.scatter_reduce_(1, cells.flatten(1), values.flatten(1).expand(len(cells), -1), how)
        return reduced.view(len(cells), -1, self.draws)[:, :-1]

    @twinned
    def describe(self, place: Tensor, window: Tensor) -> Changes:
        """Of the changes at `place`, each with the half-width of its `window`; both (row, change).

        A jump belongs to the nearest change. The probability is the share of draws with such a jump in the window. The
        interval is of each draw's nearest one.
        """
        first, last = (rows.before(place, -NOWHERE) + place) // 2 + 1, (place + rows.after(place, NOWHERE)) // 2
        changes, owner = place.shape[1], rows.tally(first[:, 1:], self.width + 1).cumsum(dim=1)
        offset, reach = rows.indices(owner) - place.gather(1, owner), window.expand_as(place).gather(1, owner)
        distance = torch.where(rows.indices(owner) < self.width, offset.abs(), NOWHERE)

        cells = self._cells(owner, distance <= FOLLOWED * reach, changes)
        codes = (2 * distance + (offset < 0)).clamp(max=NOWHERE).int()  # odd before the place
        nearest = self._reduced(cells, self._look_up(codes), changes, "amin", NOWHERE)
        offsets = rows.ordered((nearest >> 1) * (1 - 2 * (nearest & 1))).view(*place.shape, -1)
        size = torch.searchsorted(offsets, offsets.new_full((*place.shape, 1), NOWHERE // 2))

        def point(share: float) -> Tensor:
            index = ((size - 1).clamp(min=0).double() * share).round().long()
            return place + (offsets.gather(2, index) * (size > 0))[..., 0]

        cells, slots = self._cells(owner, distance <= reach, changes), self.levels.shape[2]
        index = torch.arange(self.draws * slots, device=place.device).view(-1, slots)[:, 1:].flatten()
        index = index[None]  # of the level after each jump
        after = self._reduced(cells, index, changes, "amax", 0)
        before = self._reduced(cells, index - 1, changes, "amin", self.draws * slots - 1)
        present = after.clamp(max=1).to(self.levels.dtype)
        found = present.sum(dim=-1)

        def level(index: Tensor) -> Tensor:
            drawn = self.levels.flatten(1).gather(1, index.flatten(1)).view_as(index)
            return ((drawn * present).sum(dim=-1) / found.clamp(min=1)).view_as(place)

        return Changes(
            place,
            first.maximum(place - window),
            last.minimum(place + window),
            probability=found.view_as(place) / found.new_full((), self.draws),  # CUDA inverts a plain number first
            lower=torch.minimum(point(LOWER_SHARE), place),
            upper=torch.maximum(point(UPPER_SHARE), place),
            before=level(before),
            after=level(after),
        )
