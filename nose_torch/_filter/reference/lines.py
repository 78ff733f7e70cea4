"""The torch engine's line filter. Tensors are (series, lane), with a first axis for the hypotheses.

A value is a level plus AR(1) noise e. So the move from one value to the next is

    slope * elapsed - (1 - rho) e + the noise's innovation + the level's drift + perhaps a jump,

and the state (e, slope) is all that the past has to say. It is in units of the noise's scale, so float32 would hold it
wherever the level goes. Each hypothesis is a Gaussian over the state, given when the last jump was. The one that jumps
now comes from the mixture of all. Older ones are merged at ever longer beats, so there are few, and no step depends on
the data. Student noise takes one reweighting: a far point counts as one with a wider variance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from nose_kernels.sizes import AGE_RATIO, AGES
from nose_torch._batched.launches import Spread
from nose_torch._filter.lines import Dynamics, Filtered, LineNoise, Moves

_TINY = 1e-36
_LARGEST_MOVE = 1e8  # noise scales
_CHECK_EVERY = 64  # points


class Hypotheses(NamedTuple):
    weight: Tensor
    residual: Tensor
    slope: Tensor
    residual_variance: Tensor
    covariance: Tensor
    slope_variance: Tensor
    jumps: Tensor  # so far


class Bank(NamedTuple):
    hypotheses: Tensor  # (field, age, series, lane)
    precision: Tensor  # one over the noise's scale


class Point(NamedTuple):
    move: Tensor  # (series, 1), as are the next two
    elapsed: Tensor
    variance: Tensor  # one over its weight
    number: int | Tensor  # of the points before it: in all series, or in each
    forgetting: float | Tensor  # its share in the noise's scale


class Forecast(NamedTuple):
    """In the units of the moves."""

    residual: Tensor  # the last value less its level
    slope: Tensor
    move: Tensor  # to the next value
    deviation: Tensor  # the SD of that move


def _mixture(hypotheses: Tensor) -> Tensor:
    """One with the weight, mean and covariance of them all. The age axis stays."""
    weight = hypotheses[0].sum(dim=0, keepdim=True)
    shares = hypotheses[0] / (weight + _TINY)
    means = (shares * hypotheses[1:]).sum(dim=1, keepdim=True)
    residual, slope = hypotheses[1:3] - means[:2]
    spreads = torch.stack([residual * residual, residual * slope, slope * slope])
    means[2:5] += (shares * spreads).sum(dim=1, keepdim=True)
    return torch.cat([weight[None], means])


def _grown_older(hypotheses: Tensor, ratio: int, number: int | Tensor) -> Tensor:
    """Age k joins the next at every ratio^k-th point, so age 0 is always free for the new jump."""
    hypotheses = hypotheses.clone()
    for age in reversed(range(hypotheses.shape[1] - 1)):
        due = number % ratio**age == 0
        if isinstance(due, Tensor):
            joined = _mixture(hypotheses[:, age : age + 2])[:, 0]
            hypotheses[:, age + 1] = torch.where(due, joined, hypotheses[:, age + 1])
            hypotheses[0, age] *= ~due
        elif due:
            hypotheses[:, age + 1, None] = _mixture(hypotheses[:, age : age + 2])
            hypotheses[0, age] = 0
    return hypotheses


class _Update:
    """Of some hypotheses by one point."""

    def __init__(self, hypotheses: Hypotheses, lane: Dynamics, point: Point, move: Tensor, noise: LineNoise) -> None:
        self._hypotheses, self._lane, self._point, self._noise = hypotheses, lane, point, noise
        back = 1 - lane.rho
        elapsed = point.elapsed
        self._error = move - (hypotheses.slope * elapsed - back * hypotheses.residual)
        # The covariances of the move with the state before it, and the variance that they give it.
        self._with_residual = elapsed * hypotheses.covariance - back * hypotheses.residual_variance
        self._with_slope = elapsed * hypotheses.slope_variance - back * hypotheses.covariance
        self._known = (elapsed * self._with_slope - back * self._with_residual).clamp(min=0)
        self._drift = lane.level_drift * elapsed
        rate = (lane.learning * hypotheses.jumps + lane.first_jumps) / (point.number + noise.rate_points)
        self._rate = rate.clamp(max=noise.most_rate)

    def _student(self, square: Tensor) -> Tensor:
        return self._noise.constant * (1 + square / self._noise.freedom) ** -(2**self._noise.squarings)

    def _kalman(self, weight: Tensor, fresh: Tensor, total: Tensor) -> Hypotheses:
        """`fresh` is the variance of the noise's innovation, and `total` that of the error."""
        hypotheses, lane, point = self._hypotheses, self._lane, self._point
        with_residual = lane.rho * self._with_residual + fresh
        residual_gain = with_residual / total
        slope_gain = self._with_slope / total
        slope = hypotheses.slope + slope_gain * self._error
        drift = lane.slope_drift + lane.slope_decay * slope.square() / (point.number + 3)
        age = 1 + lane.fading * point.number
        kept = age / (age + lane.fading * point.elapsed)
        return Hypotheses(
            weight,
            lane.rho * hypotheses.residual + residual_gain * self._error,
            kept * slope,
            (lane.rho**2 * hypotheses.residual_variance + fresh - residual_gain * with_residual).clamp(min=0),
            kept * (lane.rho * hypotheses.covariance - residual_gain * self._with_slope),
            kept**2 * (hypotheses.slope_variance - slope_gain * self._with_slope).clamp(min=0) + point.elapsed * drift,
            hypotheses.jumps,
        )

    def staying(self) -> tuple[Hypotheses, Tensor]:
        """With no jump; and the error's square, pulled in as the Student density does."""
        variance = self._known + self._point.variance + self._drift
        square = self._error.square() / variance
        weight = self._hypotheses.weight * (1 - self._rate) * self._student(square) * variance.rsqrt()
        widening = (self._noise.freedom + square) / (self._noise.freedom + 1)
        fresh = widening.clamp(min=1) * self._point.variance
        return self._kalman(weight, fresh, self._known + fresh + widening.clamp(min=1) * self._drift), square / widening

    def jumping(self) -> Hypotheses:
        """As far as the error looks like one of the wide jumps, the level follows it all the way."""
        noise = self._noise
        variance = self._known + self._point.variance + self._drift + self._lane.jump
        square = self._error.square() / variance
        wide = noise.wide_share * noise.wide_scale / math.pi / (noise.wide_scale**2 + square)
        density = (1 - noise.wide_share) * self._student(square) + wide + _TINY
        weight = self._hypotheses.weight * self._rate * density * variance.rsqrt()
        after = self._kalman(weight, self._point.variance, variance * (1 + square.square() * wide / density))
        return after._replace(slope_variance=after.slope_variance + self._lane.bend, jumps=after.jumps + 1)


def start(lane: Dynamics, variance: Tensor, ages: int = AGES) -> Bank:
    """After the first point, which has this variance. Moves are in units of a first guess at white noise's SD."""
    stationary = variance / (1 - lane.rho**2 + 0 * variance).clamp(min=0.01)
    hypotheses = stationary.new_zeros((len(Hypotheses._fields), ages, *stationary.shape))
    oldest = Hypotheses(*hypotheses[:, -1])
    oldest.weight.add_(1)
    oldest.residual_variance.add_(stationary)
    oldest.slope_variance.add_(lane.first_slope)
    of_second_differences = (3 - lane.rho) / (1 + lane.rho) + lane.level_drift + lane.slope_drift / 2
    return Bank(hypotheses, (of_second_differences / 3 + 0 * stationary).sqrt())


def step(
    bank: Bank, ratio: int, lane: Dynamics, point: Point, noise: LineNoise, most_precision: Tensor
) -> tuple[Bank, Tensor]:
    """Take in one point, and give its log density."""
    older = _grown_older(bank.hypotheses, ratio, point.number)[:, 1:]
    move = (point.move * bank.precision).clamp(-_LARGEST_MOVE, _LARGEST_MOVE)
    stayed, squares = _Update(Hypotheses(*older), lane, point, move, noise).staying()
    jumped = _Update(Hypotheses(*_mixture(older)), lane, point, move, noise).jumping()
    hypotheses = torch.cat([torch.stack(jumped), torch.stack(stayed)], dim=1)
    total = hypotheses[0].sum(dim=0) + _TINY

    # The scale follows the squared errors, of which a jump says nothing.
    square = ((stayed.weight * squares).sum(dim=0) + jumped.weight[0]) / total
    shrink = (1 + noise.gain * point.forgetting * (square - 1)).rsqrt().minimum(most_precision / bank.precision)
    hypotheses[0] /= total
    hypotheses[1:3] *= shrink
    return Bank(hypotheses, bank.precision * shrink), (total * bank.precision).log()


def last_jump(bank: Bank) -> Tensor:
    """(age, series, lane): the probability that the last jump is of each age. The oldest includes no jump at all."""
    return bank.hypotheses[0]


def forecast(bank: Bank, lane: Dynamics, elapsed: Tensor) -> Forecast:
    """Of a point so much later, if there is no jump."""
    mixture = Hypotheses(*_mixture(bank.hypotheses)[:, 0])
    back = 1 - lane.rho
    of_slope = elapsed * (elapsed * mixture.slope_variance - 2 * back * mixture.covariance)
    known = (back**2 * mixture.residual_variance + of_slope).clamp(min=0)
    deviation = (1 + known + lane.level_drift * elapsed).sqrt()
    move = mixture.slope * elapsed - back * mixture.residual
    return Forecast(*(part / bank.precision for part in (mixture.residual, mixture.slope, move, deviation)))


def _in_hindsight(history: list[Tensor], length: Tensor) -> Tensor:
    """From `last_jump` after each point: the probability (series, point, lane) of a jump at each, given all of them.

    Going back, a hypothesis hands its probability to those that it came from, in proportion to their weights.
    """
    later = history[-1]
    jumps = [torch.zeros_like(history[0][0])] * len(history)
    for t in reversed(range(1, len(history))):
        inside = t < length
        weights = history[t - 1]
        jumps[t] = later[0] * inside
        next_age = length.new_tensor([age + (age < AGES - 1 and t % AGE_RATIO**age == 0) for age in range(AGES)])
        merged = torch.zeros_like(weights).index_add(0, next_age, weights) + _TINY
        later = torch.where(inside, weights / merged[next_age] * later[next_age] + weights * later[0], weights)
    return torch.stack(jumps, dim=1)


def filter_lines(moves: Moves, check: Callable[[], None], spread: Spread) -> Filtered:
    """`spread` is unused: torch spreads each operation itself."""
    lane = Dynamics(*moves.dynamics.unbind(1))  # type: ignore[arg-type]
    bank = start(lane, moves.points[:, 0, 2:])
    evidence = torch.zeros_like(bank.precision)
    history = [last_jump(bank).float()]
    for t in range(1, moves.points.shape[1]):
        if t % _CHECK_EVERY == 0:
            check()
        move, elapsed, variance = moves.points[:, t].split(1, dim=-1)
        forgetting = 1 / min(t + moves.noise.first_points, moves.noise.memory)
        point = Point(move, elapsed, variance, t, forgetting)
        bank, log_density = step(bank, AGE_RATIO, lane, point, moves.noise, moves.most_precision[:, None])
        evidence += torch.where(t < moves.length[:, None], log_density, 0)
        if moves.looks_back:
            history.append(last_jump(bank).float())
    return Filtered(evidence, _in_hindsight(history, moves.length[:, None]) if moves.looks_back else None)
