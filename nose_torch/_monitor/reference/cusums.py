"""Page's CUSUM, for noise that grows, and for the share of ones in a series of zeros and ones.

Noise is measured by turns, which are second differences and so blind to a slope. A turn counts only if its sign differs
from the last one's. Those of a smooth curve seldom do.
"""

import math

import torch
from torch import Tensor

from nose_torch._monitor.model import TURN_PER_SD, WARM_UP, Rules
from nose_torch._monitor.reference.history import memory
from nose_torch._monitor.reference.masked import alarms_of, assign, either
from nose_torch._monitor.state import JUMP, NOISE, State

UP, DOWN = range(2)
# The fields of a CUSUM. From the point at which it left 0: its index and time; what was usual; and the sizes since.
SUM, _INDEX, _TIME, _BEFORE, _TOTAL, _COUNT = range(6)


def _advance(cusum: Tensor, wanted: Tensor, gain: Tensor, size: Tensor, usual: Tensor, now: Tensor) -> None:
    zero = torch.zeros_like(usual)
    assign(cusum, wanted & ~(cusum[:, SUM] > 0), torch.stack([zero, *now.unbind(1), usual, zero, zero], dim=1))
    assign(cusum, wanted, cusum + torch.stack([gain, zero, zero, zero, size, zero + 1], dim=1))


def _alarms(rules: Rules, cusum: Tensor, wanted: Tensor, unit: float, kind: int) -> Tensor:
    raised = wanted & (cusum[:, SUM] > rules.cusum_limit)
    after = cusum[:, _TOTAL] / cusum[:, _COUNT]
    return alarms_of(raised, cusum[:, _INDEX : _TIME + 1], cusum[:, _BEFORE] / unit, after / unit, kind)


def _learn(rules: Rules, state: State, wanted: Tensor, size: Tensor) -> None:
    state.usual_count.add_(wanted).clamp_(max=rules.most_counted)
    assign(state.usual, wanted, state.usual + (size - state.usual) / memory(state.usual_count))


def of_noise(rules: Rules, state: State, wanted: Tensor, now: Tensor) -> Tensor:
    moves = -state.latest.diff()
    turn, last_turn = (-moves.diff()).unbind(1)
    wanted = wanted & (turn.sign() * last_turn.sign() < 0)
    size = turn.abs()
    usual = state.usual.clone()
    pulled_in = torch.where(state.usual_count < WARM_UP, size, size.minimum(rules.largest_turn * usual))
    _learn(rules, state, wanted, pulled_in)
    wanted &= state.usual_count >= rules.first_turns

    cusum = state.cusums[:, UP]
    before = torch.where(cusum[:, SUM] > 0, cusum[:, _BEFORE], usual)
    steepness = rules.slope_share * moves[:, :2].abs().amin(dim=1)
    gain = (size / before.maximum(steepness)).clamp(max=rules.largest_turn) - rules.loud_turn
    _advance(cusum, wanted, gain, size, usual, now)
    return _alarms(rules, cusum, wanted, TURN_PER_SD, NOISE)


def of_ones(rules: Rules, state: State, wanted: Tensor, value: Tensor, now: Tensor) -> Tensor:
    usual = state.usual.clone()
    count = memory(state.usual_count)
    share = (usual * count + 0.5) / (count + 1)
    _learn(rules, state, wanted, value)
    wanted = wanted & (count >= WARM_UP)
    alarms = []
    for side, ratio in ((UP, rules.odds_ratio), (DOWN, 1 / rules.odds_ratio)):
        gain = value * math.log(ratio) - (1 - share + share * ratio).log()
        _advance(state.cusums[:, side], wanted, gain, value, usual, now)
        alarms.append(_alarms(rules, state.cusums[:, side], wanted, 1, JUMP))
    return either(*alarms)


def forget(state: State, wanted: Tensor) -> None:
    for field in (state.usual, state.usual_count, state.cusums):
        assign(field, wanted, 0)
