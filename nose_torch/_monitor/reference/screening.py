"""Which values are points: not those that are missing or only repeat the last.

A metric that is measured every k steps may be logged as NaN in between, or as its last value. Neither is news. So a
series learns its longest run of each. A far longer run of NaN is an alarm. A longer run of one value counts as a point
now and then, so that a series that gets stuck at another level is seen to stay there.
"""

import torch
from torch import Tensor

from nose_torch._monitor.model import WARM_UP, Rules
from nose_torch._monitor.reference.masked import alarms_of, assign
from nose_torch._monitor.state import MISSING, State


def follow_time(state: State, present: Tensor, time: float) -> None:
    """A series whose time goes back starts anew, but for what it knows of its gaps: it may be NaN from there on."""
    gone_back = present & (state.last_time > time)
    for count in (state.missing, state.repeats, state.most_repeats, state.number, state.waiting):
        count.masked_fill_(gone_back, 0)
    state.last_time.masked_fill_(present, time)


def _too_many(rules: Rules, state: State) -> Tensor:
    return rules.missing_points + rules.missing_factor * state.most_missing


def count_missing(rules: Rules, state: State, missing: Tensor, values: Tensor, now: Tensor) -> Tensor:
    """Returns (series, field of an alarm)."""
    state.missing.add_(missing)
    assign(state.missing_since, missing & (state.missing == 1), now)

    raised = missing & (state.missing == _too_many(rules, state)) & (state.finite >= 2)
    return alarms_of(raised, state.missing_since, state.last_value, values, MISSING)


def count_finite(rules: Rules, state: State, finite: Tensor, values: Tensor) -> Tensor:
    """Returns which values are points. A gap counts only up to its alarm, so that an outage does not hide the next."""
    gap = torch.where(state.finite >= 2, state.missing.minimum(_too_many(rules, state)), state.missing)
    assign(state.most_missing, finite, state.most_missing.maximum(gap))
    state.missing.masked_fill_(finite, 0)

    repeated = finite & (state.finite > 0) & (values == state.last_value)
    assign(state.last_value, finite, values)
    state.finite.add_(finite).clamp_(max=WARM_UP)

    new = finite & ~repeated
    assign(state.most_repeats, new, state.most_repeats.maximum(state.repeats))
    state.repeats.masked_fill_(new, 0).add_(repeated)
    overdue = state.repeats % (state.most_repeats + 1) == 0
    return new | (repeated & overdue & (state.number >= WARM_UP))
