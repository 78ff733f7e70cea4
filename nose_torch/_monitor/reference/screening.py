"""Which values are points: not those that are missing or only repeat the last.

A metric that is measured every k steps may be logged as NaN in between, or as its last value. Neither is news. So a
series learns its longest run of each. A far longer run of NaN is an alarm. A longer run of one value counts as a point
now and then, so that a series that gets stuck at another level is seen to stay there.
"""

import torch
from torch import Tensor

from nose_torch._monitor.model import WARM_UP, Rules
from nose_torch._monitor.reference.masked import assign
from nose_torch._monitor.state import INDEX, TIME, VALUE, State


def follow_time(state: State, present: Tensor, time: float) -> None:
    """A series whose time goes back starts anew."""
    gone_back = present & (state.last_time > time)
    for count in vars(state).values():
        if not count.is_floating_point():
            count.masked_fill_(gone_back, 0)
    state.last_time.masked_fill_(present, time)


def count_missing(rules: Rules, state: State, missing: Tensor, point: Tensor) -> Tensor:
    """Returns (series, field of an alarm)."""
    state.missing.add_(missing)
    assign(state.missing_since, missing & (state.missing == 1), torch.stack([point[:, INDEX], point[:, TIME]], dim=1))

    too_many = rules.missing_points + rules.missing_factor * state.most_missing
    raised = missing & (state.missing == too_many) & (state.finite >= 2)
    return torch.stack([raised.double(), *state.missing_since.unbind(1), state.last_value, point[:, VALUE]], dim=1)


def count_finite(state: State, finite: Tensor, values: Tensor) -> Tensor:
    """Returns which values are points."""
    repeated = finite & (state.finite > 0) & (values == state.last_value)
    assign(state.last_value, finite, values)
    state.finite.add_(finite).clamp_(max=2)
    assign(state.most_missing, finite, state.most_missing.maximum(state.missing))
    state.missing.masked_fill_(finite, 0)

    new = finite & ~repeated
    assign(state.most_repeats, new, state.most_repeats.maximum(state.repeats))
    state.repeats.masked_fill_(new, 0).add_(repeated)
    overdue = state.repeats % (state.most_repeats + 1) == 0
    return new | (repeated & overdue & (state.number >= WARM_UP))
