"""From the MAP curve and the posterior to a list of changes. All masks and masses are (series, time), and a
length or a distance is (series, 1)."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left, widest
from nose_torch._batched.records import NOWHERE

TRIM = 2000  # one in so many, at either end


def three_sigma(zeta: Tensor, length: Tensor) -> Tensor:
    """Where |zeta| exceeds three SDs of the zeta that lie between their 0.0005 and 0.9995 quantiles."""
    times = torch.arange(zeta.shape[1], device=zeta.device)
    real = (times > 0) & (times < length)
    ordered = rows.ordered(zeta, real)
    # An interpolated quantile keeps the same values as the nearest order statistic inside it.
    last = length - 2
    cut = torch.minimum(-(-last // TRIM), last // 2)
    kept = real & (zeta >= ordered.gather(1, cut)) & (zeta <= ordered.gather(1, last - cut))
    variance = rows.total((zeta - rows.mean(zeta, kept)).square(), kept) / (rows.count(kept) - 1).clamp(min=1)
    return real & (zeta.abs() > 3 * variance.sqrt())


def space_out(mask: Tensor, distance: Tensor) -> Tensor:
    """The spacing filter: going left to right, drop a change that is closer than `distance` to the last one kept."""
    places = rows.marked(mask)
    kept = places < NOWHERE
    earliest = torch.searchsorted(places, places - distance, right=True)
    while True:  # each round settles the next change of every cluster
        before = rows.prefix_sums(kept)
        settled = (places < NOWHERE) & (before[:, :-1] == before.gather(1, earliest))
        if not any_left(settled != kept):
            return rows.tally(torch.where(kept, places, NOWHERE), mask.shape[1]) > 0
        kept = settled


@dataclass(frozen=True)
class Changes:
    """All (series, change)."""

    place: Tensor  # NOWHERE where padded
    first: Tensor  # and last: the window, within which `probability` counts
    last: Tensor
    probability: Tensor
    lower: Tensor
    upper: Tensor
    before: Tensor  # mean levels on either side, among the draws that have the change
    after: Tensor

    @classmethod
    def none(cls, like: Tensor) -> "Changes":
        """For as many series as these values have."""
        zero = like.new_zeros((len(like), 1))
        place = torch.full_like(zero, NOWHERE, dtype=torch.long)
        return cls(place, place, place, zero, place, place, zero, zero)

    def only(self, keep: Tensor) -> "Changes":
        if not any_left(~keep & (self.place < NOWHERE)):
            return self
        return dataclasses.replace(self, place=torch.where(keep, self.place, NOWHERE)).in_order()

    def in_order(self) -> "Changes":
        order = self.place.argsort(dim=1, stable=True)[:, : widest(rows.count(self.place < NOWHERE))]
        return type(self)(*(values.gather(1, order) for values in vars(self).values()))


def without_weakest(changes: Changes, strength: Callable[[Changes], Tensor]) -> Changes:
    """Drop changes until each has a strength of 1 or more. Of any neighbours, the weakest goes first."""
    while True:
        strengths = torch.where(changes.place < NOWHERE, strength(changes), torch.inf)
        is_weakest = (strengths <= rows.before(strengths, torch.inf)) & (strengths < rows.after(strengths, torch.inf))
        dropped = is_weakest & (strengths < 1)
        if not any_left(dropped):
            return changes
        changes = changes.only(~dropped)
