"""From an engine's walks to draws under NOSE's prior.

The filter charges each jump the same, as a Markov chain must, and NOSE's prior of the count does not. So a path gets
the ratio of the two priors as its weight. The paths are resampled by it.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._prepare.batch import StepBatch

PAST_THE_LIMIT = 30.0  # in log weight, for each jump. Such a path is taken only where no other is, and then cut down.


def in_order(starts: Tensor, levels: Tensor) -> Paths:
    """From the starts of segments in any order, and NOWHERE in the other slots.
    There is a slot for a jump, even where no path has one."""
    starts = pad(starts, (0, 1), value=NOWHERE)
    levels = pad(levels, (0, 1))
    segments = (starts < NOWHERE).sum(dim=-1)
    starts, order = starts.sort(dim=-1, stable=True)
    slots = max(widest(segments), 2)
    starts, order = starts[..., :slots], order[..., :slots]
    return Paths(
        (segments - 1).int(), starts[..., 1:].int(), torch.where(starts < NOWHERE, levels.gather(-1, order), 0)
    )


def _most_jumps(batch: StepBatch) -> Tensor:
    return rows.count(batch.log_prior > -torch.inf) - 1


def local_rate(batch: StepBatch, count: Tensor) -> Tensor:
    """(series, lane): what one more jump adds to the log prior of paths with about so many. The first jump has a price
    of its own, which is left to the weights."""
    count = count.long().clamp(min=1).minimum(_most_jumps(batch) - 1)
    return batch.log_prior.gather(1, count + 1) - batch.log_prior.gather(1, count)


def log_weights(batch: StepBatch, lanes: Lanes, paths: Paths) -> Tensor:
    """(series, lane, path)."""
    allowed = paths.count.long().minimum(_most_jumps(batch)[..., None])
    prior = batch.log_prior.gather(1, allowed.flatten(1)).view_as(allowed)
    return prior - lanes.log_rate[..., None] * allowed - PAST_THE_LIMIT * (paths.count - allowed).to(prior.dtype)


def _chosen(batch: StepBatch, lanes: Lanes, paths: Paths, number: int) -> Tensor:
    """(series, lane, number), by systematic resampling."""
    totals = rows.running_sums(log_weights(batch, lanes, paths).softmax(dim=-1))
    offset = (lanes.streams[..., None] & 0xFFFF).to(totals.dtype) / 2**16
    wanted = (torch.arange(number, device=totals.device) + offset) / number
    return torch.searchsorted(totals, wanted).clamp(max=totals.shape[-1] - 1)


def resampled(batch: StepBatch, lanes: Lanes, paths: Paths, number: int) -> Paths:
    """So many of each lane's."""
    chosen = _chosen(batch, lanes, paths, number)
    places, levels = (table.take_along_dim(chosen[..., None], dim=2) for table in (paths.places, paths.levels))
    return Paths(paths.count.gather(2, chosen), places, levels)
