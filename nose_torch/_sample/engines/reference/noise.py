"""Nuisance updates of the LINEAR and SPREAD families. Per-point tensors are (series, chain, time, replicate).

Residuals e follow e[t] = rho e[t - 1] + z[t], each replicate by itself. Given its mixing weight w, an innovation z has
precision w g / sigma^2, where g is 1 (LINEAR) or exp(-2 theta) (SPREAD, where sigma stays 1). w is 1 for Gaussian noise
and Gamma for Student noise. A residual with no predecessor has the stationary variance.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched.randomness import Key
from nose_torch._input.models import Family
from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, Batch
from nose_torch._prepare.priors import TAILS
from nose_torch._sample.tensors import State

# The mixing weights hold rho and sigma near their last values, and a short chain has only a sweep to leave its lane's.
_NOISE_TURNS = 3
_LARGEST_SHAPE = (max(freedom for freedom, _ in TAILS) + 1) // 2


def _wide(per_chain: Tensor) -> Tensor:
    return per_chain[..., None, None]


def _total(values: Tensor) -> Tensor:
    return values.sum(dim=(-2, -1))


def _lagged(values: Tensor) -> Tensor:
    return pad(values[:, :, :-1], (0, 0, 1, 0))


class Lags:
    """The AR(1) filter of a batch."""

    def __init__(self, batch: Batch, rho: Tensor) -> None:
        self.seen = batch.data[:, None, ..., 2] > 0
        self.linked = self.seen & _lagged(self.seen)
        self.floor = _wide(batch.variance_floor[:, None])
        self.rho = rho * self.linked
        self.share = self.seen * (1 - rho.square() * ~self.linked)  # of an innovation's precision; 0 where unobserved

    def whiten(self, values: Tensor) -> Tensor:
        return values - self.rho * _lagged(values)

    def squares(self, residuals: Tensor) -> Tensor:
        return self.share * self.whiten(residuals).square() + self.floor * self.seen


def _theta(state: State, width: int) -> Tensor:
    slots = torch.arange(state.places.shape[-1] - 2, device=state.count.device)
    places = torch.where(slots < state.count[..., None], state.places[..., 1:-1], width)
    jumps = places.new_zeros((*state.count.shape, width + 1)).scatter(-1, places, 1)
    return state.levels.gather(-1, jumps[..., :width].cumsum(dim=-1))[..., None]


def _pick(log_mass: Tensor, key: Key) -> Tensor:
    """An index along the last axis, by the Gumbel trick."""
    return (log_mass - (-key.split(log_mass.shape[-1]).uniform().log()).log()).argmax(dim=-1)


def _draw_tail(tails: Tensor, squares: Tensor, observed: Tensor, key: Key) -> Tensor:
    """A Gibbs draw of the degrees of freedom, with the mixing weights integrated out."""
    freedom, rates, prior, constant = tails.unbind(-1)
    logs = torch.stack([_total((squares / rate).log1p()) for rate in rates.unbind()], dim=-1)
    misfit = torch.where(freedom > 0, (freedom + 1) * logs, _total(squares)[..., None])
    return _pick(prior + observed[..., None] * constant - misfit / 2, key)


def _draw_weights(tail: Tensor, squares: Tensor, key: Key) -> Tensor:
    """Gamma with a whole shape, as a sum of exponentials."""
    freedom, rate = _wide(tail[..., 0]), _wide(tail[..., 1])
    keys = key.split(squares.shape[2]).split(squares.shape[3])
    gamma = sum(-keys.fold(term).uniform().log() * (2 * term < freedom) for term in range(_LARGEST_SHAPE))
    return torch.where(freedom > 0, 2 * gamma / (rate + squares), 1.0)


def _draw_correlation(options: Tensor, lags: Lags, residuals: Tensor, precision: Tensor, key: Key) -> Tensor:
    """A Gibbs draw from the grid. The sum of squared innovations is a quadratic in rho."""
    rho, log_share, prior = options.unbind(-1)
    previous = _lagged(residuals) * lags.linked
    starts = lags.seen & ~lags.linked
    cross = _total(precision * residuals * previous)[..., None]
    lagged = _total(precision * (previous.square() - starts * residuals.square()))[..., None]
    log_mass = prior + _total(starts)[..., None] * log_share + rho * (cross - rho * lagged / 2)
    return rho[_pick(log_mass, key)]


def _draw_sigma(batch: Batch, squares: Tensor, observed: Tensor, key: Key) -> Tensor:
    precision = key.gamma(batch.variance_shape[:, None] + observed / 2)
    return ((batch.variance_scale[:, None] + squares / 2) / precision).sqrt()


def _draw_offsets(
    batch: Batch, lags: Lags, residuals: Tensor, precision: Tensor, intercept: Tensor, first_level: Tensor, key: Key
) -> tuple[Tensor, Tensor]:
    """A Gibbs draw of what to add to the intercept and to every level.

    Jumps, and so the slab, do not notice a common shift of the levels. Drawn together, the two move freely along the
    ridge that a regressor far from zero makes.
    """
    shared = batch.shared
    _, regressor, root = batch.data[:, None].unbind(-1)
    precision = precision * lags.share
    innovations = lags.whiten(residuals)
    x = lags.whiten(regressor)
    level_precision = _total(precision * x.square()) + shared.level_precision
    level_pull = _total(precision * x * innovations) - shared.level_precision * first_level
    level_noise, intercept_noise = key.split(2).normal().unbind(-1)
    if not shared.intercept_precision:
        return torch.zeros_like(intercept), level_pull / level_precision + level_noise * level_precision.rsqrt()

    one = lags.whiten(root)
    cross = _total(precision * one * x)
    part_precision = _total(precision * one.square()) + shared.intercept_precision
    part_pull = _total(precision * one * innovations) - shared.intercept_precision * intercept
    shift = torch.zeros_like(intercept)
    if shared.family is Family.LINEAR:
        # The bound keeps a regressor that is constant to rounding error from cancelling to zero.
        bound = 4000 * torch.finfo(cross.dtype).eps * level_precision
        level_precision = torch.maximum(level_precision - cross.square() / part_precision, bound)
        level_pull = level_pull - cross * part_pull / part_precision
        shift = level_pull / level_precision + level_noise * level_precision.rsqrt()
    return (part_pull - cross * shift) / part_precision + intercept_noise * part_precision.rsqrt(), shift


def update_spread(
    batch: Batch,
    nuisance: Tensor,
    residuals: Tensor,
    precision: Tensor,
    key: Key,
    draws_tail: bool,
    draws_rho: bool = True,
) -> tuple[Tensor, Tensor]:
    """Update the tail, the mixing weights, rho and sigma, where the innovations now have this `precision`. Returns the
    nuisance parameters and the mixing weights."""
    shared = batch.shared
    intercept, sigma, rho, tail = nuisance.unbind(-1)
    lags = Lags(batch, _wide(rho))
    observed = _total(lags.seen).to(sigma.dtype)
    weights = torch.ones_like(_wide(sigma))
    if len(shared.tails) > 1:
        squares = precision * lags.squares(residuals)
        if draws_tail:
            tail = _draw_tail(shared.tails, squares, observed, key.fold(0)).to(sigma.dtype)
        weights = _draw_weights(shared.tails[tail.long()], squares, key.fold(1))
    if len(shared.correlations) > 1 and draws_rho:
        rho = _draw_correlation(shared.correlations, lags, residuals, weights * precision, key.fold(2))
        lags = Lags(batch, _wide(rho))
    if shared.family is Family.LINEAR:
        sigma = _draw_sigma(batch, _total(weights * lags.squares(residuals)), observed, key.fold(3))
    return torch.stack([intercept, sigma, rho, tail], dim=-1), weights


def update_noise(batch: Batch, state: State, key: Key) -> tuple[State, Tensor]:
    """Around steps: `update_spread`, then the offsets. Returns the state and the mixing weights."""
    response, regressor, root = batch.data[:, None].unbind(-1)
    theta = _theta(state, batch.data.shape[1])
    residuals = response - _wide(state.nuisance[..., INTERCEPT]) * root - theta * regressor

    def precision(nuisance: Tensor) -> Tensor:
        return _wide(nuisance[..., SIGMA]) ** -2 if batch.shared.family is Family.LINEAR else (-2 * theta).exp()

    nuisance = state.nuisance
    for turn in range(_NOISE_TURNS):
        turn_key = key.fold(-2 - turn)
        nuisance, weights = update_spread(
            batch, nuisance, residuals, precision(nuisance), turn_key, draws_tail=turn == 0
        )
    lags = Lags(batch, _wide(nuisance[..., RHO]))
    intercept = nuisance[..., INTERCEPT]
    step, shift = _draw_offsets(
        batch, lags, residuals, weights * precision(nuisance), intercept, state.levels[..., 0], key.fold(4)
    )
    nuisance = nuisance + pad(step[..., None], (0, 3))
    return state.replace(levels=state.levels + shift[..., None], nuisance=nuisance), weights
