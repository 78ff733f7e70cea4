"""The move within a tile of a curve: lift at most one shock, and put at most one back, at any of its free points.

The smoother's score at a point gives the exact Bayes factor of any shock there, with the whole curve integrated out.

Of a tile's k shocks, each is lifted with the chance 1 / (k + 1), and so is none. Given what is left, the draw is a
Gibbs step among the sets that could have left it, each in proportion to its posterior times that chance. A change that
would come too near another is refused.
Kinds are (series, chain, time), and a shock in hand is a mask over the tile, times its kind.
"""

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from nose_torch._batched import rows
from nose_torch._batched.randomness import Key
from nose_torch._sample.curves.tensors import CHANCE, CHANGES, CurveBatch, CurveState, variances_of
from nose_torch._sample.engines.reference.kalman import Smoothed, added_variances


def is_a_change(batch: CurveBatch, kinds: Tensor) -> Tensor:
    return (kinds > 0) & (batch.kinds.families[kinds.long()] == CHANGES)


def _drawn(log_weights: Tensor, key: Key) -> Tensor:
    """A mask with at most one mark along the last axis. Having none has the log weight 0."""
    totals = rows.running_sums(pad(log_weights, (1, 0)).softmax(dim=-1))
    chosen = rows.count(totals < key.uniform()[..., None] * totals[..., -1:])
    return rows.indices(log_weights) + 1 == chosen


def lifted(tile: Tensor, key: Key) -> Tensor:
    return tile * _drawn((tile > 0).to(key.dtype).log(), key)


def _log_bayes_factors(batch: CurveBatch, state: CurveState, smoothed: Smoothed, span: slice) -> Tensor:
    """(series, chain, time, kind). A shock is Gaussian in two directions: the value or the level, and the slope."""
    variances = variances_of(state.parameters)[:, :, None, None]
    points, shocks = batch.points[:, None, span, None], batch.shocks[:, None, None]
    of_the_level, second, of_the_value = added_variances(points, variances, shocks)
    gradient, curvature, value_gradient, value_curvature = (
        table.movedim(0, 2)[:, :, :, None] for table in smoothed[:4]
    )

    is_wild = of_the_value > 0
    first = of_the_level + of_the_value
    first_gradient = torch.where(is_wild, value_gradient[..., 0, 0], gradient[..., 0, 0])
    first_widening = 1 + first * torch.where(is_wild, value_curvature[..., 0, 0], curvature[..., 0, 0])
    second_gradient = gradient[..., 1, 0]
    second_widening = 1 + second * curvature[..., 1, 1]
    cross = curvature[..., 0, 1]

    determinant = (first_widening * second_widening - first * second * cross.square()).clamp(min=1)
    apart = first * first_gradient.square() * second_widening + second * second_gradient.square() * first_widening
    gain = (apart / 2 - first * second * first_gradient * second_gradient * cross) / determinant
    return gain / state.sigma[..., None, None].square() - determinant.log() / 2


def _prior_odds(batch: CurveBatch, kinds: Tensor, span: slice) -> Tensor:
    """(series, chain, time, kind): of one more shock."""
    families = batch.kinds.families.long()
    rates = batch.kinds.rates
    counts = (one_hot(families[kinds.long()], len(rates)) * (kinds > 0)[..., None]).sum(dim=2)
    odds = rates[:, 0] + rates[:, 1] * counts
    odds[..., CHANGES] = batch.change_odds().gather(1, counts[..., CHANGES])
    by_kind = (odds / (batch.length[:, None, None] - counts))[..., families] * batch.kinds.shares

    by_place = torch.where(families == CHANGES, batch.points[:, None, span, CHANCE, None], 1)
    is_free = (kinds[..., span] == 0) & (rows.indices(kinds)[span] < batch.length[:, None, None])
    return torch.where(is_free[..., None], by_kind[:, :, None] * by_place, 0)


def put_back(batch: CurveBatch, state: CurveState, smoothed: Smoothed, old: Tensor, span: slice, key: Key) -> Tensor:
    """The shock to put in. The state and its smoother are without the `old` one."""
    every_kind = rows.indices(batch.kinds.shares)
    choices = 1 + rows.count(state.kinds[..., span] > 0)[..., None]  # of what to lift, with none put back
    odds = _prior_odds(batch, state.kinds, span) * choices / (choices + 1)
    log_weights = torch.where(odds > 0, odds.log() + _log_bayes_factors(batch, state, smoothed, span), -torch.inf)
    new = (_drawn(log_weights.flatten(2), key.fold(0)).view_as(odds) * every_kind).sum(dim=-1).to(old.dtype)

    is_new_change = is_a_change(batch, new)
    distances = (rows.indices(state.kinds) - span.start - rows.first(is_new_change)).abs()
    too_near = is_a_change(batch, state.kinds) & (distances < batch.spacing[:, None, None])
    return torch.where((is_new_change.any(dim=-1) & too_near.any(dim=-1))[..., None], old, new)
