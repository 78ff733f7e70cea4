"""A curve's chain that fits far worse than the best after its warm-up is stuck, and goes on from where the best is."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.batch import RHO, SIGMA, TAIL
from nose_torch._sample.long_chains import CurveRun

_LAG, _LAG_IN_SDS = 5.0, 2.0  # a chain lags by this much log-likelihood, and so many SDs of a chain's own draws


def _log_likelihood(run: CurveRun, draw: int) -> Tensor:
    """(series, chain), of one draw under its own noise."""
    draws = run.draws.replace(**{name: values[:, :, draw, None] for name, values in vars(run.draws).items()})
    values, roots = run.prepared.unweighted()
    theta = draws.theta_at(rows.indices(values).expand_as(values), run.batch)[:, :, 0]
    residuals = (values[:, None] - theta) * roots[:, None]
    sigma, rho, tail = (draws.nuisance[..., which] for which in (SIGMA, RHO, TAIL))
    squares = ((residuals[..., 1:] - rho * residuals[..., :-1]) / sigma).square()

    freedom, rate, _, constant = run.batch.shared.tails[tail.long()].unbind(-1)
    misfits = torch.where(freedom > 0, (freedom + 1) * (1 + squares / rate).log(), squares)
    return rows.total(constant - sigma.log() - misfits / 2, run.prepared.real[:, None, 1:])[..., 0]


def moved_to_the_best(run: CurveRun, fits: Tensor) -> CurveRun:
    """From the log-likelihoods (series, chain, draw)."""
    means = fits.mean(dim=2)
    top, best = means.max(dim=1, keepdim=True)
    scatter = (fits - means[..., None]).square().flatten(1).mean(dim=1, keepdim=True).sqrt()
    chain = torch.where(means < top - _LAG - _LAG_IN_SDS * scatter, best, rows.indices(means))
    series = torch.arange(len(chain), device=chain.device)[:, None]
    return run.replace(state=run.state.replace(**{name: own[series, chain] for name, own in vars(run.state).items()}))


def without_laggards(run: CurveRun) -> CurveRun:
    fits = [_log_likelihood(run, draw) for draw in range(run.draws.count.shape[2])]
    return moved_to_the_best(run, torch.stack(fits, dim=2))
