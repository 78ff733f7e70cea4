"""The evidence of a segment: the density of its values, with its parameters integrated out.

In each channel the response is a regression on some columns. Given the variance v, the coefficients are Gaussian about
0 with variances v / precision, and v is scaled inverse chi-squared with f degrees of freedom about `noise`. With n
values, G the sums of the columns' products plus the precisions, and S what a fit through G leaves of the squares,

    log evidence = lgamma((n + f) / 2) - lgamma(f / 2) - log det(G / precision) / 2 - (n + f) / 2 log(1 + S / (f noise))

but for a term in proportion to n, which is the same however the recording is cut.

A change need not touch every channel. So at a price, a segment may have parameters for just a few, each with the chance
1 / channels. The others sit it out: they keep their fit to the whole recording, and pay for that in proportion to the
segment's length. A channel that sits out every segment thus has the evidence that it has with no change.

A design may give the first value of a segment other columns, since it must not depend on the segment before.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries

_CPU_BLOCK, _OTHER_BLOCK = 2**15, 2**21  # segments times channels at once. The CPU's stay in its cache.
_TILES = 20  # the noise's prior is centred on their median
_LEAST_NOISE = 1e-12
_SITTING_OUT = 1 / 3  # the price in log prior, over the root of the number of values. In many, some always fit badly.


@dataclass(frozen=True)
class Design:
    """Tensors are (recording, channel or 1, point or 1)."""

    columns: Sequence[Tensor]  # the first is the constant
    response: Tensor
    weights: Tensor  # what each value counts for, and 0 where there is none
    floors: Mapping[tuple[int, int], Tensor | float]  # covariances of noise that is as if added. The response is last.
    freedom: float
    precisions: Callable[[Tensor], Sequence[Tensor]]  # of each column, given the noise
    noise: Tensor | None = None  # by default that of the median tile
    openings: Sequence[Tensor] | None = None  # the columns and the response of a value that opens a segment
    may_sit_out: bool = False


def _product_sums(design: Design) -> Tensor:
    """(product, recording, point + 1, channel): prefix sums of the upper triangle of the products, row by row."""
    every = [*design.columns, design.response]
    pairs = list(itertools.combinations_with_replacement(range(len(every)), 2))
    recordings, channels, points = design.response.shape
    sums = design.response.new_zeros((len(pairs), recordings, points + 1, channels))
    products = torch.empty_like(design.response)
    for table, (first, second) in zip(sums, pairs, strict=True):
        products.copy_(every[first]).mul_(every[second]).add_(design.floors.get((first, second), 0))
        table[:, 1:] = rows.accumulate(products.mul_(design.weights)).mT
    return sums


def _triangle(products: Tensor, size: int) -> Sequence[Tensor]:
    """Its rows, as views."""
    return products.split(list(range(size, 0, -1)))


def _eliminate(products: Tensor, precisions: Tensor) -> tuple[Tensor, Tensor]:
    """log det(G / precision) and S, by Gaussian elimination in place. The first axes are the product and the column."""
    triangle = _triangle(products, len(precisions) + 1)
    log_determinant = torch.zeros_like(products[0])
    for number, precision in enumerate(precisions):
        pivot = triangle[number][0].clamp(min=0) + precision
        log_determinant += (pivot / precision).log()
        rest = triangle[number][1:]
        factors = rest / pivot
        for offset, later in enumerate(triangle[number + 1 :]):
            later.addcmul_(factors[offset], rest[offset:], value=-1)
    return log_determinant, triangle[-1][0].clamp(min=0)


@dataclass(frozen=True)
class _SittingOut(PerSeries):
    """Terms of the log evidence. The first four are (recording, channel)."""

    per_value: Tensor  # of a channel that sits out, as is the next
    per_square: Tensor
    log_chance: Tensor  # that it does
    log_chance_not: Tensor
    price: Tensor  # (recording,)

    @classmethod
    def of(cls, count: Tensor, squares: Tensor, evidence: Tensor) -> "_SittingOut":
        """From those of the whole recording."""
        takes_part = (count > 0).to(count.dtype) / rows.count(count > 0)
        return cls(
            per_value=(evidence / count + 0.5).nan_to_num(0, 0, 0),
            per_square=(-count / (2 * squares)).nan_to_num(0, 0, 0),
            log_chance=(-takes_part).log1p(),
            log_chance_not=takes_part.log(),
            price=_SITTING_OUT * count.sum(dim=1).sqrt(),
        )

    def evidence(self, count: Tensor, squares: Tensor, of_their_own: Tensor) -> Tensor:
        """(segment,), with the price."""
        kept = self.per_value * count + self.per_square * squares
        by_channel = torch.logaddexp(kept + self.log_chance, of_their_own + self.log_chance_not)
        return by_channel.sum(dim=1) - self.price


class Evidence:
    def __init__(self, design: Design, length: Tensor, check: Callable[[], None]) -> None:
        """`length` is (recording, 1). `check` is called often, and raises to stop."""
        self.length = length
        self._check = check
        self._freedom = design.freedom
        self._openings = None  # (column + 1, recording * point, channel)
        if design.openings is not None:
            openings = torch.stack([column.expand_as(design.response).mT for column in design.openings])
            self._openings = openings.mul_(design.weights.sqrt().mT).flatten(1, 2)
        self._sums = _product_sums(design)
        noise = self._median_tile(len(design.columns)) if design.noise is None else design.noise
        noise = noise.clamp(min=_LEAST_NOISE)
        self._noise = noise[..., 0]  # (recording, channel)
        self._precisions = torch.stack(list(design.precisions(noise)))[..., 0]  # (column, recording, channel)
        self._sitting_out = None
        if design.may_sit_out:
            recording = torch.arange(len(length), device=length.device)
            self._sitting_out = _SittingOut.of(*self._by_channel(recording, 0 * recording, length[:, 0]))

    def _products(self, recording: Tensor, starts: Tensor, ends: Tensor) -> Tensor:
        """(product, segment, channel)."""
        origin = recording * self._sums.shape[2]
        sums = self._sums.flatten(1, 2)
        if self._openings is None:
            return sums.index_select(1, origin + ends).sub_(sums.index_select(1, origin + starts))

        products = sums.index_select(1, origin + ends).sub_(sums.index_select(1, origin + starts + 1))
        first = self._openings.index_select(1, origin - recording + starts)
        for number, row in enumerate(_triangle(products, len(first))):
            row.addcmul_(first[number], first[number:])
        return products

    def _median_tile(self, columns: int) -> Tensor:
        """(recording, channel, 1): the noise's variance, where few changes disturb it."""
        tiles = (self.length // (3 * (columns + 1))).clamp(2, _TILES)
        bounds = (torch.arange(_TILES + 1, device=tiles.device) * self.length // tiles).minimum(self.length)
        recording = torch.arange(len(tiles), device=tiles.device).repeat_interleave(_TILES)
        products = self._products(recording, bounds[:, :-1].minimum(self.length - 1).flatten(), bounds[:, 1:].flatten())
        spare = products[0] - columns
        squares = _eliminate(products, products.new_full((columns, 1, 1), 1e-9))[1]
        variances, usable = (table.unflatten(0, (-1, _TILES)).mT for table in (squares / spare, spare > 1))
        return torch.where(usable.any(dim=-1, keepdim=True), rows.median(variances, usable), 1)

    def _by_channel(self, recording: Tensor, starts: Tensor, ends: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each (segment, channel): the number of values, the response's squares, and the log evidence with parameters
        of its own."""
        products = self._products(recording, starts, ends)
        count = products[0]
        squares = products[-1].clone()
        log_determinant, left = _eliminate(products, self._precisions.index_select(1, recording))
        shape = (count + self._freedom) / 2
        misfit = (left / (self._freedom * self._noise.index_select(0, recording))).log1p()
        return count, squares, shape.lgamma() - math.lgamma(self._freedom / 2) - log_determinant / 2 - shape * misfit

    def _of_a_block(self, recording: Tensor, starts: Tensor, ends: Tensor) -> Tensor:
        self._check()
        count, squares, evidence = self._by_channel(recording, starts, ends)
        of_all = evidence.sum(dim=1)
        if self._sitting_out is None:
            return of_all
        return torch.logaddexp(of_all, self._sitting_out.select(recording).evidence(count, squares, evidence))

    def of(self, starts: Tensor, ends: Tensor, wanted: Tensor) -> Tensor:
        """The log evidence of each segment that is wanted, and -inf for the others. All are (recording, ...)."""
        starts, ends, wanted = torch.broadcast_tensors(starts, ends, wanted)
        width = self._sums.shape[2]
        recording = torch.arange(len(wanted), device=wanted.device).view(-1, *[1] * (wanted.ndim - 1))
        # Most chains ask for the same segments.
        codes, which = ((recording * width + starts) * width + ends)[wanted].unique(return_inverse=True)
        size = max((_CPU_BLOCK if wanted.is_cpu else _OTHER_BLOCK) // self._sums.shape[3], 1)
        distinct = torch.empty_like(codes, dtype=self._sums.dtype)  # filled in place, or the heap would fragment
        for part, block in zip(codes.split(size), distinct.split(size), strict=True):
            block.copy_(self._of_a_block(part // width**2, part // width % width, part % width))
        found = torch.full(wanted.shape, -torch.inf, dtype=self._sums.dtype, device=wanted.device)
        return found.masked_scatter_(wanted, distinct[which])
