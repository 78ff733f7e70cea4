"""The marginal MAP curve and its band, from sparse draws.

The density of theta(t) changes only where some draw jumps. So time is cut into pieces in which few draws jump, and the
density is estimated once for each piece.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._sample.tensors import NOWHERE, Draws

_CELLS = 2**19  # draws times pieces in memory at once, on the CPU
_GRID = 65  # nodes, half a bandwidth apart


@dataclass(frozen=True)
class Curve:
    starts: Tensor  # (series, piece): the first time of each piece; NOWHERE where padded
    values: Tensor  # (series, piece, 3): the mode, and the 2.5% and 97.5% points

    def differences(self, width: int) -> Tensor:
        """zeta, (series, time): the mode at each time less the mode before it; 0 at time 0 and where padded."""
        zeta = self.values.new_zeros((len(self.starts), width + 1))
        return zeta.scatter(1, self.starts[:, 1:].clamp(max=width), self.values[..., 0].diff(dim=1))[:, :width]


def jump_counts(draws: Draws, width: int) -> Tensor:
    """(series, time): how many draws jump at each time. Whole numbers, so sums of them are exact on any device."""
    places = draws.places.flatten(1).clamp(max=width).long()
    counts = places.new_zeros((len(places), width + 1))
    return counts.scatter_add(1, places, places.new_ones(()).expand_as(places))[:, :width]


def typical_draw(draws: Draws, width: int) -> tuple[Tensor, Tensor]:
    """Each series' median count, and the places (series, change) of the draw with that count whose places are
    commonest."""
    counts, places = draws.count.flatten(1), draws.places.flatten(1, 2).long()
    median = counts.median(dim=1).values
    commonness = jump_counts(draws, width).gather(1, places.flatten(1).clamp(max=width - 1)).view_as(places)
    # Whole numbers, so that the choice does not hang on rounding.
    scores = torch.where(places < NOWHERE, (64 * commonness.clamp(min=1).log2()).long() + 1, 0).sum(dim=-1)
    best = torch.where(counts == median[:, None], scores, -1).argmax(dim=1)
    return median, places[torch.arange(len(places), device=places.device), best]


def marked_times(mask: Tensor) -> Tensor:
    """(series, most marks): the times at which a mask (series, time) is set, in order, then NOWHERE."""
    totals = mask.cumsum(dim=1)
    ranks = torch.arange(1, max(int(totals[:, -1].max()), 1) + 1, device=mask.device).repeat(len(mask), 1)
    return torch.where(ranks <= totals[:, -1:], torch.searchsorted(totals, ranks), NOWHERE)


def sorted_rows(values: Tensor) -> Tensor:
    if values.device.type != "cpu":
        return values.sort(dim=-1).values.contiguous()
    values = values.clone(memory_format=torch.contiguous_format)
    values.numpy().sort(axis=-1)  # vectorised, and about ten times as fast as torch's on the CPU
    return values


def _quantile(ordered: Tensor, share: float) -> Tensor:
    position = share * (ordered.shape[-1] - 1)
    below = min(int(position), ordered.shape[-1] - 2)
    return torch.lerp(ordered[..., below], ordered[..., below + 1], position - below)


def density_mode(ordered: Tensor) -> Tensor:
    """The mode of a Gaussian kernel density estimate of each sorted row, with Silverman's bandwidth
    0.9 min(SD, IQR / 1.34) N^(-1/5). A row whose middle half is constant gives that constant.

    The grid reaches 16 bandwidths either side of the quartiles' midpoint. A peak further out holds under a quarter of
    the draws, and the kernel keeps it from being the tallest.
    """
    low, high = _quantile(ordered, 0.25), _quantile(ordered, 0.75)
    bandwidth = 0.9 * torch.minimum(ordered.std(dim=-1), (high - low) / 1.34) * ordered.shape[-1] ** -0.2
    step = torch.maximum(bandwidth / 2, (high - low) / (_GRID - 17))[..., None]
    middle = ((low + high) / 2)[..., None]
    nodes = torch.arange(_GRID + 1, device=ordered.device, dtype=ordered.dtype) - _GRID // 2
    counts = torch.searchsorted(ordered, middle + step * (nodes - 0.5)).diff(dim=-1).to(ordered.dtype)
    density = counts @ torch.exp(-((nodes[:-1, None] - nodes[:-1]) / 2).square() / 2)
    best = density[..., 1:-1].argmax(dim=-1, keepdim=True)
    before, peak, after = (density.gather(-1, best + shift) for shift in range(3))
    refinement = ((after - before) / (2 * (2 * peak - before - after))).nan_to_num(0, 0, 0).clamp(-0.5, 0.5)
    return (middle + step * (best + 1 - _GRID // 2 + refinement))[..., 0]


def map_curve(draws: Draws, counts: Tensor, length: Tensor, share: float, check: Callable[[], None]) -> Curve:
    """Within a piece, fewer than `share` of the draws jump. A share of 0 gives the estimate at every time."""
    total = draws.count[0].numel()
    passed = counts.cumsum(dim=1) // max(int(share * total), 1)
    starts = marked_times(passed.diff(dim=1, prepend=passed[:, :1] - 1) > 0)
    ends = torch.cat([starts[:, 1:], starts.new_full((len(starts), 1), NOWHERE)], dim=1).minimum(length[:, None])
    cells = _CELLS if counts.device.type == "cpu" else 32 * _CELLS
    values = []
    for times in ((starts + ends - 1) // 2).split(max(1, cells // draws.count.numel()), dim=1):
        check()
        ordered = sorted_rows(draws.levels_at(times).flatten(1, 2).transpose(1, 2))
        values.append(torch.stack([density_mode(ordered), _quantile(ordered, 0.025), _quantile(ordered, 0.975)], -1))
    return Curve(starts, torch.cat(values, dim=1))
