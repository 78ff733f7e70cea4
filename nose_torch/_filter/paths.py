"""From an engine's walks to draws under NOSE's prior, and to the evidence for steps.

The filter charges each jump the same, as a Markov chain must, and NOSE's prior of the count does not. So a path gets
the ratio of the two priors as its weight. The paths are resampled by it, and its mean corrects the evidence.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned
from nose_torch._filter.tensors import Lanes, Paths, Walks
from nose_torch._prepare.batch import RHO, SIGMA, TAIL, StepBatch
from nose_torch._prepare.prepared import Family

PAST_THE_LIMIT = 30.0  # in log weight, for each jump. Such a path is taken only where no other is, and then cut down.


@twinned
def in_order(starts: Tensor, levels: Tensor) -> Paths:
    """From segments as `Walks` has them. There is a slot for a jump, even where no path has one."""
    starts, levels = pad(starts, (0, 1), value=NOWHERE), pad(levels, (0, 1))
    segments = (starts < NOWHERE).sum(dim=-1)
    starts, order = starts.sort(dim=-1, stable=True)
    slots = max(widest(segments), 2)
    starts, order = starts[..., :slots], order[..., :slots]
    return Paths(
        (segments - 1).int(), starts[..., 1:].int(), torch.where(starts < NOWHERE, levels.gather(-1, order), 0)
    )


def _most_jumps(batch: StepBatch) -> Tensor:
    return rows.count(batch.log_prior.isfinite()) - 1


def local_rate(batch: StepBatch, count: Tensor) -> Tensor:
    """(series, lane): what one more jump adds to the log prior of paths with about so many. The first jump has a price
    of its own, which is left to the weights."""
    count = count.long().clamp(min=1).minimum(_most_jumps(batch) - 1)
    return batch.log_prior.gather(1, count + 1) - batch.log_prior.gather(1, count)


@twinned
def lanes_for(batch: StepBatch, nuisance: Tensor, count: Tensor, streams: Tensor, sweep: int) -> Lanes:
    """With the rate of paths that have about `count` (series, lane) jumps. The sampler folds the number of each sweep
    into the same `streams` (1, lane), so the filter folds in its negative."""
    key = Key(streams ^ batch.fingerprint, nuisance.dtype).fold(-1 - sweep)
    return Lanes(nuisance, local_rate(batch, count), key.bits)


def log_weights(batch: StepBatch, lanes: Lanes, paths: Paths) -> Tensor:
    """(series, lane, path)."""
    allowed = paths.count.long().minimum(_most_jumps(batch)[..., None])
    prior = batch.log_prior.gather(1, allowed.flatten(1)).view_as(allowed)
    return prior - lanes.log_rate[..., None] * allowed - PAST_THE_LIMIT * (paths.count - allowed).to(prior.dtype)


def _chosen(batch: StepBatch, lanes: Lanes, paths: Paths, number: int) -> Tensor:
    """(series, lane, number), by systematic resampling."""
    totals = rows.running_sums(log_weights(batch, lanes, paths).softmax(dim=-1))
    offset = Key(lanes.streams, totals.dtype).fold(-1).uniform()[..., None]
    wanted = (torch.arange(number, device=totals.device) + offset) / number
    return torch.searchsorted(totals, wanted).clamp(max=totals.shape[-1] - 1)


@twinned
def resampled(batch: StepBatch, lanes: Lanes, paths: Paths, number: int) -> Paths:
    """So many of each lane's."""
    chosen = _chosen(batch, lanes, paths, number)
    return Paths(
        paths.count.gather(2, chosen),
        paths.places.take_along_dim(chosen[..., None], dim=2),
        paths.levels.take_along_dim(chosen[..., None], dim=2),
    )


def _log_constants(batch: StepBatch, lanes: Lanes) -> Tensor:
    """(series, lane): of the first level's prior and of the noise's densities. Counts leave out their factorials."""
    shared = batch.shared
    first_level = math.log(shared.level_precision / (2 * math.pi)) / 2
    if shared.family in (Family.COUNT, Family.SHARE):
        return torch.full_like(lanes.log_rate, first_level)
    seen = batch.data[..., 2].mT > 0
    observed = rows.count(seen.flatten(1))
    stationary = rows.count((seen & ~rows.before(seen, False)).flatten(1))
    each = shared.tails[lanes.nuisance[..., TAIL].long(), 3] - lanes.nuisance[..., SIGMA].log()
    return first_level + observed * each + stationary * (-lanes.nuisance[..., RHO].square()).log1p() / 2


def log_evidence(batch: StepBatch, lanes: Lanes, walks: Walks) -> Tensor:
    """(series, lane): the log density of the batch's data under steps, given each lane's noise."""
    weights = log_weights(batch, lanes, in_order(walks.starts, walks.levels))
    return walks.log_mass + _log_constants(batch, lanes) + weights.logsumexp(dim=-1) - math.log(weights.shape[-1])
