"""Split R-hat and effective sample size, for a batch of traces at once."""

import torch
from torch import Tensor

from nose_torch._tensors import INTERCEPT, SIGMA, Batch, Draws

_PROBES = (0.125, 0.375, 0.625, 0.875)


def rhat_and_ess(traces: Tensor) -> tuple[Tensor, Tensor]:
    """From traces (..., chain, draw). A trace that never varies has R-hat 1, and all its draws are effective.

    Each chain is split in two. The effective size sums autocorrelations in pairs up to the first negative pair.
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
    varies = total > 0
    return torch.where(varies, (total / within).sqrt(), 1.0), torch.where(varies, size / time.clamp(min=1), size)


def diagnose(batch: Batch, draws: Draws) -> tuple[Tensor, Tensor]:
    """(series,) each: the worst R-hat and effective size among the count, the intercept, sigma, and theta at four times."""
    probes = torch.stack([(batch.length * share).long() for share in _PROBES], dim=1)
    traces = torch.cat([draws.count[..., None], draws.nuisance[..., [INTERCEPT, SIGMA]], draws.levels_at(probes)], -1)
    rhat, ess = rhat_and_ess(traces.movedim(-1, 1))
    return rhat.amax(dim=1), ess.amin(dim=1)
