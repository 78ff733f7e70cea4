"""Whether a series leaves the range that it is expected in, where the banks know no noise to judge it by.

After a resume, that is the range of its values from the step that it went back to until the resume. After it has been
constant, it is that one value.
"""

import torch
from torch import Tensor

from nose_torch._monitor.model import LASTING, WARM_UP, Rules
from nose_torch._monitor.reference import past
from nose_torch._monitor.reference.masked import alarms_of, assign, may_be_any
from nose_torch._monitor.state import JUMP, RESUME, VALUE, State


def _expect(state: State, wanted: Tensor, low: Tensor, high: Tensor, kind: int) -> None:
    assign(state.expected, wanted, torch.stack([low, high], dim=1))
    assign(state.departure_from, wanted, state.last_value)
    state.departure_kind.masked_fill_(wanted, kind)
    state.departure_points.masked_fill_(wanted, 2 * LASTING)
    state.outside.masked_fill_(wanted, 0)


def after_a_resume(rules: Rules, state: State, resumed: Tensor, time: float) -> None:
    resumed = resumed & (state.blocks > 0)
    latest = state.history[:, :WARM_UP, VALUE, None].expand(-1, -1, 2)
    ranges = torch.cat([past.rewind(state, resumed, time)[:, None], latest], dim=1)
    low, high = past.hull(ranges, torch.arange(1 + WARM_UP, device=state.device) <= state.number[:, None]).unbind(1)
    margin = rules.resume_margin * (high - low)
    _expect(state, resumed & (state.finite == WARM_UP), low - margin, high + margin, RESUME)


def after_a_constant(rules: Rules, state: State, finite: Tensor, value: Tensor) -> None:
    """A metric that is measured now and then, and held in between, soon stops counting as constant."""
    moves = finite & (value != state.last_value) & (state.repeats > 0)
    if may_be_any(moves):
        long_enough = rules.constant_points + rules.missing_factor * state.most_constant
        _expect(state, moves & (state.repeats >= long_enough), state.last_value, state.last_value, JUMP)
        assign(state.most_constant, moves, state.most_constant.maximum(state.repeats.minimum(long_enough)))


def judge(state: State, wanted: Tensor, value: Tensor, now: Tensor) -> Tensor:
    """(series, field of an alarm), for those of the `wanted` that have a range to keep to."""
    state.departure_points.sub_(wanted.int())
    outside = wanted & ((value < state.expected[:, 0]) | (value > state.expected[:, 1]))
    assign(state.outside, wanted, (state.outside + 1) * outside)
    assign(state.outside_since, outside & (state.outside == 1), now)
    raised = outside & (state.outside >= LASTING)
    return alarms_of(raised, state.outside_since, state.departure_from, value, state.departure_kind)
