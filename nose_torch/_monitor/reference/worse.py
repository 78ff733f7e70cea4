"""Whether a running mean has become clearly worse than its best.

The mean's own SD comes from the deviations about it, and is wider where neighbours are correlated. For noise with a
correlation of rho, the squared ratio of a move to a deviation is 2 (1 - rho).
"""

import math

import torch
from torch import Tensor

from nose_torch._monitor.model import WARM_UP, Rules
from nose_torch._monitor.reference.history import memory
from nose_torch._monitor.reference.masked import alarms_of, assign
from nose_torch._monitor.state import WORSE, State


def _follow(rules: Rules, state: State, wanted: Tensor) -> None:
    value = state.latest[:, 0]
    count = state.mean_count + 1
    mean, spread, move = state.mean.unbind(1)
    lasting = (state.latest - mean[:, None]).abs().amin(dim=1)
    farthest = torch.where((count > WARM_UP) & (spread > 0), lasting.maximum(rules.farthest * spread), math.inf)
    deviation = (value - mean).clamp(-farthest, farthest)
    latest_move = (value - state.latest[:, 1]).abs().minimum(farthest)
    short = count.clamp(max=rules.mean_memory)
    long = memory(count)
    news = torch.stack([deviation / short, (deviation.abs() - spread) / long, (latest_move - move) / long], dim=1)
    assign(state.mean, wanted, state.mean + news)

    first = wanted & (count == 1)
    assign(state.mean, first, torch.nn.functional.pad(value[:, None], (0, 2)))
    state.best.masked_fill_(first, math.inf)
    assign(state.mean_count, wanted, count.clamp(max=rules.most_counted))


def judge(rules: Rules, state: State, wanted: Tensor, sign: Tensor, now: Tensor) -> Tensor:
    """(series, field of an alarm). `sign` is as `Buffers.worse`."""
    _follow(rules, state, wanted)
    mean, spread, move = state.mean.unbind(1)
    wanted = wanted & (state.mean_count >= rules.mean_memory) & (spread > 0)
    badness = sign * mean
    is_best = wanted & (badness < state.best)
    assign(state.best, is_best, badness)
    assign(state.best_since, is_best, now)

    independence = ((move / spread).square() / 2).clamp(max=1)
    margin = rules.worse_by * spread * ((2 - independence) / independence).sqrt()
    raised = wanted & (badness > state.best + margin.minimum(rules.most_moves * move))
    return alarms_of(raised, state.best_since, sign * state.best, mean, WORSE)
