"""Steps and a chain of noise, fitted in turn from several starts.

A tile of the series is likely to have no change, so each tile gives a first guess at the chain. The rivals are plain
noise, whose states only make it louder or quieter: one independent, and one correlated. They start from the best fit.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_kernels.sizes import NOISE_STATES
from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._filter.shapes.levels import likeliest_steps
from nose_torch._filter.shapes.states import Chain, Sums, expected_sums, refitted
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import guessed_correlation, wide_running_median
from nose_torch._prepare.wild import WILD

APART = WILD / 2  # SDs of the core, from which a value is away from it
_JUMP_PRICE = 12.0  # in the log, besides that of its place and height
_TILES = 4
_MEDIAN_STRIDE, _MEDIAN_PRICE = 4, 0.05  # the price is in the log, for each point
_TURNS, _PASSES = 3, 4  # of steps and noise; and of Baum and Welch in each turn


@dataclass(frozen=True)
class Fit(PerSeries):
    """A series may have several rows, each with its own fit. Values are in the SDs of its core."""

    values: Tensor  # (row, point), as are the next two
    weights: Tensor
    levels: Tensor
    length: Tensor  # (row, 1), as are the next three
    span: Tensor  # of the values
    is_plain: Tensor
    evidence: Tensor
    chain: Chain

    @property
    def jumps(self) -> Tensor:
        return rows.count((self.levels.diff() != 0) & (rows.indices(self.levels)[1:] < self.length))

    def sums(self) -> Sums:
        return Sums(*expected_sums(self.chain.parameters, self.values - self.levels, self.weights, self.length))

    def with_noise_refitted(self) -> "Fit":
        fit = self
        for _ in range(_PASSES):
            fit = fit.replace(chain=refitted(fit.chain, fit.sums(), fit.is_plain))
        return fit

    def with_steps_refitted(self) -> "Fit":
        """Jumps are as common as in the last fit."""
        jump = (self.jumps + 1) / (self.length * self.span) * math.exp(-_JUMP_PRICE)
        levels, evidence = likeliest_steps(self.chain.parameters, self.values, self.weights, self.length, jump)
        return self.replace(levels=levels, evidence=evidence)


def _first_guess(residuals: Tensor, real: Tensor, least_variance: Tensor) -> Chain:
    """A state for the core, one for the middle of the points that are far from it, and a broad one."""
    far = real & (residuals.abs() > APART)
    mode = rows.median(residuals, far)
    means = torch.cat([0 * mode, mode, mode / 2], dim=1)
    narrow = rows.quantile((residuals - mode).abs(), far, 0.25)
    broad = rows.quantile(residuals.abs(), far, 0.75)
    sds = torch.cat([0 * mode, narrow, broad], dim=1).clamp(min=1)
    transitions = mode.new_tensor([0.8, 0.1, 0.1]).expand(len(mode), NOISE_STATES, NOISE_STATES)
    return Chain(means, sds.square(), transitions, least_variance)


def _guessed_on_tiles(fit: Fit, number: Tensor) -> Fit:
    """With a chain from the tile of this number (row, 1)."""
    size = fit.length // _TILES
    within = torch.arange(fit.values.shape[1] // _TILES, device=fit.device)
    index = number * size + within
    real = within < size
    tile = rows.take(fit.values, index)
    tile = tile - rows.median(tile, real)
    chain = _first_guess(tile, real, fit.chain.least_variance)
    on_tiles = fit.replace(
        values=tile, weights=rows.take(fit.weights, index), levels=0 * tile, length=size, chain=chain
    )
    return fit.replace(chain=on_tiles.with_noise_refitted().chain)


def _best_start(points: Points, unit: Tensor, least_sd: Tensor, is_a_line: Tensor) -> Fit:
    """There is one from each tile. Another has a running median taken off, for the sake of a trend. A line
    has only that one, since a staircase would take a part of its slope for noise."""
    values = (points.values - rows.median(points.values, points.real)) / unit
    span = rows.largest(values, points.real) - rows.smallest(values, points.real) + 1
    no_chain = Chain(span, span, span, (least_sd / unit).square())
    blank = Fit(values, points.weights, 0 * values, points.length, span, points.length < 0, 0 * span, no_chain)
    flattened = blank.replace(values=values - wide_running_median(values, points.length, _MEDIAN_STRIDE))

    starts = [*((blank, tile) for tile in range(_TILES)), (flattened, _TILES // 2)]
    tiles = torch.cat([torch.full_like(points.length, tile) for _, tile in starts])
    fits = _guessed_on_tiles(Fit.joined([fit for fit, _ in starts]), tiles).with_steps_refitted()
    evidence = fits.evidence.view(len(starts), -1).clone()
    evidence[-1] -= _MEDIAN_PRICE * points.length[:, 0]
    best = torch.where(is_a_line, len(starts) - 1, evidence.argmax(dim=0))
    return fits.select(best * len(unit) + rows.indices(best))


def _rivals(fit: Fit, points: Points) -> list[Fit]:
    """Each is fitted to its innovations."""
    chain = fit.chain.replace(means=0 * fit.chain.means, variances=fit.chain.variances + fit.chain.means.square())
    plain = fit.replace(chain=chain, is_plain=~fit.is_plain)
    guess = guessed_correlation(fit.values.diff(), points.steps_real).clamp(0, 1)
    return [
        plain.replace(values=fit.values - rho * rows.before(fit.values), levels=(1 - rho) * fit.levels)
        for rho in (0, guess)
    ]


def fit_shapes(points: Points, unit: Tensor, least_sd: Tensor, is_a_line: Tensor) -> tuple[Fit, Tensor]:
    """The best fit, and (series, 1) its lead over the rivals. `unit` (series, 1) is the SD of the noise's core."""
    best = _best_start(points, unit, least_sd, is_a_line)
    fits = Fit.joined([best, *_rivals(best, points)])
    for _ in range(_TURNS):
        fits = fits.with_noise_refitted().with_steps_refitted()
    shaped, *rivals = fits.evidence.split(len(unit))
    return fits.select(slice(len(unit))), shaped - torch.stack(rivals).amax(dim=0)
