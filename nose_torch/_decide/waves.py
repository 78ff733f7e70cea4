"""An array's waves, as a part of the model: value = level + waves + white noise.

The waves are flicker noise, which is as strong at every wavelength. So they have one parameter, their power, and no
scale that would depend on how dense the probes are. Each power in a short list, 0 among them, keeps those of the
sampler's changes that pay for themselves under it, at the sampler's own prior. The evidence then chooses the power.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._decide.rules import Changes, without_weakest
from nose_torch._prepare.batch import StepBatch
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.priors import log_slab
from nose_torch._prepare.segments import bounds_of

# What waves add to the variance of the difference between two neighbouring windows, in the white noise's variance.
POWERS = (0.0, *(2.0**exponent for exponent in range(-8, 1)))


@dataclass(frozen=True)
class Contrasts:
    """Between neighbouring windows. All are (series, contrast), and the variances are over that of the white noise."""

    difference: Tensor
    white_variance: Tensor
    wave_variance: Tensor  # at a power of 1

    @classmethod
    def of(cls, sums: Tensor, weights: Tensor, edges: tuple[Tensor, Tensor, Tensor]) -> "Contrasts":
        """From the prefix sums of the weighted values and of the weights; and each pair's start, middle and end."""
        start, middle, end = edges
        left_sum, right_sum = _on_either_side(sums, edges)
        left_weight, right_weight = _on_either_side(weights, edges)
        left, right = (middle - start).to(sums.dtype), (end - middle).to(sums.dtype)
        flicker = (left + right) * ((right / left).log1p() / right + (left / right).log1p() / left)
        return cls(
            difference=right_sum / right_weight - left_sum / left_weight,
            white_variance=1 / left_weight + 1 / right_weight,
            wave_variance=flicker / math.log(16),
        )

    def variance(self, power: Tensor | float) -> Tensor:
        return self.white_variance + power * self.wave_variance


def _on_either_side(prefix_sums: Tensor, edges: tuple[Tensor, Tensor, Tensor]) -> tuple[Tensor, Tensor]:
    start, middle, end = (rows.take(prefix_sums, edge) for edge in edges)
    return middle - start, end - middle


@dataclass(frozen=True)
class Waves(PerSeries):
    power: Tensor  # (series, 1), as is the next
    noise_variance: Tensor  # of the white noise


class _Chromosomes:
    """The data as prefix sums, on the sampler's scale."""

    def __init__(self, prepared: Prepared, batch: StepBatch) -> None:
        values, roots = prepared.unweighted()
        self.length, self._place_prior = prepared.length, prepared.place_prior
        self._batch = batch
        self.weights = rows.prefix_sums(roots.square())
        self._sums = rows.prefix_sums(values * roots.square())

        # Haar's wavelets: each point but the first is the middle of one, whose half is its lowest set bit.
        middle = rows.indices(values)[1:].expand(len(values), -1)
        half = middle & -middle
        self._wavelets = (middle - half, middle, (middle + half).minimum(self.length))
        self._is_a_wavelet = middle < self.length
        self._halves = _on_either_side(self.weights, self._wavelets)
        self._haar = Contrasts.of(self._sums, self.weights, self._wavelets)

    def _jumps(self, changes: Changes) -> Contrasts:
        bounds = bounds_of(changes.place, self.length)
        return Contrasts.of(self._sums, self.weights, (bounds[:, :-2], bounds[:, 1:-1], bounds[:, 2:]))

    def squared_residuals(self, changes: Changes) -> Tensor:
        """Of each wavelet, once the segments' means are taken out."""
        bounds = bounds_of(changes.place, self.length)
        means = rows.take(self._sums, bounds).diff() / rows.take(self.weights, bounds).diff()
        segment = rows.tally(changes.place, self._sums.shape[1] - 1).cumsum(dim=1)
        fitted = rows.prefix_sums(rows.take(means, segment) * self.weights.diff())
        left_sum, right_sum = _on_either_side(self._sums - fitted, self._wavelets)
        left_weight, right_weight = self._halves
        return (right_sum / right_weight - left_sum / left_weight).square()

    def noise_variance(self, squared_residuals: Tensor, power: float) -> Tensor:
        """(series, 1): the likeliest variance of the white noise."""
        return rows.mean(squared_residuals / self._haar.variance(power), self._is_a_wavelet).clamp(min=1e-300)

    def log_likelihood(self, noise_variance: Tensor, power: float) -> Tensor:
        """(series, 1), at the likeliest variance. The wavelets are taken as independent, which under flicker noise
        they nearly are."""
        return -rows.total((noise_variance * self._haar.variance(power)).log(), self._is_a_wavelet) / 2

    def gains_and_costs(self, changes: Changes, power: float, noise_variance: Tensor) -> tuple[Tensor, Tensor]:
        """(series, change) each: what a change gains in log-likelihood; and what its height and its place cost, with
        an equal share of the cost of their number."""
        batch = self._batch
        jumps = self._jumps(changes)
        variance = noise_variance * jumps.variance(power)
        count = rows.count(changes.place < NOWHERE).minimum(batch.room[:, None].long())
        of_the_set = (batch.log_prior[:, :1] - rows.take(batch.log_prior, count)) / count
        of_the_place = -rows.take(self._place_prior, changes.place)
        slab = log_slab(jumps.difference, batch.slab_precision[:, None], batch.shared.slab)
        of_the_height = -slab - (2 * math.pi * variance).log() / 2
        return jumps.difference.square() / (2 * variance), of_the_set + of_the_place + of_the_height


def _under(power: float, data: _Chromosomes, changes: Changes, squared: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Which of the changes stay at this power, the noise's variance, and the evidence."""
    noise_variance = data.noise_variance(squared, power)

    def odds(changes: Changes) -> Tensor:
        gains, costs = data.gains_and_costs(changes, power, noise_variance)
        return (gains - costs).exp()

    left = without_weakest(changes, odds)
    noise_variance = data.noise_variance(data.squared_residuals(left), power)
    costs = rows.total(data.gains_and_costs(left, power, noise_variance)[1], left.place < NOWHERE)
    stays = rows.take(left.place, torch.searchsorted(left.place, changes.place)) == changes.place
    return stays, noise_variance, data.log_likelihood(noise_variance, power) - costs


def beside_waves(changes: Changes, prepared: Prepared, batch: StepBatch) -> tuple[Changes, Waves]:
    """The changes that stand out from the waves, and those waves."""
    data = _Chromosomes(prepared, batch)
    squared = data.squared_residuals(changes)
    candidates = [_under(power, data, changes, squared) for power in POWERS]
    stays, noise_variances, evidence = (torch.stack(column) for column in zip(*candidates, strict=True))
    best = evidence[..., 0].argmax(dim=0)
    series = rows.indices(evidence[0, :, 0])
    waves = Waves(evidence.new_tensor(POWERS)[best, None], noise_variances[best, series])
    return changes.only(stays[best, series]), waves


def level_sds(changes: Changes, prepared: Prepared, waves: Waves) -> Tensor:
    """(series, segment): the standard error of each segment's mean. Every octave of wavelengths adds as much, from the
    segment's own length up to the chromosome's."""
    bounds = bounds_of(changes.place, prepared.length)
    weights = rows.take(rows.prefix_sums(prepared.unweighted()[1].square()), bounds).diff()
    octaves = 1 + (prepared.length.double() / bounds.diff()).log2()
    return (waves.noise_variance * (1 / weights + waves.power * octaves / 4)).sqrt()
