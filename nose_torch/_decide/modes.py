"""The marginal MAP curve and its band, from sparse draws.

The density of theta(t) changes only where some draw jumps. So time is cut into pieces in which few draws jump, and the
density is estimated once for each piece.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._sample.tensors import Draws

_CELLS = {"cpu": 2**18}  # draws times pieces in memory at once
_GPU_CELLS = 2**24
GRID = 65  # nodes, half a bandwidth apart
NODES_IN_THE_IQR = GRID - 17  # at most
SILVERMAN, GAUSSIAN_IQR = 0.9, 1.34
BAND_SHARE = 0.025  # of the draws, on either side of the band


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
    if counts.device.type != "cpu" and torch.are_deterministic_algorithms_enabled():
        return torch.stack([(counts * weights).sum(dim=-1) for weights in kernel], dim=-1)
    return counts @ kernel


def density_mode(ordered: Tensor) -> Tensor:
    """The mode of a Gaussian kernel density estimate of each sorted row, with Silverman's bandwidth
    0.9 min(SD, IQR / 1.34) N^(-1/5). A row whose middle half is constant gives that constant.

    The grid reaches 16 bandwidths either side of the quartiles' midpoint. A peak further out holds under a quarter of
    the draws, and the kernel keeps it from being the tallest.
    """
    low, high = _quantile(ordered, 0.25), _quantile(ordered, 0.75)
    middle, size = ((low + high) / 2)[..., None], ordered.shape[-1]
    offsets = ordered - middle
    variance = (torch.linalg.vector_norm(offsets, dim=-1).square() - offsets.sum(dim=-1).square() / size) / (size - 1)
    bandwidth = SILVERMAN * torch.minimum(variance.clamp(min=0).sqrt(), (high - low) / GAUSSIAN_IQR) * size**-0.2
    step = torch.maximum(bandwidth / 2, (high - low) / NODES_IN_THE_IQR)[..., None]
    # Bin 0 is for the draws below the grid, and the last for those above it.
    bins = offsets.mul_(1 / step.clamp(min=1e-290)).add_(GRID // 2 + 1.5).nan_to_num_(0).clamp_(0, GRID + 1).long()
    counts = bins.new_zeros((*bins.shape[:-1], GRID + 2)).scatter_add_(-1, bins, bins.new_ones(()).expand_as(bins))
    nodes, counts = rows.indices(counts).to(ordered.dtype)[1:], counts[..., 1:-1].to(ordered.dtype)
    density = _smoothed(counts, torch.exp(-((nodes[:-1, None] - nodes[:-1]) / 2).square() / 2))
    best = density[..., 1:-1].argmax(dim=-1, keepdim=True)
    before, peak, after = (density.gather(-1, best + shift) for shift in range(3))
    refinement = ((after - before) / (2 * (2 * peak - before - after))).nan_to_num(0, 0, 0).clamp(-0.5, 0.5)
    return (middle + step * (best + 1 - GRID // 2 + refinement))[..., 0]


def piece_openings(counts: Tensor, draws: int, share: float) -> Tensor:
    """(series, time), from how many draws change at each time. Within a piece, fewer than `share` of them do."""
    passed = counts.cumsum(dim=1) // max(int(share * draws), 1)
    return passed > rows.before(passed, -1)


@twinned
def marginals(draws: Draws, times: Tensor, width: int, check: Callable[[], None]) -> Tensor:
    """(series, time, 3): the mode of theta's draws at these times, and their 2.5% and 97.5% points.

    The times are in order and below `width`, and then NOWHERE, which gets zeros.
    """
    cells = max(1, _CELLS.get(times.device.type, _GPU_CELLS) // draws.number)
    values, series = draws.nuisance.new_empty((*times.shape, 3)), max(1, cells // times.shape[1])
    for row, column in itertools.product(range(0, len(times), series), range(0, times.shape[1], cells)):
        check()
        some, when = slice(row, row + series), slice(column, column + cells)
        theta = draws.select(some).levels_along(times[some, when], width)
        ordered = rows.ordered(theta.flatten(1, 2).transpose(1, 2))
        values[some, when] = torch.stack(
            [density_mode(ordered), _quantile(ordered, BAND_SHARE), _quantile(ordered, 1 - BAND_SHARE)], -1
        )
    return torch.where(times[..., None] < NOWHERE, values, 0)


def map_curve(draws: Draws, counts: Tensor, length: Tensor, share: float, check: Callable[[], None]) -> Curve:
    """A `share` of 0 gives the estimate at every time."""
    starts = rows.marked(piece_openings(counts, draws.number, share))
    ends = rows.after(starts, NOWHERE).minimum(length)
    middles = torch.where(starts < NOWHERE, (starts + ends - 1) // 2, NOWHERE)
    return Curve(starts, marginals(draws, middles, counts.shape[1], check))
