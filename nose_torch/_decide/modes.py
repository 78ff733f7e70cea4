"""The marginal MAP curve and its band, from sparse draws.

The density of theta(t) changes only where some draw jumps. So time is cut into pieces in which few draws jump, and the
density is estimated once for each piece.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_kernels.sizes import MODE_NODES
from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._sample.tensors import Draws

_CPU_VALUES = 2**18  # draws times pieces in memory at once, as is the next
_GPU_VALUES = 2**24
_BETWEEN_CHECKS = 2**5  # times as many go between two looks for an interruption
_NODES_IN_THE_IQR = MODE_NODES - 17  # at most. Otherwise they are half a bandwidth apart.
_SILVERMAN = 0.9
_GAUSSIAN_IQR = 1.34
_BEYOND_THE_BAND = 0.025  # of the posterior, on either side


@dataclass(frozen=True)
class Curve:
    starts: Tensor  # (series, piece): the first time of each piece; NOWHERE where padded
    values: Tensor  # (series, piece, 3): the mode, and the 2.5% and 97.5% points

    def at_every_point(self, width: int) -> Tensor:
        """(3, series, time)."""
        return rows.take(self.values.movedim(-1, 0), rows.tally(self.starts, width).cumsum(dim=1) - 1)

    def differences(self, width: int) -> Tensor:
        """zeta, (series, time): the mode at each time less the mode before it; 0 at time 0 and where padded."""
        zeta = self.values.new_zeros((len(self.starts), width + 1))
        return zeta.scatter(1, self.starts[:, 1:].clamp(max=width), self.values[..., 0].diff(dim=1))[:, :width]


def _quantile(ordered: Tensor, share: float) -> Tensor:
    position = share * (ordered.shape[-1] - 1)
    below = min(int(position), ordered.shape[-1] - 2)
    return torch.lerp(ordered[..., below], ordered[..., below + 1], position - below)


def _smoothed(counts: Tensor, kernel: Tensor) -> Tensor:
    """On a GPU, torch may refuse a matrix product once the caller asks for deterministic algorithms."""
    if not counts.is_cpu and torch.are_deterministic_algorithms_enabled():
        return torch.stack([(counts * weights).sum(dim=-1) for weights in kernel], dim=-1)
    return counts @ kernel


def density_mode(ordered: Tensor) -> Tensor:
    """The mode of a Gaussian kernel density estimate of each sorted row, with Silverman's bandwidth
    0.9 min(SD, IQR / 1.34) N^(-1/5). A row whose middle half is constant gives that constant.

    The grid reaches 16 bandwidths either side of the quartiles' midpoint. A peak further out holds under a quarter of
    the draws, and the kernel keeps it from being the tallest.
    """
    low, high = _quantile(ordered, 0.25), _quantile(ordered, 0.75)
    middle = ((low + high) / 2)[..., None]
    size = ordered.shape[-1]
    offsets = ordered - middle
    variance = (torch.linalg.vector_norm(offsets, dim=-1).square() - offsets.sum(dim=-1).square() / size) / (size - 1)
    bandwidth = _SILVERMAN * torch.minimum(variance.clamp(min=0).sqrt(), (high - low) / _GAUSSIAN_IQR) * size**-0.2
    step = torch.maximum(bandwidth / 2, (high - low) / _NODES_IN_THE_IQR)[..., None]
    # Bin 0 is for the draws below the grid, and the last for those above it.
    bins = (
        offsets.mul_(1 / step.clamp(min=1e-290))
        .add_(MODE_NODES // 2 + 1.5)
        .nan_to_num_(0)
        .clamp_(0, MODE_NODES + 1)
        .long()
    )
    counts = bins.new_zeros((*bins.shape[:-1], MODE_NODES + 2)).scatter_add_(
        -1, bins, bins.new_ones(()).expand_as(bins)
    )
    nodes = rows.indices(counts).to(ordered.dtype)[1:]
    counts = counts[..., 1:-1].to(ordered.dtype)
    density = _smoothed(counts, torch.exp(-((nodes[:-1, None] - nodes[:-1]) / 2).square() / 2))
    best = density[..., 1:-1].argmax(dim=-1, keepdim=True)
    refinement = rows.vertex(*(density.gather(-1, best + shift) for shift in range(3)))
    return (middle + step * (best + 1 - MODE_NODES // 2 + refinement))[..., 0]


def piece_openings(counts: Tensor, draws: int, share: float) -> Tensor:
    """(series, time), from how many draws change at each time. Within a piece, fewer than `share` of them do."""
    passed = counts.cumsum(dim=1) // max(int(share * draws), 1)
    return passed > rows.before(passed, -1)


def _times_at_once(places: Tensor) -> int:
    return max(1, (_CPU_VALUES if places.is_cpu else _GPU_VALUES) // places.shape[:2].numel())


def _band_share(draws: int) -> float:
    """The quantile of so many draws at which the band ends. On average, k / (draws + 1) of the posterior lies below the
    k-th of them, so their plain 2.5% and 97.5% points would cover too little."""
    rank = _BEYOND_THE_BAND * (draws + 1)
    return max(rank - 1, 0) / (draws - 1)


@twinned(grid=(_SILVERMAN, _GAUSSIAN_IQR, _NODES_IN_THE_IQR))
def marginals(places: Tensor, levels: Tensor, times: Tensor, band_share: float) -> Tensor:
    """(series, time, 3): the mode of theta's draws at these times, and the ends of their band. The draws' places
    and levels are (series, draw, slot). The times are in order, and then NOWHERE, which gets zeros."""
    parts = []
    for some in times.split(_times_at_once(places), dim=1):
        wanted = some[:, None].expand(-1, places.shape[1], -1).to(places.dtype).contiguous()
        theta = levels.gather(2, torch.searchsorted(places.contiguous(), wanted, right=True))
        ordered = rows.ordered(theta.mT)
        band = _quantile(ordered, band_share), _quantile(ordered, 1 - band_share)
        parts.append(torch.stack([density_mode(ordered), *band], dim=-1))
    return torch.where(times[..., None] < NOWHERE, torch.cat(parts, dim=1), 0)


def map_curve(draws: Draws, counts: Tensor, length: Tensor, share: float, check: Callable[[], None]) -> Curve:
    """A `share` of 0 gives the estimate at every time."""
    starts = rows.marked(piece_openings(counts, draws.number, share))
    ends = rows.after(starts, NOWHERE).minimum(length)
    middles = torch.where(starts < NOWHERE, (starts + ends - 1) // 2, NOWHERE)

    places, levels = draws.places.flatten(1, 2).contiguous(), draws.levels.flatten(1, 2).contiguous()
    parts = []
    for times in middles.split(_BETWEEN_CHECKS * _times_at_once(places), dim=1):
        check()
        parts.append(marginals(places, levels, times, _band_share(draws.number)))
    return Curve(starts, torch.cat(parts, dim=1))
