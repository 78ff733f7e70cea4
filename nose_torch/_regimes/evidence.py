"""The evidence of a segment: the density of its values, with its parameters integrated out.

In each channel the response is a regression on some columns. Given the variance v, the coefficients are Gaussian about
0 with variances v / precision, and v is scaled inverse chi-squared with f degrees of freedom about `noise`. With n
values, G the sums of the columns' products plus the precisions, and S what a fit through G leaves of the squares,

    log evidence = lgamma((n + f) / 2) - lgamma(f / 2) - log det(G / precision) / 2 - (n + f) / 2 log(1 + S / (f noise))

but for a term in proportion to n, which is the same however the recording is cut.

A design may give the first value of a segment other columns, since it must not depend on the segment before.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows

_CPU_BLOCK, _OTHER_BLOCK = 2**15, 2**21  # segments times channels at once. The CPU's stay in its cache.
_TILES = 20  # the noise's prior is centred on their median
_LEAST_NOISE = 1e-12


@dataclass(frozen=True)
class Design:
    """Tensors are (recording, channel or 1, point or 1)."""

    columns: Sequence[Tensor]  # the first is the constant
    response: Tensor
    weights: Tensor  # what each value counts for, and 0 where there is none
    floors: Sequence[float]  # of each column, and then of the response: the SD of white noise that is as if added
    freedom: float
    precisions: Callable[[Tensor], Sequence[Tensor]]  # of each column, given the noise
    noise: Tensor | None = None  # by default that of the median tile
    openings: Sequence[Tensor] | None = None  # the columns and the response of a value that opens a segment


def _product_sums(design: Design) -> Tensor:
    """(product, recording, point + 1, channel): prefix sums of the upper triangle of the products, row by row."""
    every = [*design.columns, design.response]
    pairs = list(itertools.combinations_with_replacement(range(len(every)), 2))
    recordings, channels, points = design.response.shape
    sums = design.response.new_zeros((len(pairs), recordings, points + 1, channels))
    for table, (first, second) in zip(sums, pairs, strict=True):
        products = every[first] * every[second] + (design.floors[first] ** 2 if first == second else 0)
        table[:, 1:] = rows.running_sums(products * design.weights).mT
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


class Evidence:
    def __init__(self, design: Design, length: Tensor, check: Callable[[], None]) -> None:
        """`length` is (recording, 1). `check` is called often, and raises to stop."""
        self.length = length
        self._check = check
        self._freedom = design.freedom
        self._openings = None  # (column + 1, recording * point, channel)
        if design.openings is not None:
            self._openings = torch.stack([(column * design.weights.sqrt()).mT for column in design.openings]).flatten(
                1, 2
            )
        self._sums = _product_sums(design)
        noise = self._median_tile(len(design.columns)) if design.noise is None else design.noise
        noise = noise.clamp(min=_LEAST_NOISE)
        self._noise = noise[..., 0]  # (recording, channel)
        self._precisions = torch.stack(list(design.precisions(noise)))[..., 0]  # (column, recording, channel)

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

    def _of_a_block(self, recording: Tensor, starts: Tensor, ends: Tensor) -> Tensor:
        self._check()
        products = self._products(recording, starts, ends)
        shape = (products[0] + self._freedom) / 2
        log_determinant, squares = _eliminate(products, self._precisions.index_select(1, recording))
        misfit = (squares / (self._freedom * self._noise.index_select(0, recording))).log1p()
        by_channel = shape.lgamma() - math.lgamma(self._freedom / 2) - log_determinant / 2 - shape * misfit
        return by_channel.sum(dim=1)

    def of(self, starts: Tensor, ends: Tensor, wanted: Tensor) -> Tensor:
        """The log evidence of each segment that is wanted, and -inf for the others. All are (recording, ...)."""
        starts, ends, wanted = torch.broadcast_tensors(starts, ends, wanted)
        width = self._sums.shape[2]
        recording = torch.arange(len(wanted), device=wanted.device).view(-1, *[1] * (wanted.ndim - 1))
        # Most chains ask for the same segments.
        codes, which = ((recording * width + starts) * width + ends)[wanted].unique(return_inverse=True)
        size = max((_CPU_BLOCK if wanted.is_cpu else _OTHER_BLOCK) // self._sums.shape[3], 1)
        blocks = [self._of_a_block(part // width**2, part // width % width, part % width) for part in codes.split(size)]
        found = torch.full(wanted.shape, -torch.inf, dtype=self._sums.dtype, device=wanted.device)
        return found.masked_scatter_(wanted, torch.cat(blocks)[which])
