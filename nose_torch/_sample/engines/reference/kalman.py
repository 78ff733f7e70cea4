"""The Kalman filter of a curve, its smoother, and the information filter that goes backwards.

The state x is (level, slope, slow noise). It moves as x[t] = T x[t - 1] + noise of the diagonal variance Q, and a value
is z . x[t] + noise of the variance r. All variances are in units of sigma squared. Tensors are (series, chain, ...),
after a first axis for the time where they have one.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._sample.curves.tensors import (
    BEND,
    DECAY,
    DRIFT,
    ELAPSED,
    JUMP,
    LEVEL,
    LURCH,
    MEMORY,
    NOISE_SD,
    SLOPE,
    SLOW,
    STEEPNESS,
    VALUE,
    WHITE,
    WILD,
    CurveBatch,
    variances_of,
)


class Steps(NamedTuple):
    """Of each point."""

    value: Tensor
    transition: Tensor  # T
    fresh: Tensor  # Q
    loading: Tensor  # z. It is 0 past a series' end, where the value then says nothing.
    white: Tensor  # r

    def at(self, t: int | slice) -> "Steps":
        return Steps(*(column[t] for column in self))


class Belief(NamedTuple):
    mean: Tensor  # (..., 3, 1)
    covariance: Tensor


class Quadratic(NamedTuple):
    """A log-likelihood of later values: gradient . x - x' curvature x / 2. In a message, x is the state. In a score, x
    is a shift of a belief's mean."""

    gradient: Tensor  # (..., 3, 1)
    curvature: Tensor


class Filtered(NamedTuple):
    mean: Tensor  # and covariance: the belief after the point's value
    covariance: Tensor
    error: Tensor  # (..., 1, 1), as is the next: of the forecast of that value
    precision: Tensor
    gain: Tensor


class Smoothed(NamedTuple):
    gradient: Tensor  # and curvature: the score for a shock to the state at the point
    curvature: Tensor
    value_gradient: Tensor  # and the next: the same for a shock to its value
    value_curvature: Tensor
    mean: Tensor  # and covariance: of the state, given all the values
    covariance: Tensor


def added_variances(points: Tensor, variances: Tensor, shocks: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """What these shocks add to the variances of the level, of the slope and of the value."""
    noise = points[..., NOISE_SD].square()
    loudness = noise.clamp(min=1)
    lurch = shocks[..., LURCH] * variances[..., LEVEL] ** 3 * points[..., DRIFT]
    return shocks[..., JUMP] * loudness + lurch, shocks[..., BEND] * loudness, shocks[..., WILD] * noise


def shocks_of(batch: CurveBatch, kinds: Tensor) -> Tensor:
    """(time, series, chain, 4), from kinds (series, chain, time)."""
    series = torch.arange(len(kinds), device=kinds.device)[:, None]
    return batch.shocks[series, kinds.permute(2, 0, 1).long()]


def steps_of(batch: CurveBatch, parameters: Tensor, kinds: Tensor, start: int = 0) -> Steps:
    """Of the points from `start` on that the kinds are for."""
    times = torch.arange(start, start + kinds.shape[2], device=kinds.device)
    real = (times[:, None] < batch.length)[..., None]
    points = batch.points[:, start : start + len(times)].transpose(0, 1)[:, :, None]
    variances = variances_of(parameters)
    of_the_level, of_the_slope, of_the_value = added_variances(points, variances, shocks_of(batch, kinds))

    slope = variances[..., SLOPE] * points[..., DRIFT] + variances[..., DECAY] * points[..., STEEPNESS]
    within_the_gap = slope * (points[..., ELAPSED].square() - 1).clamp(min=0) / 3
    level = variances[..., LEVEL] * points[..., DRIFT] + within_the_gap
    fresh = torch.stack([level + of_the_level, slope + of_the_slope, variances[..., SLOW].expand_as(level)], dim=-1)
    white = variances[..., WHITE] * points[..., NOISE_SD].square() + of_the_value

    transition = torch.diag_embed(torch.ones_like(fresh))
    transition[..., 0, 1] = points[..., ELAPSED]
    transition[..., 2, 2] = variances[..., MEMORY]
    loading = torch.zeros_like(fresh)
    loading[..., 0] = real
    loading[..., 2] = points[..., NOISE_SD] * real
    value = (points[..., VALUE] * real).expand_as(white)
    white = torch.where(real, white, 1)
    return Steps(
        value[..., None, None], transition, torch.diag_embed(fresh), loading[..., None], white[..., None, None]
    )


def first_belief(batch: CurveBatch, parameters: Tensor) -> Belief:
    variances = variances_of(parameters)
    stationary = variances[..., SLOW, None] / (1 - variances[..., MEMORY, None].square())
    diagonal = torch.cat([batch.first_variances[:, None].expand(-1, stationary.shape[1], -1), stationary], dim=-1)
    return Belief(torch.zeros_like(diagonal)[..., None], torch.diag_embed(diagonal))


def predicted(belief: Belief, step: Steps) -> Belief:
    return Belief(step.transition @ belief.mean, step.transition @ belief.covariance @ step.transition.mT + step.fresh)


def _identity(like: Tensor) -> Tensor:
    return torch.eye(3, dtype=like.dtype, device=like.device)


def forward(belief: Belief, steps: Steps) -> Filtered:
    """The covariance is in Joseph's form, which keeps its digits after a large jump."""
    found = []
    identity = _identity(belief.mean)
    for step in map(Steps._make, zip(*steps, strict=True)):
        mean, covariance = predicted(belief, step)
        with_value = covariance @ step.loading
        precision = 1 / (step.loading.mT @ with_value + step.white)
        error = step.value - step.loading.mT @ mean
        gain = with_value * precision

        kept = identity - gain * step.loading.mT
        belief = Belief(mean + gain * error, kept @ covariance @ kept.mT + step.white * gain * gain.mT)
        found.append((*belief, error, precision, gain))
    return Filtered(*map(torch.stack, zip(*found, strict=True)))


def including(message: Quadratic, step: Steps) -> Quadratic:
    """With the point's own value."""
    weighted = step.loading / step.white
    return Quadratic(message.gradient + weighted * step.value, message.curvature + weighted * step.loading.mT)


def blurred(message: Quadratic, covariance: Tensor) -> Quadratic:
    """With a Gaussian shift of the state integrated out."""
    widening = _identity(covariance) + message.curvature @ covariance
    both = torch.linalg.solve_ex(widening, torch.cat(message, dim=-1)).result
    return Quadratic(both[..., :1], (both[..., 1:] + both[..., 1:].mT) / 2)


def _a_step_back(later: Quadratic, step: Steps) -> Quadratic:
    return Quadratic(step.transition.mT @ later.gradient, step.transition.mT @ later.curvature @ step.transition)


def messages(steps: Steps) -> list[Quadratic]:
    """For each point, what the values after it say of its state."""
    found = [Quadratic(torch.zeros_like(steps.loading[0]), torch.zeros_like(steps.fresh[0]))]
    for t in range(len(steps.value) - 1, 0, -1):
        step = steps.at(t)
        found.append(_a_step_back(blurred(including(found[-1], step), step.fresh), step))
    return found[::-1]


def score_of(message: Quadratic, belief: Belief) -> Quadratic:
    """At the point that they are both of."""
    return blurred(Quadratic(message.gradient - message.curvature @ belief.mean, message.curvature), belief.covariance)


def given_all(belief: Belief, score: Quadratic) -> Belief:
    covariance = belief.covariance
    return Belief(belief.mean + covariance @ score.gradient, covariance - covariance @ score.curvature @ covariance)


def backward(filtered: Filtered, steps: Steps, message: Quadratic) -> Smoothed:
    """The disturbance smoother, from the message at the last of these points."""
    later = score_of(message, Belief(filtered.mean[-1], filtered.covariance[-1]))
    found = []
    identity = _identity(later.gradient)
    for t in reversed(range(len(steps.value))):
        step = steps.at(t)
        mean, covariance, error, precision, gain = (column[t] for column in filtered)
        value_gradient = error * precision - gain.mT @ later.gradient
        value_curvature = precision + gain.mT @ later.curvature @ gain

        kept = identity - gain * step.loading.mT
        curvature = precision * step.loading * step.loading.mT + kept.mT @ later.curvature @ kept
        score = Quadratic(later.gradient + step.loading * value_gradient, curvature)
        found.append((*score, value_gradient, value_curvature, *given_all(Belief(mean, covariance), later)))
        later = _a_step_back(score, step)
    return Smoothed(*map(torch.stack, zip(*found[::-1], strict=True)))
