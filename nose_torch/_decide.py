"""From the MAP curve and the posterior to a list of changes. All masks and masses are (series, time)."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._modes import marked_times, sorted_rows
from nose_torch._tensors import NOWHERE, Draws

_TRIM = 0.0005
_WINDOWS = (0, 1, 2, 4, 7, 10, 15, 24, 40, 64, 128, 256, 512, 1024)  # half-widths
_CANDIDATE_MASS = 0.4
_MASS = 0.5
_WIDE_MASS = 0.9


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


def _prefix(values: Tensor) -> Tensor:
    return pad(values.cumsum(dim=1), (1, 0))


def _between(prefix: Tensor, first: Tensor, last: Tensor) -> Tensor:
    """Sums over first <= t <= last."""
    width = prefix.shape[1] - 1
    return prefix.gather(1, (last + 1).clamp(0, width)) - prefix.gather(1, first.clamp(0, width))


def _near(mask: Tensor, before: Tensor, after: Tensor) -> Tensor:
    """Whether the mask is set anywhere from t - before to t + after; both (series, 1)."""
    times = torch.arange(mask.shape[1], device=mask.device)
    return _between(_prefix(mask), times - before, times + after) > 0


def space_out(mask: Tensor, distance: Tensor) -> Tensor:
    """The spacing filter: going left to right, drop a change that is closer than `distance` to the last one kept."""
    before, kept = distance[:, None].long() - 1, mask
    while True:  # each round settles the next change of every cluster
        settled = mask & ~_near(kept, before, torch.full_like(before, -1))
        if torch.equal(settled, kept):
            return kept
        kept = settled


def _sliding_max(values: Tensor, reach: int) -> Tensor:
    values, covered = pad(values, (reach, reach)), 1
    while covered <= 2 * reach:
        step = min(covered, 2 * reach + 1 - covered)
        values, covered = torch.maximum(values[:, step:], values[:, :-step]), covered + step
    return values


def _claim(mass: Tensor, places: Tensor, most: Tensor, total: int) -> Tensor:
    """Take from around each place the nearest mass, up to one change's worth and at most `most` away."""
    prefix, width = _prefix(mass), mass.shape[1]
    low, high = torch.zeros_like(places), most.expand_as(places)
    for _ in range(int(most.max()).bit_length()):
        radius = (low + high) // 2
        enough = _between(prefix, places - radius, places + radius) >= 0.98 * total
        low, high = torch.where(enough, low, torch.minimum(radius + 1, high)), torch.where(enough, radius, high)
    edges = mass.new_zeros((len(mass), width + 1))
    edges.scatter_add_(1, (places - high).clamp(0, width), torch.ones_like(places))
    edges.scatter_add_(1, (places + high + 1).clamp(0, width), -torch.ones_like(places))
    return torch.where(edges.cumsum(dim=1)[:, :width] > 0, 0, mass)


def check(counts: Tensor, total: int, candidates: Tensor, distance: Tensor, reach: Tensor, length: Tensor) -> Tensor:
    """The changes that the posterior supports: at each, the half-width of the window that vouches for it; else 0.

    `counts` is how many of the `total` draws jump at each time. Windows are tried from narrow to wide, so a sharp
    change takes its own mass before a vague neighbour can. Up to `reach`, a window needs mass 0.5, or 0.4 beside one of
    the 3-sigma `candidates`. A wider one, for a change that is sure but hard to place, needs 0.9.
    """
    width = counts.shape[1]
    distance, reach, length = distance[:, None].long(), reach[:, None].long(), length[:, None]
    near_needs = torch.where(_near(candidates, reach, reach), int(_CANDIDATE_MASS * total), int(_MASS * total))
    found, mass, prefix = torch.zeros_like(counts), counts, _prefix(counts)
    times = torch.arange(width, device=counts.device)
    for window in (window for window in _WINDOWS if window <= width // 4):
        for _ in range(2):  # a peak can hide its neighbour from the first round
            padded = torch.cat([prefix[:, :1].expand(-1, window), prefix, prefix[:, -1:].expand(-1, window)], dim=1)
            inside = padded[:, 2 * window + 1 :] - padded[:, :width]
            needs = torch.where(window <= reach, near_needs, int(_WIDE_MASS * total))
            enough = (inside >= needs) & (window <= length // 4) & (times < length)
            if not enough.any():
                break
            ranked = torch.where(enough, inside * width + (width - 1 - times), 0)  # ties go to the left
            centres = marked_times(enough & (ranked == _sliding_max(ranked, 2 * window)))
            first = (centres - window).clamp(0, width)
            half = prefix.gather(1, first) + (_between(prefix, first, centres + window) + 1) // 2
            places = torch.where(centres < NOWHERE, torch.searchsorted(prefix, half) - 1, NOWHERE)
            new = torch.zeros_like(prefix, dtype=torch.bool).scatter(1, places.clamp(max=width), True)[:, :width]
            new = space_out(new & ~_near(found > 0, distance - 1, distance - 1), distance[:, 0])
            found = torch.where(new, reach.clamp(min=window), found)
            mass = _claim(mass, places, reach.clamp(min=window), total)
            prefix = _prefix(mass)
    return found


@dataclass(frozen=True)
class Changes:
    """All (series, change)."""

    place: Tensor  # NOWHERE where padded
    probability: Tensor
    lower: Tensor
    upper: Tensor
    before: Tensor  # mean levels on either side, among the draws that have the change
    after: Tensor


def describe(draws: Draws, found: Tensor, distance: Tensor | None) -> Changes:
    """What the draws say of each change. `found` holds the half-width of each change's window, and 0 elsewhere.

    A jump of a draw belongs to the nearest change. The probability is the share of draws with such a jump in the window.
    The interval follows those jumps out to three windows. Given `distance`, each change moves to their median, if that
    keeps it so far from its neighbours.
    """
    place = marked_times(found > 0)
    window = found.gather(1, place.clamp(max=found.shape[1] - 1))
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

    if distance is not None:
        median, gap = point(0.5), distance[:, None]
        clear_left = median - torch.maximum(previous, pad(median[:, :-1], (1, 0), value=-NOWHERE)) >= gap
        clear_right = torch.minimum(following, pad(median[:, 1:], (0, 1), value=NOWHERE)) - median >= gap
        place = torch.where(clear_left & clear_right & ((median - place).abs() <= window), median, place)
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
