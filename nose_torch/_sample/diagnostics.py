"""Nested R-hat and effective sample size, for a batch of series at once."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched.records import PerSeries
from nose_torch._batched.rows import evenly, ordered
from nose_torch._batched.twins import twinned
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import INTERCEPT, SIGMA, Batch
from nose_torch._sample.run import BRIEF, Run
from nose_torch._sample.tensors import Draws

RHAT_LIMIT = 1.1
_FEWEST_EFFECTIVE = 50  # draws, or a fifth of them all
# That of a change with probability 0.15. Against less, a rare extra change in one chain would ask for more draws.
_LEAST_COUNT_VARIANCE = 0.125
_DOUBT = 0.1  # the share of a brief run's draws that may have another count than the rest
PROBES = range(1, 10, 2)  # tenths of the length


@dataclass(frozen=True)
class Diagnostics(PerSeries):
    rhat: Tensor  # (series,): the worst among theta, the intercept, sigma and the count
    count_rhat: Tensor
    traces: Tensor  # (series, 1 + probe, chain, draw): of the count, and of theta
    converged: Tensor  # (series,)

    def figures(self) -> dict[str, Tensor]:
        """With the effective sizes, which only the result needs."""
        ess = effective_size(self.traces)
        return {
            "rhat": self.rhat,
            "count_rhat": self.count_rhat,
            "count_ess": ess[:, 0],
            "ess": ordered(ess[:, 1:])[:, len(PROBES) // 2],
        }


def _halves(traces: Tensor) -> tuple[Tensor, Tensor]:
    """Each half chain about its mean, and the variance of those means."""
    half = traces.shape[-1] // 2
    halves = torch.cat([traces[..., :half], traces[..., -half:]], dim=-2) - traces[..., :1, :1]
    means = halves.mean(dim=-1, keepdim=True)
    return halves - means, means[..., 0].var(dim=-1)


@twinned()
def nested_rhat(traces: Tensor, least_within: float = 0.0) -> Tensor:
    """From traces (..., chain, replica, draw). A chain's replicas are independent, given where it started.

    Each chain is split into its early and its late draws, so that a drift from the starts shows as well as a difference
    between the chains. With W the variance within those groups, B that of their means, and C the part of B that chance
    accounts for,

        R-hat^2 = 1 + (B - C) / W.

    C is the variance of a mean of replicas. A chain that is one replica takes its draws as independent, which gives the
    usual split R-hat. W is taken as at least `least_within`. A trace that never varies gets 1.
    """
    traces = traces - traces[..., :1, :1, :1]
    half = traces.shape[-1] // 2
    groups = torch.cat([traces[..., :half], traces[..., -half:]], dim=-3)
    independent = groups.mean(dim=-1) if groups.shape[-2] > 1 else groups[..., 0, :]

    within = groups.flatten(-2).var(dim=-1).mean(dim=-1).clamp(min=least_within)
    between = independent.mean(dim=-1).var(dim=-1)
    chance = independent.var(dim=-1).mean(dim=-1) / independent.shape[-1]
    return torch.where(within + between > 0, 1 + (between - chance) / within, 1).sqrt()


def effective_size(traces: Tensor) -> Tensor:
    """Sums autocorrelations in pairs, up to the first negative pair. All draws of a trace that never varies count."""
    centred, between = _halves(traces)
    half = centred.shape[-1]
    size = centred.shape[-2] * centred.shape[-1]
    end_to_end = pad(centred, (0, half)).flatten(-2)  # no lag reaches across the zeros
    spectrum = torch.fft.rfft(end_to_end)
    covariance = torch.fft.irfft(spectrum * spectrum.conj())[..., :half] / size
    total = covariance[..., :1] + between[..., None]
    within = covariance[..., :1] * half / (half - 1)
    correlation = 1 - (within - covariance) / total
    pairs = correlation[..., : half - 1 : 2] + correlation[..., 1::2]
    time = 2 * pairs.cummin(dim=-1).values.clamp(min=0).sum(dim=-1) - 1
    return torch.where(total[..., 0] > 0, size / time.clamp(min=1), size)


def probes_of(length: Tensor) -> Tensor:
    """(series, probe): the points at which theta is traced."""
    tenths = torch.arange(PROBES.start, PROBES.stop, PROBES.step, device=length.device)
    return length[:, None] * tenths // 10


def traces_of(draws: Draws, batch: Batch, first_draws: int) -> tuple[Tensor, Tensor, Tensor]:
    """`Diagnostics.traces`; the same of log sigma and the intercept; and (series,) whether theta moves within the
    `first_draws` of any chain."""
    theta = draws.levels_at(probes_of(batch.length)).movedim(-1, 1)
    nuisance = torch.stack([draws.nuisance[..., SIGMA].log(), draws.nuisance[..., INTERCEPT]], dim=1)
    moves = (theta[..., 1:first_draws] != theta[..., :1]).flatten(1).any(dim=1)
    return torch.cat([draws.count[:, None], theta], dim=1), nuisance, moves


def _agree_on_the_count(draws: Draws) -> Tensor:
    """(series,): whether nearly all of them have the same number of changes."""
    counts = ordered(draws.count.flatten(1))
    others = int(_DOUBT * draws.number)
    return (counts[:, : others + 1] == counts[:, -others - 1 :]).any(dim=1)


def diagnose(run: Run, settings: Settings) -> Diagnostics:
    """Theta's figures are medians over five times. The effective sizes are those of the draws that are kept."""
    traces, nuisance, moves = run.traces()
    kept = evenly(traces, settings.distinct_draws, dim=-1)
    counts, thetas = run.by_replica(traces).tensor_split([1], dim=1)
    of_count = nested_rhat(counts, _LEAST_COUNT_VARIANCE)[:, 0]
    worst = torch.maximum(of_count, ordered(nested_rhat(thetas))[:, len(PROBES) // 2])
    if run.doublings == BRIEF:  # too few draws of the noise to compare the chains by
        return Diagnostics(worst, of_count, kept, (worst <= RHAT_LIMIT) & moves & _agree_on_the_count(run.draws))

    worst = worst.maximum(nested_rhat(run.by_replica(nuisance)).amax(dim=1))
    # Levels are continuous, so chains whose theta stays put have not moved at all, however well their starts agree.
    found = Diagnostics(worst, of_count, kept, (worst <= RHAT_LIMIT) & moves)
    if not run.batch.shared.intercept_precision:
        return found
    # Against a regressor far from zero, theta only creeps along with the intercept, so it takes more starts.
    enough = found.figures()["ess"] >= min(_FEWEST_EFFECTIVE, settings.draws * settings.chains / 5)
    return found.replace(converged=found.converged & enough)
