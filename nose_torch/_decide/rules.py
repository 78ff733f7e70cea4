"""From the MAP curve and the posterior to a list of changes. All masks and masses are (series, time)."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._decide.modes import sorted_rows
from nose_torch._sample.tensors import NOWHERE, Draws

_TRIM = 0.0005


def three_sigma(zeta: Tensor, length: Tensor) -> Tensor:
    """Where |zeta| exceeds three SDs of the zeta that lie between their 0.0005 and 0.9995 quantiles."""
    times = torch.arange(zeta.shape[1], device=zeta.device)
    real = (times > 0) & (times < length[:, None])
    ordered = sorted_rows(torch.where(real, zeta, torch.inf))
    # An interpolated quantile keeps the same values as the nearest order statistic inside it.
    last = length[:, None].long() - 2
    cut = torch.minimum((last * _TRIM).ceil().long(), last // 2)
    kept = real & (zeta >= ordered.gather(1, cut)) & (zeta <= ordered.gather(1, last - cut))
    size = kept.sum(dim=1, keepdim=True)
    mean = torch.where(kept, zeta, 0).sum(dim=1, keepdim=True) / size
    variance = torch.where(kept, zeta - mean, 0).square().sum(dim=1, keepdim=True) / (size - 1).clamp(min=1)
    return real & (zeta.abs() > 3 * variance.sqrt())


def space_out(mask: Tensor, distance: Tensor) -> Tensor:
    """The spacing filter: going left to right, drop a change that is closer than `distance` to the last one kept."""
    kept = mask
    earliest = (torch.arange(mask.shape[1], device=mask.device) - distance[:, None] + 1).clamp(min=0)
    while True:  # each round settles the next change of every cluster
        before = pad(kept.cumsum(dim=1), (1, 0))
        settled = mask & (before[:, :-1] == before.gather(1, earliest))
        if torch.equal(settled, kept):
            return kept
        kept = settled


@dataclass(frozen=True)
class Changes:
    """All (series, change)."""

    place: Tensor  # NOWHERE where padded
    probability: Tensor
    lower: Tensor
    upper: Tensor
    before: Tensor  # mean levels on either side, among the draws that have the change
    after: Tensor


def describe(draws: Draws, place: Tensor, window: Tensor) -> Changes:
    """What the draws say of the changes at `place`, each with the half-width of its `window`; both (series, change).

    A jump of a draw belongs to the nearest change. The probability is the share of draws with such a jump in the
    window. The interval follows those jumps out to three windows.
    """
    previous, following = pad(place[:, :-1], (1, 0), value=-NOWHERE), pad(place[:, 1:], (0, 1), value=NOWHERE)
    first, last = (previous + place) // 2 + 1, (place + following) // 2
    jumps, levels = draws.places.flatten(1, 2), draws.levels.flatten(1, 2)

    def rank(times: Tensor) -> Tensor:
        """(series, draw, change): how many jumps of each draw come before these times."""
        wanted = times.clamp(max=NOWHERE)[:, None].to(jumps.dtype).expand(-1, jumps.shape[1], -1)
        return torch.searchsorted(jumps, wanted.contiguous())

    split, centre = rank(place), place[:, None]
    bounded = pad(pad(jumps, (1, 0), value=-NOWHERE), (0, 1), value=NOWHERE)
    left, right = bounded.gather(2, split), bounded.gather(2, split + 1)
    nearest = torch.where(centre - left < right - centre, left, right)
    owned = (nearest >= first[:, None]) & (nearest <= last[:, None]) & ((nearest - centre).abs() <= 3 * window[:, None])
    ordered = sorted_rows(torch.where(owned, nearest, NOWHERE).transpose(1, 2))
    size = owned.sum(dim=1)

    def point(share: float) -> Tensor:
        value = ordered.gather(2, ((size - 1).clamp(min=0) * share).round().long()[..., None])[..., 0]
        return torch.where(size > 0, value, place)

    low, high = rank(torch.maximum(first, place - window)), rank(torch.minimum(last, place + window) + 1)
    present = high > low
    share = present.to(levels.dtype)
    share = (share + 1e-12) / (share + 1e-12).sum(dim=1, keepdim=True)
    return Changes(
        place,
        probability=present.sum(dim=1).to(levels.dtype) / jumps.shape[1],
        lower=torch.minimum(point(0.025), place),
        upper=torch.maximum(point(0.975), place),
        before=(levels.gather(2, low) * share).sum(dim=1),
        after=(levels.gather(2, high) * share).sum(dim=1),
    )
