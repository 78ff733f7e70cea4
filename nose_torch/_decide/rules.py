"""From the MAP curve and the posterior to a list of changes. All masks and masses are (series, time), and a
length or a distance is (series, 1)."""

import dataclasses
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left, widest
from nose_torch._batched.records import NOWHERE
from nose_torch._sample.tensors import Draws

_TRIM = 2000  # one in so many, at either end


def three_sigma(zeta: Tensor, length: Tensor) -> Tensor:
    """Where |zeta| exceeds three SDs of the zeta that lie between their 0.0005 and 0.9995 quantiles."""
    times = torch.arange(zeta.shape[1], device=zeta.device)
    real = (times > 0) & (times < length)
    ordered = rows.ordered(torch.where(real, zeta, torch.inf))
    # An interpolated quantile keeps the same values as the nearest order statistic inside it.
    last = length - 2
    cut = torch.minimum(-(-last // _TRIM), last // 2)
    kept = real & (zeta >= ordered.gather(1, cut)) & (zeta <= ordered.gather(1, last - cut))
    variance = rows.total((zeta - rows.mean(zeta, kept)).square(), kept) / (rows.count(kept) - 1).clamp(min=1)
    return real & (zeta.abs() > 3 * variance.sqrt())


def space_out(mask: Tensor, distance: Tensor) -> Tensor:
    """The spacing filter: going left to right, drop a change that is closer than `distance` to the last one kept."""
    kept = mask
    earliest = (torch.arange(mask.shape[1], device=mask.device) - distance + 1).clamp(min=0)
    while True:  # each round settles the next change of every cluster
        before = pad(kept.cumsum(dim=1), (1, 0))
        settled = mask & (before[:, :-1] == before.gather(1, earliest))
        if not any_left(settled != kept):
            return kept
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

    def only(self, keep: Tensor) -> "Changes":
        return dataclasses.replace(self, place=torch.where(keep, self.place, NOWHERE)).in_order()

    def in_order(self) -> "Changes":
        order = self.place.argsort(dim=1, stable=True)[:, : widest(rows.count(self.place < NOWHERE))]
        return type(self)(*(values.gather(1, order) for values in vars(self).values()))


@dataclass(frozen=True)
class Jumps:
    """Some or all of each draw's. All (series, draw, jump)."""

    places: Tensor  # in order, then NOWHERE
    before: Tensor  # the levels on either side
    after: Tensor

    @classmethod
    def of(cls, draws: Draws) -> "Jumps":
        levels = draws.levels.flatten(1, 2)
        return cls(draws.places.flatten(1, 2), levels[..., :-1], levels[..., 1:])

    @classmethod
    def by_sign(cls, draws: Draws) -> "Jumps":
        """The rises of all series, then their falls."""
        every = cls.of(draws)
        real, rises = every.places < NOWHERE, every.after > every.before
        index = rows.marked(torch.stack([real & rises, real & ~rises]))
        places, before, after = (rows.take(values.expand(2, *values.shape), index) for values in vars(every).values())
        return cls(
            torch.where(index < NOWHERE, places, NOWHERE).flatten(0, 1), before.flatten(0, 1), after.flatten(0, 1)
        )


def describe(drawn: Jumps, place: Tensor, window: Tensor) -> Changes:
    """What the draws say of the changes at `place`, each with the half-width of its `window`; both (series, change).

    A jump of a draw belongs to the nearest change. The probability is the share of draws with such a jump in the
    window. The interval follows those jumps out to three windows.
    """
    previous, following = pad(place[:, :-1], (1, 0), value=-NOWHERE), pad(place[:, 1:], (0, 1), value=NOWHERE)
    first, last = (previous + place) // 2 + 1, (place + following) // 2
    jumps, levels = drawn.places.contiguous(), drawn.before

    def rank(times: Tensor) -> Tensor:
        """(series, draw, change): how many jumps of each draw come before these times."""
        wanted = times.clamp(max=NOWHERE)[:, None].to(jumps.dtype).expand(-1, jumps.shape[1], -1)
        return torch.searchsorted(jumps, wanted.contiguous())

    split, centre = rank(place), place[:, None]
    bounded = pad(pad(jumps, (1, 0), value=-NOWHERE), (0, 1), value=NOWHERE)
    left, right = bounded.gather(2, split), bounded.gather(2, split + 1)
    nearest = torch.where(centre - left < right - centre, left, right)
    owned = (nearest >= first[:, None]) & (nearest <= last[:, None]) & ((nearest - centre).abs() <= 3 * window[:, None])
    ordered = rows.ordered(torch.where(owned, nearest, NOWHERE).transpose(1, 2))
    size = owned.sum(dim=1)

    def point(share: float) -> Tensor:
        value = ordered.gather(2, ((size - 1).clamp(min=0).to(levels.dtype) * share).round().long()[..., None])[..., 0]
        return torch.where(size > 0, value, place)

    first, last = first.maximum(place - window), last.minimum(place + window)
    low, high = rank(first), rank(last + 1)
    present = high > low
    share = present.to(levels.dtype)
    share = (share + 1e-12) / (share + 1e-12).sum(dim=1, keepdim=True)
    return Changes(
        place,
        first,
        last,
        probability=present.sum(dim=1).to(levels.dtype) / jumps.shape[1],
        lower=torch.minimum(point(0.025), place),
        upper=torch.maximum(point(0.975), place),
        before=(rows.take(drawn.before, low) * share).sum(dim=1),
        after=(rows.take(drawn.after, high - 1) * share).sum(dim=1),
    )
