"""Noise as a hidden Markov chain of a few states, and its fit to residuals by Baum and Welch's algorithm.

Each state has a mean and a scale of its own, and Student's tails. With Gaussian ones, two bursts on top of each other
would be likelier as a segment.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._batched.twins import twinned

FREEDOM = 5
PEAK = math.gamma(3) / math.gamma(2.5) / math.sqrt(FREEDOM * math.pi)  # of the standard density
_LONGEST_STAY = 7  # points, on average, in any state but the commonest
_MADE_UP = 0.1  # transitions between any two states, and points in each


@dataclass(frozen=True)
class Chain(PerSeries):
    means: Tensor  # (row, state), as is the next
    variances: Tensor  # the squared scale, of a point of weight 1
    transitions: Tensor  # (row, from, to)
    least_variance: Tensor  # (row, 1)

    @property
    def parameters(self) -> tuple[Tensor, Tensor, Tensor]:
        return self.means, self.variances, self.transitions


class Sums(NamedTuple):
    """Over a row's points, each times the probability that it is in the state."""

    shares: Tensor  # (row, point, state): that probability
    moments: Tensor  # (row, 4, state): of 1; and of the `trust` times the weight, by 1, the residual and its square
    transitions: Tensor  # (row, from, to)


def trust(errors: Tensor, variances: Tensor) -> Tensor:
    """From 1 at the centre down to 0. It is in proportion to a point's expected precision, under Student's tails."""
    return FREEDOM / (FREEDOM + errors.square() / variances)


def densities(trusted: Tensor, variances: Tensor) -> Tensor:
    return PEAK * trusted**3 * variances.rsqrt()


@twinned(student=(FREEDOM, PEAK))
def expected_sums(chain: tuple[Tensor, ...], residuals: Tensor, weights: Tensor, length: Tensor) -> tuple[Tensor, ...]:
    """The fields of `Sums`, from a chain's `parameters`. By a pass forwards and one backwards."""
    means, variances, moves = chain
    real = (rows.indices(residuals) < length)[..., None]
    residuals, weights = residuals[..., None], weights[..., None]
    variances = variances[:, None] / weights
    trusted = trust(residuals - means[:, None], variances)
    likelihoods = torch.where(real, densities(trusted, variances), 1).unbind(1)

    forward = []
    ahead = torch.ones_like(means)
    for likelihood in likelihoods:
        joint = ahead * likelihood
        forward.append(joint / joint.sum(dim=1, keepdim=True))
        ahead = (forward[-1][..., None] * moves).sum(dim=1)

    smoothed = [forward[-1]]
    transitions = torch.zeros_like(moves)
    for point in reversed(range(len(forward) - 1)):
        pairs = forward[point][..., None] * moves
        pairs = pairs * (smoothed[-1] / pairs.sum(dim=1))[:, None]
        transitions += pairs * real[:, point + 1, None]
        smoothed.append(pairs.sum(dim=2))

    shares = torch.stack(smoothed[::-1], dim=1) * real
    pulls = shares * trusted * weights
    terms = (shares, pulls, pulls * residuals, pulls * residuals.square())
    return (shares, torch.stack([rows.total(term.mT)[..., 0] for term in terms], dim=1), transitions)


def _transitions(counts: Tensor, may_last: Tensor) -> Tensor:
    """Only the states that may last (row, state) do. Another would stand in for a level, and hide its change."""
    stays = counts.diagonal(dim1=1, dim2=2)
    most = (counts.sum(dim=2) - stays) * (_LONGEST_STAY - 1)
    counts = counts - torch.diag_embed((stays - most).clamp(min=0) * ~may_last)
    return counts / counts.sum(dim=2, keepdim=True)


def refitted(chain: Chain, sums: Sums, is_plain: Tensor) -> Chain:
    """The rows that are plain (row, 1) keep to one mean. Their states only make the noise louder or quieter."""
    count, weight, first, second = sums.moments.unbind(1)
    means = (first + _MADE_UP * chain.means) / (weight + _MADE_UP) * ~is_plain
    squares = second - 2 * means * first + means.square() * weight
    variances = (squares * (FREEDOM + 1) / FREEDOM + _MADE_UP * chain.variances) / (count + _MADE_UP)
    may_last = is_plain | (count == count.amax(dim=1, keepdim=True))
    transitions = _transitions(sums.transitions + _MADE_UP, may_last)
    return chain.replace(means=means, variances=variances.maximum(chain.least_variance), transitions=transitions)
