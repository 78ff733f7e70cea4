"""Split R-hat and effective sample size, for a batch of series at once."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched.records import PerSeries
from nose_torch._batched.rows import ordered
from nose_torch._sample.tensors import INTERCEPT, SIGMA, Batch, Draws

RHAT_LIMIT = 1.1
_PROBES = (1, 3, 5, 7, 9)  # tenths of the length


@dataclass(frozen=True)
class Diagnostics(PerSeries):
    rhat: Tensor  # (series,): the worst among theta, the intercept, sigma and the count; see `diagnose`
    ess: Tensor  # of theta
    count_rhat: Tensor  # with no allowance
    count_ess: Tensor


def split_statistics(traces: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """From traces (..., chain, draw): the total variance, the variance within half chains, and the effective size.

    R-hat is the root of the first over the second. The effective size sums autocorrelations in pairs up to the first
    negative pair; all draws of a trace that never varies are effective.
    """
    half = traces.shape[-1] // 2
    halves = torch.cat([traces[..., :half], traces[..., -half:]], dim=-2)
    halves = halves - halves[..., :1, :1]
    means = halves.mean(dim=-1)
    spectrum = torch.fft.rfft(halves - means[..., None], n=2 * half)
    power = (spectrum.real.square() + spectrum.imag.square()).mean(dim=-2)
    covariance = torch.fft.irfft(power)[..., :half] / half
    within = covariance[..., 0] * half / (half - 1)
    total = covariance[..., 0] + means.var(dim=-1)
    correlation = 1 - (within[..., None] - covariance) / total[..., None]
    pairs = correlation[..., : half - 1 : 2] + correlation[..., 1::2]
    time = 2 * pairs.cummin(dim=-1).values.clamp(min=0).sum(dim=-1) - 1
    size = halves.shape[-2] * half
    return total, within, torch.where(total > 0, size / time.clamp(min=1), size)


def _rhat(total: Tensor, within: Tensor, allowance: Tensor | float = 0.0) -> Tensor:
    return torch.where(total > 0, ((total + allowance) / (within + allowance)).sqrt(), 1.0)


def diagnose(batch: Batch, draws: Draws) -> Diagnostics:
    """Theta's figures are medians over five times.

    A quantity that is pinned down has a huge R-hat for a difference between chains too small to matter, as when one
    chain lingers on one doubtful change. So each gets an allowance, a variance that is added above and below: 1/2 + K
    for the count, 0.05^2 for log sigma, and 0.1^2 for theta on the sampler's scale.
    """
    probes = torch.stack([batch.length.long() * tenths // 10 for tenths in _PROBES], dim=1)
    scalars = torch.stack([draws.jump_count, draws.nuisance[..., SIGMA].log(), draws.nuisance[..., INTERCEPT]], dim=-1)
    traces = torch.cat([scalars, draws.theta_at(probes, batch)], dim=-1).movedim(-1, 1)
    total, within, ess = split_statistics(traces)
    plain, middle = _rhat(total, within), len(_PROBES) // 2
    watched = [
        _rhat(total[:, 0], within[:, 0], 0.5 + traces[:, 0].mean(dim=(1, 2))),
        _rhat(total[:, 1], within[:, 1], 0.05**2),
        plain[:, 2],
        ordered(_rhat(total[:, 3:], within[:, 3:], 0.1**2))[:, middle],
    ]
    return Diagnostics(torch.stack(watched).amax(dim=0), ordered(ess[:, 3:])[:, middle], plain[:, 0], ess[:, 0])
