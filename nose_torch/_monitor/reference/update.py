"""One update: screen the values, keep spikes from the banks, step the banks, and raise the alarms."""

import torch
from torch import Tensor

from nose_torch._monitor.model import LASTING, WARM_UP, Rules
from nose_torch._monitor.reference import history, places, screening
from nose_torch._monitor.reference.lanes import Lanes
from nose_torch._monitor.reference.masked import assign
from nose_torch._monitor.state import INDEX, LEVEL, TIME, VALUE, Buffers, State


def _picked(points: Tensor, which: Tensor) -> Tensor:
    """From (series, point, field), each series' own point."""
    return points.gather(1, which.long()[:, None, None].expand(-1, 1, points.shape[2]))[:, 0]


def _may_be_any(wanted: Tensor) -> bool:
    """Work that no series needs is left out, but only on the host, where looking costs no wait."""
    return wanted.device.type != "cpu" or bool(wanted.any())


class Reference:
    def __init__(self, rules: Rules, state: State, buffers: Buffers) -> None:
        self._rules, self._state, self._buffers = rules, state, buffers
        self._lanes = Lanes(rules, state)

    def update(self, slot: int, index: int, time: float) -> None:
        state, values, present = self._state, self._buffers.values, self._buffers.present
        point = torch.stack([values, torch.full_like(values, time), torch.full_like(values, index), values], dim=1)
        missing = present & ~values.isfinite()

        screening.follow_time(state, present, time)
        alarms = screening.count_missing(self._rules, state, missing, point)
        is_point = screening.count_finite(self._rules, state, present & ~missing, values)

        warming = state.number < WARM_UP
        self._warm_up(is_point & warming, point)
        released = self._enqueue(is_point & ~warming, point)
        self._take_queue(released)
        lost = released & self._lanes.is_lost()
        state.number.masked_fill_(lost, 0)
        released &= ~lost
        assign(alarms, released, self._alarms(released))
        self._buffers.alarms[slot].copy_(alarms)

    def _warm_up(self, wanted: Tensor, point: Tensor) -> None:
        if _may_be_any(wanted):
            history.push(self._state, wanted, point)
            ready = wanted & (self._state.number == WARM_UP)
            self._lanes.start(ready)
            assign(self._state.places, ready, 0)

    def _enqueue(self, wanted: Tensor, point: Tensor) -> Tensor:
        """A point far from the forecast waits. If the series comes back, the points that wait were a spike, and the
        banks never see them. Returns the series whose banks may have the queue now."""
        state, value = self._state, point[:, VALUE]
        last = state.history[:, 0]
        elapsed = history.elapsed(last[:, TIME], point[:, TIME], state.time_unit)
        outlook = self._lanes.outlook(elapsed)
        level = history.moved(outlook.logarithmic, last[:, VALUE], outlook.slope * elapsed - outlook.residual)
        expected = history.moved(outlook.logarithmic, last[:, VALUE], outlook.move)
        lowest = history.moved(outlook.logarithmic, expected, -self._rules.gate * outlook.deviation)
        highest = history.moved(outlook.logarithmic, expected, self._rules.gate * outlook.deviation)
        near = (lowest <= value) & (value <= highest)

        spike = _picked(state.queue, (state.waiting - 1).clamp(min=0))[:, VALUE]
        came_back = near & ((value - expected).abs() < (value - spike).abs())
        state.waiting.masked_fill_(wanted & came_back, 0)
        queued = torch.cat([point[:, :LEVEL], level[:, None]], dim=1)
        for turn in range(LASTING):
            assign(state.queue[:, turn], wanted & (state.waiting == turn), queued)
        state.waiting.add_(wanted)
        return wanted & (near | (state.waiting == LASTING))

    def _take_queue(self, released: Tensor) -> None:
        state = self._state
        for turn in range(LASTING):
            wanted = released & (state.waiting > turn)
            if _may_be_any(wanted):
                history.push(state, wanted, state.queue[:, turn])
                advanced = places.advanced(self._rules, state.places, self._lanes.last_jump(), state.number - WARM_UP)
                assign(state.places, wanted, advanced)
                self._lanes.step(wanted)
        state.waiting.masked_fill_(released, 0)

    def _alarms(self, wanted: Tensor) -> Tensor:
        """(series, field of an alarm). The level after is today's, taken back along its slope to the change."""
        rules, state = self._rules, self._state
        probability, lag = places.likeliest(state.places, self._lanes.last_jump())
        first, last = _picked(state.history, lag), state.history[:, 0]
        outlook = self._lanes.outlook(torch.ones_like(state.time_unit))
        since = history.elapsed(first[:, TIME], last[:, TIME], state.time_unit)
        before = first[:, LEVEL]
        after = history.moved(outlook.logarithmic, last[:, VALUE], -outlook.residual - outlook.slope * since)

        too_small = (after - before).abs() < rules.least_jump + rules.least_share * before.abs()
        raised = wanted & (probability >= rules.probability) & ~too_small
        assign(state.places, raised, 0)
        probability = torch.where(raised, probability.double(), 0)
        return torch.stack([probability, first[:, INDEX], first[:, TIME], before, after], dim=1)
