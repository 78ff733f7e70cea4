"""A series' two banks, one on each scale, and the weights of their lanes.

A lane's weight is its prior times its evidence, in the user's units. Old evidence is discounted, and no lane falls
further behind than it could catch up, so the monitor can change its mind about what kind of series this is.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from nose_torch._filter.lines import Dynamics
from nose_torch._filter.reference import lines
from nose_torch._monitor.model import AGE_RATIO, AGES, NOISE, WARM_UP, Rules, lane_tables
from nose_torch._monitor.reference import history
from nose_torch._monitor.reference.masked import assign
from nose_torch._monitor.state import TIME, VALUE, State

_LARGEST = 1e30  # of a move and of a precision, which keeps them within float32


class Outlook(NamedTuple):
    """The mean `Forecast` of the bank that has more weight, on its scale. Each is (series,)."""

    logarithmic: Tensor
    residual: Tensor
    slope: Tensor
    move: Tensor
    deviation: Tensor


def _stored(bank: lines.Bank) -> Tensor:
    by_age = bank.hypotheses.permute(2, 3, 1, 0, 4).flatten(2, 3)
    return torch.cat([by_age, bank.precision[:, :, None]], dim=2)


class Lanes:
    def __init__(self, rules: Rules, state: State) -> None:
        tables = lane_tables(state.device)
        self._rules, self._state = rules, state
        self._dynamics = Dynamics(*tables["dynamics"].unbind())  # type: ignore[arg-type]
        self._prior, self._memory = tables["prior"], tables["memory"]
        self._move_per_noise = (1 + tables["dynamics"][Dynamics._fields.index("level_drift")]).sqrt()

    def _bank(self) -> lines.Bank:
        banks = self._state.banks
        return lines.Bank(banks[:, :, :-1].unflatten(2, (AGES, -1)).permute(3, 2, 0, 1, 4), banks[:, :, -1])

    def _weights(self) -> Tensor:
        """(series, scale, lane)."""
        weights = self._prior * self._state.evidence.exp()
        return weights / weights.sum(dim=(1, 2), keepdim=True)

    def start(self, wanted: Tensor) -> None:
        state = self._state
        assign(state.time_unit, wanted, history.usual_interval(state.history))
        assign(state.units, wanted, history.first_noise(state.history, self._rules.least_noise))
        assign(state.banks, wanted, _stored(lines.start(self._dynamics, torch.ones_like(state.evidence[:1]), AGES)))
        assign(state.evidence, wanted, 0)
        assign(state.evidence[:, 1], wanted & (state.history[:, 0, VALUE] <= 0), self._rules.least_evidence)

    def _step(self, wanted: Tensor) -> Tensor:
        """Returns (series, scale, lane): the log density of the move."""
        state = self._state
        moves = history.moves(state.history) / state.units[..., None]
        move = moves[..., :1].clamp(-_LARGEST, _LARGEST).float()
        elapsed = history.elapsed(state.history[:, 1, TIME], state.history[:, 0, TIME], state.time_unit)
        taken = (state.number - WARM_UP)[:, None, None]
        # A tie says nothing of the noise's size.
        forgetting = (move != 0) / (taken + NOISE.first_points).minimum(self._memory)
        point = lines.Point(move, elapsed.float()[:, None, None], torch.ones_like(move), taken, forgetting)

        least_noise = self._rules.least_noise * moves.abs().amin(dim=-1, keepdim=True)
        most_precision = (1 / least_noise).clamp(max=_LARGEST).float() * self._move_per_noise
        bank, density = lines.step(self._bank(), AGE_RATIO, self._dynamics, point, NOISE, most_precision)
        assign(state.banks, wanted, _stored(bank))
        return density - state.units.log().float()[..., None]

    def step(self, wanted: Tensor) -> None:
        """Give both banks the latest point of the history, and weigh their lanes anew."""
        state = self._state
        linear, logarithmic = (self._rules.discount * state.evidence + self._step(wanted)).unbind(1)
        values = state.history[:, :2, VALUE]
        jacobian = values[:, :1].log().float()
        logarithmic = torch.where((values > 0).all(dim=1, keepdim=True), logarithmic - jacobian, -math.inf)
        evidence = torch.stack([linear, logarithmic], dim=1)
        evidence = evidence - evidence.amax(dim=(1, 2), keepdim=True)
        assign(state.evidence, wanted, evidence.clamp(min=self._rules.least_evidence))

    def is_lost(self) -> Tensor:
        """(series,): whether the noise has outgrown the units of the warm-up. The series must then start anew."""
        return ~(self._state.banks[:, 0, -1] > self._rules.least_precision).all(dim=1)

    def last_jump(self) -> Tensor:
        """(series, age): over all lanes, the probability that the last jump is of each age."""
        return (self._weights() * lines.last_jump(self._bank())).sum(dim=(2, 3)).permute(1, 0)

    def outlook(self, elapsed: Tensor) -> Outlook:
        weights = self._weights()
        by_scale = weights.sum(dim=2)
        logarithmic = by_scale[:, 1] > by_scale[:, 0]
        forecast = torch.stack(lines.forecast(self._bank(), self._dynamics, elapsed.float()[:, None, None]))
        means = (weights * forecast).sum(dim=-1) / by_scale * self._state.units
        return Outlook(logarithmic, *torch.where(logarithmic, means[..., 1], means[..., 0]).unbind())
