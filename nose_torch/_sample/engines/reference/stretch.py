"""The weight of a stretch of neighbouring segments: its log posterior density less its log proposal density.

Every move that redraws levels replaces one stretch by another, and accepts by the difference of their weights. Levels
are proposed from the Gaussian approximation of the stretch given its two neighbours, with logistic noise for heavier
tails. Tensors are (series, chain, stretch), with one more axis for the segments or their bounds.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from nose_torch._batched.rows import take
from nose_torch._prepare import priors
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.engines.reference.families import Likelihood

_LOGISTIC_SCALE = 0.58  # about unit variance
_RIDGE = 1e-9  # keeps the proposal proper where a segment says nothing of its level


class Target:
    """The posterior of the step function, given the nuisance parameters. All that the moves know of a model."""

    def __init__(self, batch: StepBatch, likelihood: Likelihood, table: Tensor) -> None:
        """The table is (series, chain, time + 1, 3)."""
        self.batch, self.likelihood, self._table = batch, likelihood, table
        sizes = {"length": batch.length, "spacing": batch.spacing, "edge": batch.edge, "reach": batch.reach}
        # Shaped for tensors of three and of four axes.
        self._sizes = {axes: [size.long().view(-1, *[1] * (axes - 1)) for size in sizes.values()] for axes in (3, 4)}
        self.length, self.spacing, *_ = self._sizes[3]
        self._slab_precision = batch.slab_precision[:, None, None, None]
        self._no_prior = table.new_zeros(1)
        self._log_prior = pad(batch.log_prior, (0, 1), value=-torch.inf)[:, None].expand(-1, table.shape[1], -1)

    def at(self, places: Tensor) -> Tensor:
        index = places.flatten(2).clamp(0, self._table.shape[2] - 1)
        return self._table.gather(2, index[..., None].expand(-1, -1, -1, 3)).view(*places.shape, 3)

    def allowed(self, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
        """The first and last place that a change may have between two segment boundaries."""
        length, spacing, edge, _ = self._sizes[start.ndim]
        return torch.where(start == 0, edge, start + spacing), end - torch.where(end == length, edge, spacing)

    def is_jump(self, places: Tensor) -> Tensor:
        return (places > 0) & (places < self._sizes[places.ndim][0])

    def is_short(self, start: Tensor, end: Tensor) -> Tensor:
        """Whether a segment between two jumps is."""
        length, _, _, reach = self._sizes[start.ndim]
        return (end - start < reach) & (start > 0) & (end < length)

    def count_prior(self, count: Tensor) -> Tensor:
        return take(self._log_prior, count)

    def place_prior(self, places: Tensor) -> Tensor:
        if self.batch.place_prior.shape[1] == 1:
            return self._no_prior
        return take(self.batch.place_prior, places.flatten(1)).view_as(places)

    def crowding(self, heights: Tensor) -> Tensor:
        """The log prior of a jump, for each short segment beside it."""
        return priors.log_crowding(heights, self.batch.crowding)

    def log_slab(self, heights: Tensor) -> Tensor:
        return priors.log_slab(heights, self._slab_precision, self.batch.shared.slab)


class Stretch:
    """Neighbouring segments, between the levels `left` and `right` (unused at the ends of the series).

    The first and last of the `outer` bounds are the far ends of those two neighbours.
    """

    def __init__(self, target: Target, outer: Tensor, left: Tensor, right: Tensor) -> None:
        self.target, self.left, self.right = target, left[..., None], right[..., None]
        bounds = outer[..., 1:-1]
        short = target.is_short(outer[..., :-1], outer[..., 1:]).to(left.dtype)
        self.shorts = short[..., :-1] + short[..., 1:]
        entries = target.at(bounds)
        self.first_sum, self.second_sum = entries[..., :2].diff(dim=-2).unbind(-1)
        self.stiffness = entries[..., 2]
        self.opens = bounds[..., 0] == 0
        self.is_jump = target.is_jump(bounds)

        # Eliminate the approximation from the right. Given the level before it, level j then has mean
        # (pull[j] + stiffness[j] * that level) * variance[j].
        part_pull, part_precision = target.likelihood.approximate(self.first_sum, self.second_sum)
        passed_pull = self.stiffness[..., -1] * right
        passed_precision = self.stiffness[..., -1]
        pulls, variances = [], []
        for j in reversed(range(bounds.shape[-1] - 1)):
            stiffness = self.stiffness[..., j]
            pulls.append(part_pull[..., j] + passed_pull)
            variances.append((part_precision[..., j] + passed_precision + stiffness).clamp(min=_RIDGE).reciprocal())
            if j:
                share = stiffness * variances[-1]
                passed_pull = share * pulls[-1]
                passed_precision = stiffness * (1 - share)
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
        """The terms of the log posterior that involve these levels, which may have more axes in front."""
        f, g = self.target.likelihood.terms(levels)
        heights = levels.diff(
            prepend=self.left.expand_as(levels[..., :1]), append=self.right.expand_as(levels[..., :1])
        )
        prior = self.target.log_slab(heights) + self.shorts * self.target.crowding(heights)
        jumps = torch.where(self.is_jump, prior - self.stiffness * heights.square() / 2, 0)
        first_level = self.opens * levels[..., 0].square() * (-self.target.batch.shared.level_precision / 2)
        return (self.first_sum * f + self.second_sum * g).sum(dim=-1) + jumps.sum(dim=-1) + first_level

    def weigh(self, levels: Tensor) -> Tensor:
        previous = torch.cat([self.left.expand_as(levels[..., :1]), levels[..., :-1]], dim=-1)
        z = (levels - self.mean - self.carry * previous) / self.scale
        return self.log_density(levels) + (2 * softplus(z) - z + self.scale.log()).sum(dim=-1)
