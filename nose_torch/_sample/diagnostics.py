"""Split R-hat and effective sample size, for a batch of series at once."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched.records import PerSeries
from nose_torch._batched.rows import ordered
from nose_torch._sample.tensors import INTERCEPT, SIGMA, Batch, Draws, StepBatch

RHAT_LIMIT = 1.1
_FEWEST_EFFECTIVE = 50  # draws, or a fifth of them all
_PROBES = (1, 3, 5, 7, 9)  # tenths of the length


@dataclass(frozen=True)
class Diagnostics(PerSeries):
    rhat: Tensor  # (series,): the worst among theta, the intercept, sigma and the count; see `diagnose`
    count_rhat: Tensor  # with no allowance
    traces: Tensor  # (series, 1 + probe, chain, draw): of the count, and of theta
    converged: Tensor  # (series,)

    def figures(self) -> dict[str, Tensor]:
        """With the effective sizes, which only the result needs."""
        ess = effective_size(self.traces)
        return {
            "rhat": self.rhat,
            "count_rhat": self.count_rhat,
            "count_ess": ess[:, 0],
            "ess": ordered(ess[:, 1:])[:, len(_PROBES) // 2],
        }


def _halves(traces: Tensor) -> tuple[Tensor, Tensor]:
    """Each half chain about its mean, and the variance of those means."""
    half = traces.shape[-1] // 2
    halves = torch.cat([traces[..., :half], traces[..., -half:]], dim=-2) - traces[..., :1, :1]
    means = halves.mean(dim=-1, keepdim=True)
    return halves - means, means[..., 0].var(dim=-1)


def split_variances(traces: Tensor) -> tuple[Tensor, Tensor]:
    """From traces (..., chain, draw): the total variance and that within half chains. R-hat squared is their ratio."""
    centred, between = _halves(traces)
    squares, half = centred.square().mean(dim=(-2, -1)), centred.shape[-1]
    return squares + between, squares * half / (half - 1)


def effective_size(traces: Tensor) -> Tensor:
    """Sums autocorrelations in pairs, up to the first negative pair. All draws of a trace that never varies count."""
    centred, between = _halves(traces)
    half, size = centred.shape[-1], centred.shape[-2] * centred.shape[-1]
    spectrum = torch.fft.rfft(centred, n=2 * half)
    covariance = torch.fft.irfft((spectrum.real.square() + spectrum.imag.square()).mean(dim=-2))[..., :half] / half
    total, within = covariance[..., :1] + between[..., None], covariance[..., :1] * half / (half - 1)
    correlation = 1 - (within - covariance) / total
    pairs = correlation[..., : half - 1 : 2] + correlation[..., 1::2]
    time = 2 * pairs.cummin(dim=-1).values.clamp(min=0).sum(dim=-1) - 1
    return torch.where(total[..., 0] > 0, size / time.clamp(min=1), size)


def _rhat(total: Tensor, within: Tensor, allowance: Tensor | float = 0.0) -> Tensor:
    return torch.where(total > 0, ((total + allowance) / (within + allowance)).sqrt(), 1.0)


def _short_segments(batch: Batch, draws: Draws) -> Tensor | int:
    if not isinstance(batch, StepBatch):
        return 0
    # Arithmetic is quicker than comparing. The gaps in the padding are 0, and are taken off again.
    short = (batch.reach[:, None, None, None] - draws.places.diff()).clamp_(0, 1).sum(dim=-1, dtype=torch.int32)
    return (short - (draws.places.shape[-1] - 1 - draws.count).clamp(min=0)).clamp(min=0)


def diagnose(batch: Batch, draws: Draws) -> Diagnostics:
    """Theta's figures are medians over five times.

    A quantity that is pinned down has a huge R-hat for a difference between chains too small to matter, as when one
    chain lingers on one doubtful change. So each gets an allowance, a variance that is added above and below: 1/2 + K
    for the count, 0.05^2 for log sigma, and 0.1^2 for theta on the sampler's scale. The count leaves out the edges of
    short segments: chains seldom trade a faint event for heavy tails, so more sweeps would not settle it.
    """
    probes = torch.stack([batch.length.long() * tenths // 10 for tenths in _PROBES], dim=1)
    count = draws.jump_count
    scalars = [
        count,
        count - 2 * _short_segments(batch, draws),
        draws.nuisance[..., SIGMA].log(),
        draws.nuisance[..., INTERCEPT],
    ]
    traces = torch.cat([torch.stack(scalars, dim=1), draws.theta_at(probes, batch).movedim(-1, 1)], dim=1)
    total, within = split_variances(traces)
    watched = [
        _rhat(total[:, 1], within[:, 1], 0.5 + traces[:, 0].mean(dim=(1, 2))),
        _rhat(total[:, 2], within[:, 2], 0.05**2),
        _rhat(total[:, 3], within[:, 3]),
        ordered(_rhat(total[:, 4:], within[:, 4:], 0.1**2))[:, len(_PROBES) // 2],
    ]
    worst = torch.stack(watched).amax(dim=0)
    kept = torch.cat([traces[:, :1], traces[:, 4:]], dim=1)
    found = Diagnostics(worst, _rhat(total[:, 0], within[:, 0]), kept, worst <= RHAT_LIMIT)
    if not batch.shared.intercept_precision:
        return found
    # Against a regressor far from zero, theta creeps along with the intercept, by less than its allowance.
    enough = found.figures()["ess"] >= min(_FEWEST_EFFECTIVE, count[0].numel() / 5)
    return found.replace(converged=found.converged & enough)
