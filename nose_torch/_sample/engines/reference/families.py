"""The four likelihood families, each reduced to a table that the moves read.

A segment with sums (A, B) and level theta has log-likelihood A f(theta) + B g(theta), and a jump of height h at a place
with stiffness c adds -c h^2 / 2. The table is (series, chain, time + 1, 3): prefix sums of A and of B, and c.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from nose_torch._batched.randomness import Key
from nose_torch._batched.rows import prefix_sums
from nose_torch._input.models import Family
from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, Batch
from nose_torch._sample.engines.reference.noise import Lags, update_noise
from nose_torch._sample.tensors import State

_TINY = 1e-30


@dataclass(frozen=True)
class Likelihood:
    terms: Callable[[Tensor], tuple[Tensor, Tensor]]  # level -> f, g
    approximate: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]  # A, B -> a Gaussian's precision * mean, precision
    refresh: Callable[[Batch, State, Key], tuple[State, Tensor]]  # the nuisance update, and the table after it


def _table(first: Tensor, second: Tensor) -> Tensor:
    """From each observation's share of the two sums, (series, chain, time, replicate)."""
    first, second = (prefix_sums(share.sum(dim=-1)) for share in torch.broadcast_tensors(first, second))
    return torch.stack([first, second, torch.zeros_like(first)], dim=-1)


def _refresh_linear(batch: Batch, state: State, key: Key) -> tuple[State, Tensor]:
    """With AR(1) noise an innovation is u - a theta[t] + b theta[t - 1]. Its square gives each of the two levels a
    linear and a quadratic term, and leaves a b (theta[t] - theta[t - 1])^2: the stiffness."""
    state, weights = update_noise(batch, state, key)
    nuisance = state.nuisance[:, :, None, None]
    response, regressor, root = batch.data[:, None].unbind(-1)
    lags = Lags(batch, nuisance[..., RHO])
    precision = weights * lags.share / nuisance[..., SIGMA].square()
    u = lags.whiten(response - nuisance[..., INTERCEPT] * root)
    rest = lags.whiten(regressor)
    table = _table(precision * u * rest, precision * rest.square())
    reaching_back = precision * (regressor - rest)
    table[:, :, :-1] += torch.stack([(reaching_back * part).sum(dim=-1) for part in (-u, -rest, regressor)], dim=-1)
    return state, table


def _refresh_count(batch: Batch, state: State, key: Key) -> tuple[State, Tensor]:
    counts, exposure, root = batch.data[:, None].unbind(-1)
    return state, _table(counts * root, exposure * root).expand(*state.count.shape, -1, -1)


def _refresh_spread(batch: Batch, state: State, key: Key) -> tuple[State, Tensor]:
    state, weights = update_noise(batch, state, key)
    nuisance = state.nuisance[:, :, None, None]
    response, _, root = batch.data[:, None].unbind(-1)
    squares = Lags(batch, nuisance[..., RHO]).squares(response - nuisance[..., INTERCEPT] * root)
    return state, _table((root > 0).to(root.dtype), weights * squares)


def _approximate_count(events: Tensor, exposure: Tensor) -> tuple[Tensor, Tensor]:
    events = events + 0.5
    return events * (events / exposure.clamp(min=_TINY)).log(), events


def _approximate_share(successes: Tensor, trials: Tensor) -> tuple[Tensor, Tensor]:
    successes, failures = successes + 0.5, (trials - successes).clamp(min=0) + 0.5
    precision = successes * failures / (successes + failures)
    return precision * (successes / failures).log(), precision


def _approximate_spread(size: Tensor, squares: Tensor) -> tuple[Tensor, Tensor]:
    return size * (squares.clamp(min=_TINY) / size).log(), 2 * size


LIKELIHOODS = {
    Family.LINEAR: Likelihood(lambda level: (level, -0.5 * level.square()), lambda a, b: (a, b), _refresh_linear),
    Family.COUNT: Likelihood(lambda level: (level, -level.exp()), _approximate_count, _refresh_count),
    Family.SHARE: Likelihood(lambda level: (level, -softplus(level, threshold=40)), _approximate_share, _refresh_count),
    Family.SPREAD: Likelihood(lambda level: (-level, -0.5 * (-2 * level).exp()), _approximate_spread, _refresh_spread),
}
