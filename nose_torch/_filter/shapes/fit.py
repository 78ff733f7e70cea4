"""Steps and a chain of noise, fitted in turn from several starts.

A tile of the series is likely to have no change, so each tile gives a first guess at the chain. The rivals are plain
noise, whose states only make it louder or quieter: one independent, and one correlated. They start from the best fit.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._filter.shapes.levels import likeliest_steps
from nose_torch._filter.shapes.states import STATES, Chain, Sums, expected_sums, refitted
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import guessed_correlation, wide_running_median

FAR = 4.0  # SDs of the core
_JUMP_PRICE = 6.0  # in the log, besides that of its place and height.
_FINEST = 0.5  # the least SD of a state, in those of the core
_TILES, _LONGEST_TILE = 4, 500
# Where the tile lies, from 0 to 1; and whether a running median is taken off, for the sake of a trend.
_STARTS = ((0, 0), (1 / 3, 0), (2 / 3, 0), (1, 0), (0.5, 1))
_MEDIAN_STRIDE, _MEDIAN_PRICE = 4, 0.05  # the price is in the log, for each point
_FIRST_PASSES, _TURNS, _PASSES = 12, 3, 4  # of Baum and Welch on a tile; of steps and noise; and of those in each turn
_OUTER = 0.005  # the share of the values at either end, that their span leaves out


@dataclass(frozen=True)
class Fit(PerSeries):
    """A series may have several rows, each with its own fit. Values are in the SDs of its core."""

    values: Tensor  # (row, point), as are the next two
    weights: Tensor
    levels: Tensor
    length: Tensor  # (row, 1), as are the next four
    span: Tensor  # of the values
    is_plain: Tensor
    price: Tensor
    evidence: Tensor  # less the price
    chain: Chain

    @property
    def jumps(self) -> Tensor:
        return rows.count((self.levels.diff() != 0) & (rows.indices(self.levels)[1:] < self.length))

    def sums(self) -> Sums:
        return expected_sums(self.chain, self.values - self.levels, self.weights, self.length)

    def with_noise_refitted(self, passes: int) -> "Fit":
        fit = self
        for _ in range(passes):
            fit = fit.replace(chain=refitted(fit.chain, fit.sums(), fit.is_plain))
        return fit

    def with_steps_refitted(self) -> "Fit":
        """Jumps are as common as in the last fit."""
        jump = (self.jumps + 1) / (self.length * self.span) * math.exp(-_JUMP_PRICE)
        levels, evidence = likeliest_steps(self.chain, self.values, self.weights, self.length, jump)
        return self.replace(levels=levels, evidence=evidence - self.price)


def _first_guess(residuals: Tensor, real: Tensor, least_variance: Tensor) -> Chain:
    """A state for the core, one for the middle of the points that are far from it, and a broad one."""
    far = real & (residuals.abs() > FAR)
    mode = rows.median(residuals, far)
    means = torch.cat([0 * mode, mode, mode / 2], dim=1)
    narrow, broad = rows.quantile((residuals - mode).abs(), far, 0.25), rows.quantile(residuals.abs(), far, 0.75)
    sds = torch.cat([0 * mode, narrow, broad], dim=1).clamp(min=1)
    transitions = mode.new_tensor([0.8, 0.1, 0.1]).expand(len(mode), STATES, STATES)
    return Chain(means, sds.square(), transitions, least_variance)


def _guessed_on_tiles(fit: Fit, where: Tensor) -> Fit:
    """With a chain from one tile of each row. `where` (row, 1) goes from 0 for its first tile to 1 for its last."""
    size = (fit.length // _TILES).clamp(max=_LONGEST_TILE)
    within = torch.arange(min(fit.values.shape[1] // _TILES, _LONGEST_TILE), device=fit.device)
    index, real = (where * (fit.length - size)).long() + within, within < size
    tile = rows.take(fit.values, index)
    tile = tile - rows.median(tile, real)
    chain = _first_guess(tile, real, fit.chain.least_variance)
    on_tiles = fit.replace(
        values=tile, weights=rows.take(fit.weights, index), levels=0 * tile, length=size, chain=chain
    )
    return fit.replace(chain=on_tiles.with_noise_refitted(_FIRST_PASSES).chain)


def _best_start(points: Points, unit: Tensor, least_sd: Tensor) -> Fit:
    values = (points.values - rows.median(points.values, points.real)) / unit
    span = rows.quantile(values, points.real, 1 - _OUTER) - rows.quantile(values, points.real, _OUTER) + 1
    flattened = values - wide_running_median(values, points.length, _MEDIAN_STRIDE)

    def of_each_start(table: Tensor) -> Tensor:
        return table.repeat_interleave(len(_STARTS), dim=0)

    where, is_flattened = values.new_tensor(_STARTS).repeat(len(values), 1).split(1, dim=1)
    values = torch.where(is_flattened > 0, of_each_start(flattened), of_each_start(values))
    weights, length, span = map(of_each_start, (points.weights, points.length, span))
    no_chain = Chain(span, span, span, of_each_start(least_sd / unit).clamp(min=_FINEST).square())
    price = _MEDIAN_PRICE * is_flattened * length
    fits = Fit(values, weights, 0 * values, length, span, length < 0, price, 0 * span, no_chain)
    fits = _guessed_on_tiles(fits, where).with_steps_refitted()
    first = torch.arange(len(unit), device=unit.device) * len(_STARTS)
    return fits.select(first + fits.evidence.view(len(unit), -1).argmax(dim=1))


def _rivals(fit: Fit, points: Points) -> list[Fit]:
    """Each is fitted to its innovations."""
    chain = fit.chain.replace(means=0 * fit.chain.means, variances=fit.chain.variances + fit.chain.means.square())
    plain = fit.replace(chain=chain, is_plain=~fit.is_plain)
    guess = guessed_correlation(fit.values.diff(), points.steps_real).clamp(0, 1)
    return [
        plain.replace(values=fit.values - rho * rows.before(fit.values), levels=(1 - rho) * fit.levels)
        for rho in (0, guess)
    ]


def fit_shapes(points: Points, unit: Tensor, least_sd: Tensor) -> tuple[Fit, Tensor]:
    """The best fit, and (series, 1) its lead over the rivals. `unit` (series, 1) is the SD of the noise's core."""
    best = _best_start(points, unit, least_sd)
    fits = Fit.joined([best, *_rivals(best, points)])
    for _ in range(_TURNS):
        fits = fits.with_noise_refitted(_PASSES).with_steps_refitted()
    shaped, *rivals = fits.evidence.split(len(unit))
    return fits.select(slice(len(unit))), shaped - torch.stack(rivals).amax(dim=0)
