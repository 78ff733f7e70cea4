"""One update: the values are screened, and then go to each of the watches. A series has one alarm at most."""

import torch
from torch import Tensor

from nose_torch._monitor.model import Rules
from nose_torch._monitor.reference import cusums, departures, past, screening, worse
from nose_torch._monitor.reference.jumps import Jumps
from nose_torch._monitor.reference.masked import assign, either, is_raised, may_be_any
from nose_torch._monitor.state import AFTER, BEFORE, KIND, NOISE, Buffers, State


class Reference:
    def __init__(self, rules: Rules, state: State, buffers: Buffers) -> None:
        self._rules, self._state, self._buffers = rules, state, buffers
        self._jumps = Jumps(rules, state)

    def update(self, slot: int, index: int, time: float) -> None:
        state, values, present = self._state, self._buffers.values, self._buffers.present
        now = torch.stack([torch.full_like(values, index), torch.full_like(values, time)], dim=1)
        if may_be_any(resumed := present & (state.last_time > time)):
            self._forget(resumed)
            departures.after_a_resume(self._rules, state, resumed, time)
        screening.follow_time(state, present, time)

        finite = present & values.isfinite()
        missing = screening.count_missing(self._rules, state, present & ~finite, values, now)
        departures.after_a_constant(self._rules, state, finite, values)
        is_point = screening.count_finite(self._rules, state, finite, values)
        self._remember(finite, values, time)
        self._buffers.alarms[slot].copy_(either(missing, self._watch(finite, is_point, values, now)))

    def _forget(self, wanted: Tensor) -> None:
        """All but the banks start again from the next value."""
        state = self._state
        cusums.forget(state, wanted)
        for count in (state.has_latest, state.mean_count, state.departure_points):
            count.masked_fill_(wanted, 0)

    def _remember(self, finite: Tensor, values: Tensor, time: float) -> None:
        state = self._state
        if may_be_any(turns_graded := finite & (state.graded == 0) & (values != 0) & (values != 1)):
            state.graded.masked_fill_(turns_graded, 1)
            state.mean_count.masked_fill_(turns_graded, 0)
            cusums.forget(state, turns_graded)
        earlier = torch.where(state.has_latest[:, None] != 0, state.latest[:, :-1], values[:, None])
        assign(state.latest, finite, torch.cat([values[:, None], earlier], dim=1))
        state.has_latest.masked_fill_(finite, 1)
        median = values.clamp(earlier[:, :2].amin(dim=1), earlier[:, :2].amax(dim=1))
        past.record(state, finite, median, time)

    def _if_large(self, alarms: Tensor, values: Tensor) -> Tensor:
        level = torch.where(alarms[:, KIND] == NOISE, values, alarms[:, BEFORE])
        least = self._rules.least_jump + self._rules.least_share * level.abs()
        return torch.where(((alarms[:, AFTER] - alarms[:, BEFORE]).abs() < least)[:, None], 0, alarms)

    def _watch(self, finite: Tensor, is_point: Tensor, values: Tensor, now: Tensor) -> Tensor:
        rules, state, signs = self._rules, self._state, self._buffers.worse
        is_flag = finite & (state.graded == 0)
        is_graded = is_point & (state.graded != 0)
        jump = self._jumps.judge(is_graded, values, now)
        cusum = cusums.of_noise(rules, state, is_graded, now)
        departure = slow = torch.zeros_like(jump)
        if may_be_any(is_flag):
            cusum = either(cusum, cusums.of_ones(rules, state, is_flag, values, now))
        if may_be_any(has_a_range := finite & (state.departure_points > 0)):
            departure = departures.judge(state, has_a_range, values, now)
        if may_be_any(may_worsen := (is_flag | is_graded) & (signs != 0)):
            slow = self._if_large(worse.judge(rules, state, may_worsen, signs, now), values)

        alarms = either(either(departure, jump), either(cusum, slow))
        if not may_be_any(raised := is_raised(alarms)):
            return alarms
        self._forget(raised)
        for count in (state.number, state.waiting):  # the banks' noise is out of date
            count.masked_fill_(is_raised(departure) | is_raised(cusum), 0)
        return self._if_large(alarms, values)
