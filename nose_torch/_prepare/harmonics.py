"""The harmonics of a season: which period they belong to, and which of them are real."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.robust import running_mean
from nose_torch._prepare.spectrum import Spectrum

FEWEST_CYCLES = 3
MOST_MULTIPLES = 32
BLANK, FULL = 3.5, 10.5  # heights: of no line, and the most that a line counts for
WHOLE = 0.1  # the cycles by which taking the nearest whole period may shift the tallest line over the series
NEAREST_WHOLES = 5
NEEDED_GAIN = 2.0  # of the first harmonic. Higher ones are less often real, and need half their log more.
NEIGHBOURS, FAINT = 8, 1.7  # harmonics either side, and the mean gain at which they are all kept
SURE = 3.0  # times the gain that keeps a harmonic
FURTHER_COST, FAINT_COST = 3.0, FAINT + 1  # of a harmonic: beyond its needed gain; and where it is kept with others
NEAR_NYQUIST = 0.25  # cycles over the series


def fundamental(spectrum: Spectrum, tallest: Tensor) -> Tensor:
    """The tallest line may be any harmonic. The fundamental is the one whose harmonics, up to twice that line, hold the
    most lines and the fewest blanks."""
    multiples = torch.arange(1, MOST_MULTIPLES + 1, device=tallest.device)
    harmonics = torch.arange(1, 2 * MOST_MULTIPLES + 1, device=tallest.device)
    comb = tallest[..., None] * harmonics / multiples[:, None]
    votes = spectrum.height(comb.flatten(1)).view(comb.shape).clamp(max=FULL) - BLANK
    votes = (votes * ((harmonics <= 2 * multiples[:, None]) & (comb <= 0.5))).sum(dim=-1)
    possible = (multiples == 1) | (tallest / multiples * spectrum.extent >= FEWEST_CYCLES)
    multiple = 1 + torch.where(possible, votes, -torch.inf).argmax(dim=1, keepdim=True)

    # A low line is vague about a long period. Of the whole periods that it allows, the higher harmonics pick one.
    ranks = torch.arange(NEAREST_WHOLES, device=tallest.device)
    offsets = (ranks + 1) // 2 * (1 - 2 * (ranks % 2))  # 0, -1, 1, ...
    wholes = ((multiple / tallest).round() + offsets).clamp(min=2).reciprocal()
    comb = wholes[..., None] * harmonics
    heights = (spectrum.height(comb.flatten(1)).view(comb.shape).add(1).log() * (comb <= 0.5)).sum(dim=-1)
    allowed = (multiple * wholes - tallest).abs() * spectrum.extent < WHOLE
    whole = wholes.gather(1, torch.where(allowed, heights, -1).argmax(dim=1, keepdim=True))
    return torch.where(allowed.any(dim=1, keepdim=True), whole, tallest / multiple)


class Harmonics(NamedTuple):
    of_moves: Tensor  # (series, harmonic), as are the next two: complex coefficients, 0 for those that are not kept
    of_shape: Tensor
    # Of the shape's slope in the phase, from the sure ones alone. A faint harmonic may be noise, which fits whatever
    # frequency it was fitted at and would hold it there.
    of_slope: Tensor
    noise: Tensor  # (series, 1), as are the next two: the floor at the sure ones, weighted by their pull, or 0
    cost: Tensor  # see Season.cost
    news: Tensor  # how far the coefficients are from the earlier ones, in log-likelihood


def kept_harmonics(earlier: Tensor, transform: Tensor, spectrum: Spectrum, frequency: Tensor) -> Harmonics:
    """From the `earlier` coefficients of the moves; and the transform and the spectrum of the moves that those left."""
    extent = spectrum.extent
    harmonics = rows.indices(earlier).to(frequency.dtype)
    frequencies = harmonics * frequency
    needed = NEEDED_GAIN + harmonics.clamp(min=1).log() / 2
    is_nyquist = (frequencies - 0.5).abs() * extent < NEAR_NYQUIST  # a period of 2 has a cosine and no sine
    halves = 2 - is_nyquist.to(frequencies.dtype)
    of_moves = earlier + halves / extent * transform
    floor = spectrum.floor(frequencies)
    gains = of_moves.abs().square() * extent / (2 * halves * floor)
    possible = (harmonics > 0) & ((frequencies - 0.5) * extent < NEAR_NYQUIST)
    # A sharp edge spreads over all harmonics, each of them faint.
    together = running_mean(gains.clamp(max=2 * needed), possible, NEIGHBOURS) > FAINT
    together &= rows.count(possible & (gains > needed + 1)) > NEIGHBOURS
    kept = possible & ((gains > needed) | together)

    turn = torch.complex(0 * harmonics, 2 * math.pi * harmonics)
    sure = kept & (gains > SURE * needed)
    of_shape = torch.where(kept, of_moves / (1 - (-turn * frequency).exp()), 0)
    leverage = (of_moves * harmonics * sure).abs().square()
    noise = rows.total(leverage * floor * spectrum.least_share(frequencies)) / rows.total(leverage).clamp(min=1e-300)
    cost = rows.total(torch.where(together, FAINT_COST, needed + FURTHER_COST), kept)
    cost = cost + extent.log() * kept.any(dim=1, keepdim=True)
    news = rows.total((of_moves * kept - earlier).abs().square() * extent / (2 * halves * floor), possible)
    return Harmonics(of_moves * kept, of_shape, turn * of_shape * sure, noise, cost, news)
