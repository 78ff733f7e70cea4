"""Statistics of padded rows. Values and masks are (series, time); a figure for each series is (series, 1).

Nothing here depends on how far a row is padded, not even in its rounding on the CPU. That keeps a series' answer
independent of its batch.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_kernels.sizes import TIE_BREAKER
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned

_SPARSE = 16  # places to a mark, from which a search for each mark is cheaper than a pass over the row


def indices(like: Tensor) -> Tensor:
    """0, 1, ... along the last axis."""
    return torch.arange(like.shape[-1], device=like.device)


def take(values: Tensor, index: Tensor) -> Tensor:
    """Along the last axis. An index past either end reads that end."""
    *others, width = values.shape
    index = index.clamp(0, width - 1)
    return values.gather(-1, index if list(index.shape[:-1]) == others else index.expand(*others, -1))


def before(values: Tensor, fill: float = 0) -> Tensor:
    """Each value's left neighbour."""
    return pad(values[..., :-1], (1, 0), value=fill)


def after(values: Tensor, fill: float = 0) -> Tensor:
    return pad(values[..., 1:], (0, 1), value=fill)


def evenly(values: Tensor, number: int, dim: int) -> Tensor:
    """So many of the values, spread evenly along an axis."""
    if (size := values.shape[dim]) == number:
        return values
    return values.index_select(dim, torch.arange(number, device=values.device) * size // number)


def _has_cumsum(values: Tensor) -> bool:
    """On a GPU torch refuses it for real numbers, once the caller asks for deterministic algorithms."""
    return values.is_cpu or not values.is_floating_point() or not torch.are_deterministic_algorithms_enabled()


def running_sums(values: Tensor, dim: int = -1) -> Tensor:
    """`cumsum`; or where that is refused, sums that double their reach in steps."""
    return values.cumsum(dim=dim) if _has_cumsum(values) else _doubling_sums(values.movedim(dim, -1)).movedim(-1, dim)


def accumulate(values: Tensor, dim: int = -1) -> Tensor:
    """The same in place. Fresh memory for a large table costs more than the sums do."""
    return values.cumsum_(dim=dim) if _has_cumsum(values) else values.copy_(running_sums(values, dim))


def _doubling_sums(values: Tensor) -> Tensor:
    for level in range((values.shape[-1] - 1).bit_length()):
        values = values + pad(values[..., : -(2**level)], (2**level, 0))
    return values


def prefix_sums(values: Tensor) -> Tensor:
    """One longer than the row: the sum of all that comes before each index."""
    return pad(running_sums(values), (1, 0))


def count(mask: Tensor) -> Tensor:
    return mask.sum(dim=-1, keepdim=True)


def total(values: Tensor, mask: Tensor | None = None) -> Tensor:
    """On the CPU, added from left to right, where `sum` would group the terms by the row's padded width."""
    values = values if mask is None else torch.where(mask, values, 0)
    return values.cumsum(dim=-1)[..., -1:] if values.is_cpu else values.sum(dim=-1, keepdim=True)


def mean(values: Tensor, mask: Tensor) -> Tensor:
    """0 for an empty row."""
    return total(values, mask) / count(mask).clamp(min=1)


def largest(values: Tensor, mask: Tensor) -> Tensor:
    return torch.where(mask, values, -torch.inf).amax(dim=-1, keepdim=True)


def smallest(values: Tensor, mask: Tensor) -> Tensor:
    return torch.where(mask, values, torch.inf).amin(dim=-1, keepdim=True)


def first(mask: Tensor) -> Tensor:
    """The index of the first mark, or 0 if there is none."""
    return mask.view(torch.uint8).argmax(dim=-1, keepdim=True)


def ordered(values: Tensor, mask: Tensor | None = None) -> Tensor:
    """With a mask, the others come last, as infinity."""
    values = values if mask is None else torch.where(mask, values, torch.inf)
    if not values.is_cpu:
        return values.sort(dim=-1).values.contiguous()
    values = values.clone(memory_format=torch.contiguous_format) if mask is None else values.contiguous()
    values.numpy().sort(axis=-1)  # vectorised, and about ten times as fast as torch's on the CPU
    return values


@twinned()
def quantile(values: Tensor, mask: Tensor, share: Tensor | float) -> Tensor:
    """Interpolated, as numpy's. 0 for an empty row."""
    size = count(mask)
    position = (size - 1).to(values.dtype) * share
    below = position.floor()
    low, high = take(ordered(values, mask), torch.cat([below, position.ceil()], -1).long()).split(1, -1)
    return torch.where(size > 0, low * (1 - (position - below)) + high * (position - below), 0)


@twinned()
def median(values: Tensor, mask: Tensor) -> Tensor:
    """0 for an empty row."""
    size = count(mask)
    middle = take(ordered(values, mask), torch.cat([size - 1, size], dim=-1) >> 1)
    return torch.where(size > 0, middle.mean(dim=-1, keepdim=True), 0)


def marked(mask: Tensor, width: int | None = None) -> Tensor:
    """The indices of each row's marks in order, then NOWHERE. Without a `width`, the host waits to learn the most."""
    ranks = mask.cumsum(dim=-1, dtype=torch.int32).contiguous()
    width = widest(ranks[..., -1]) if width is None else width
    if _SPARSE * width < mask.shape[-1]:
        wanted = torch.arange(width, dtype=ranks.dtype, device=mask.device).expand(*mask.shape[:-1], -1)
        found = torch.searchsorted(ranks, wanted.contiguous(), right=True)
        return torch.where(found < mask.shape[-1], found, NOWHERE)
    found = torch.full((*mask.shape[:-1], width + 1), NOWHERE, device=mask.device)
    return found.scatter_(-1, (ranks * mask).long(), indices(mask).expand_as(ranks))[..., 1:].contiguous()


def tally(places: Tensor, width: int) -> Tensor:
    """How often each index below `width` occurs in the row. Whole numbers, so sums of them are exact on any device."""
    places = places.clamp(max=width).long()
    counts = places.new_zeros((*places.shape[:-1], width + 1))
    return counts.scatter_add_(-1, places, places.new_ones(()).expand_as(places))[..., :width]


@twinned()
def sums_by(values: Tensor, bins: Tensor, width: int) -> Tensor:
    """The sum of the values in each bin below `width`. They are added as whole numbers, so that the order of adding
    does not matter on any device."""
    values = torch.where(bins < width, values, 0)
    quantum = values.abs().amax(dim=-1, keepdim=True).clamp(min=1e-290) / 2**40
    sums = bins.new_zeros((*bins.shape[:-1], width + 1))
    return sums.scatter_add_(-1, bins.clamp(max=width), (values / quantum).round().long())[..., :width] * quantum


def window_sums(values: Tensor, back: int, ahead: int) -> Tensor:
    """From `back` places before each index to `ahead` places after it."""
    sums = running_sums(pad(values, (back + 1, ahead)))
    return sums[..., back + ahead + 1 :] - sums[..., : values.shape[-1]]


def window_max(values: Tensor, reach: int) -> Tensor:
    """Over `reach` places either side."""
    values = pad(values, (reach, reach), value=-torch.inf)
    covered = 1
    while step := min(covered, 2 * reach + 1 - covered):
        values = torch.maximum(values[..., step:], values[..., :-step])
        covered = covered + step
    return values


def vertex(before: Tensor, peak: Tensor, after: Tensor) -> Tensor:
    """Where the parabola through three neighbouring values has its top, from -0.5 to 0.5 about the middle one."""
    return ((after - before) / (2 * (2 * peak - before - after))).nan_to_num(0, 0, 0).clamp(-0.5, 0.5)


def tie_breaks(like: Tensor) -> Tensor:
    """Distinct numbers below 2^31, scattered along the row. Ties broken from left to right would make each wait for
    the one before it, and a rule that works in rounds would take a round for each."""
    return indices(like) * TIE_BREAKER % 2**31


class Ranges:
    """The maxima of non-negative whole numbers over fixed ranges start <= i < end, none of them empty.

    Any range is covered by two whose length is a power of two, and those are tabulated by doubling.
    """

    def __init__(self, start: Tensor, end: Tensor) -> None:
        size = (end - start).clamp(min=1)
        level = (size.to(torch.float64) + 0.5).log2().long()
        self._levels = widest(level + 1)
        row = level * start.shape[-1]
        self._left = row + start
        self._right = row + start + size - 2**level

    def maxima(self, values: Tensor) -> Tensor:
        tables = [values]
        for level in range(self._levels - 1):
            tables.append(torch.maximum(tables[-1], pad(tables[-1][..., 2**level :], (0, 2**level))))
        table = torch.cat(tables, dim=-1)
        return torch.maximum(take(table, self._left), take(table, self._right))
