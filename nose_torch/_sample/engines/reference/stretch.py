"""The weight of a stretch of neighbouring segments: its log posterior density less its log proposal density.

Every move that redraws levels replaces one stretch by another, and accepts by the difference of their weights. Levels
are proposed from the Gaussian approximation of the stretch given its two neighbours, with logistic noise for heavier
tails. Tensors are (series, chain, stretch), with one more axis for the segments or their bounds.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from nose_torch._sample.engines.reference.families import Likelihood
from nose_torch._sample.tensors import StepBatch

_LOGISTIC_SCALE = 0.58  # about unit variance
_RIDGE = 1e-9  # keeps the proposal proper where a segment says nothing of its level


@dataclass(frozen=True)
class Target:
    """The posterior of the step function, given the nuisance parameters. All that the moves know of a model."""

    batch: StepBatch
    likelihood: Likelihood
    table: Tensor  # (series, chain, time + 1, 3)

    def at(self, places: Tensor) -> Tensor:
        index = places.flatten(2).clamp(0, self.table.shape[2] - 1)
        return self.table.gather(2, index[..., None].expand(-1, -1, -1, 3)).view(*places.shape, 3)

    def is_short(self, start: Tensor, end: Tensor) -> Tensor:
        """1 for a short segment between two jumps, else 0."""
        reach, length = (values.view(-1, *[1] * (start.ndim - 1)) for values in (self.batch.reach, self.batch.length))
        return ((end - start < reach) & (start > 0) & (end < length)).long()

    def crowding(self, heights: Tensor) -> Tensor:
        """The log prior of a jump, for each short segment beside it."""
        price, rebate, steepness = self.batch.crowding
        return rebate - price - rebate / (1 + (steepness * heights) ** 4)

    def log_slab(self, heights: Tensor) -> Tensor:
        precision, slab = self.batch.slab_precision[:, None, None, None], self.batch.shared.slab
        size = precision * heights.abs()
        if slab == "laplace":
            return (precision / 2).log() - size
        tail = 1 + size.square()
        cauchy = precision / (math.pi * tail)
        return (cauchy if slab == "cauchy" else cauchy * 2 * size.square() / tail).log()


class Stretch:
    """Neighbouring segments, between the levels `left` and `right` (unused at the ends of the series).

    The first and last of the `outer` bounds are the far ends of those two neighbours.
    """

    def __init__(self, target: Target, outer: Tensor, left: Tensor, right: Tensor) -> None:
        self.target, self.left, self.right = target, left[..., None], right[..., None]
        bounds, short = outer[..., 1:-1], target.is_short(outer[..., :-1], outer[..., 1:])
        self.shorts = short[..., :-1] + short[..., 1:]
        entries = target.at(bounds)
        self.first_sum, self.second_sum = entries[..., :2].diff(dim=-2).unbind(-1)
        self.stiffness = entries[..., 2]
        self.opens = bounds[..., 0] == 0
        self.is_jump = (bounds > 0) & (bounds < target.batch.length[:, None, None, None])

        # Eliminate the approximation from the right. Given the level before it, level j then has mean
        # (pull[j] + stiffness[j] * that level) * variance[j].
        own_pull, own_precision = target.likelihood.approximate(self.first_sum, self.second_sum)
        passed_pull, passed_precision = self.stiffness[..., -1] * right, self.stiffness[..., -1]
        pulls, variances = [], []
        for j in reversed(range(bounds.shape[-1] - 1)):
            stiffness = self.stiffness[..., j]
            pulls.append(own_pull[..., j] + passed_pull)
            variances.append((own_precision[..., j] + passed_precision + stiffness).clamp(min=_RIDGE).reciprocal())
            if j:
                share = stiffness * variances[-1]
                passed_pull, passed_precision = share * pulls[-1], stiffness * (1 - share)
        self.variance = torch.stack(variances[::-1], dim=-1)
        self.mean = torch.stack(pulls[::-1], dim=-1) * self.variance
        self.carry = self.stiffness[..., :-1] * self.variance
        self.scale = _LOGISTIC_SCALE * self.variance.sqrt()

    def propose(self, logistic: Tensor) -> Tensor:
        """Levels from standard logistic noise."""
        free = self.mean + self.scale * logistic
        levels = [self.left[..., 0]]
        for j in range(free.shape[-1]):
            levels.append(torch.addcmul(free[..., j], self.carry[..., j], levels[-1]))
        return torch.stack(levels[1:], dim=-1)

    def log_density(self, levels: Tensor) -> Tensor:
        """The terms of the log posterior that involve these levels."""
        f, g = self.target.likelihood.terms(levels)
        heights = torch.cat([self.left, levels, self.right], dim=-1).diff(dim=-1)
        prior = self.target.log_slab(heights) + self.shorts * self.target.crowding(heights)
        jumps = torch.where(self.is_jump, prior - self.stiffness * heights.square() / 2, 0)
        first_level = self.opens * levels[..., 0].square() * (-self.target.batch.shared.level_precision / 2)
        return (self.first_sum * f + self.second_sum * g).sum(dim=-1) + jumps.sum(dim=-1) + first_level

    def weigh(self, levels: Tensor) -> Tensor:
        previous = torch.cat([self.left, levels[..., :-1]], dim=-1)
        z = (levels - self.mean - self.carry * previous) / self.scale
        return self.log_density(levels) + (2 * softplus(z) - z + self.scale.log()).sum(dim=-1)
