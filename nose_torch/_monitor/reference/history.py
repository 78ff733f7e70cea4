"""A series' latest points, and what they say of its units."""

import math

import torch
from torch import Tensor

from nose_torch._monitor.model import WARM_UP
from nose_torch._monitor.reference.masked import assign
from nose_torch._monitor.state import TIME, VALUE, State

_LONGEST_ELAPSED = 1e4  # units of time, which keeps variances within float32
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * math.sqrt(6)  # in size, of standard white noise


def push(state: State, wanted: Tensor, point: Tensor) -> None:
    assign(state.history, wanted, torch.cat([point[:, None], state.history[:, :-1]], dim=1))
    state.number.add_(wanted)


def memory(count: Tensor) -> Tensor:
    """Of a running mean of so many values. It stays well under their number, since a run's start is unlike the rest."""
    return count.minimum(WARM_UP + count // 4)


def moves(history: Tensor) -> Tensor:
    """(series, scale, lag): the latest moves. Where there is no logarithm, the move on that scale is 0."""
    values = history[:, :WARM_UP, VALUE]
    logarithmic = torch.where((values[:, 1:] > 0) & (values[:, :-1] > 0), -values.log().diff(), 0)
    return torch.stack([-values.diff(), logarithmic], dim=1)


def moved(logarithmic: Tensor, value: Tensor, by: Tensor) -> Tensor:
    return torch.where(logarithmic, value * by.exp(), value + by)


def elapsed(earlier: Tensor, later: Tensor, unit: Tensor) -> Tensor:
    """Points of one time, such as those of one epoch, are a unit apart."""
    return torch.where(later > earlier, ((later - earlier) / unit).clamp(max=_LONGEST_ELAPSED), 1)


def _positive_median(sizes: Tensor) -> Tensor:
    """Along the last axis: the lower median of those above 0, or 0."""
    positive = sizes > 0
    ordered = torch.where(positive, sizes, math.inf).sort().values
    count = positive.sum(dim=-1, keepdim=True)
    return torch.where(count > 0, ordered.gather(-1, (count - 1).clamp(min=0) // 2), 0)[..., 0]


def first_noise(history: Tensor, least_share: float) -> Tensor:
    """(series, scale): from second differences, which a slope does not disturb."""
    differences = moves(history)
    noise = _positive_median(differences.diff().abs()) / _MEDIAN_SECOND_DIFFERENCE
    noise = noise.maximum(least_share * differences.abs().amin(dim=-1))
    return torch.where(noise > 0, noise, 1)


def usual_interval(history: Tensor) -> Tensor:
    usual = _positive_median(-history[:, :WARM_UP, TIME].diff())
    return torch.where(usual > 0, usual, 1)
