"""Jumps: keep spikes from the banks, step the banks, and raise the alarms."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._monitor.model import LASTING, WARM_UP, WINDOW, Rules
from nose_torch._monitor.reference import history, places
from nose_torch._monitor.reference.cusums import SUM, UP
from nose_torch._monitor.reference.lanes import Lanes
from nose_torch._monitor.reference.masked import alarms_of, assign, may_be_any
from nose_torch._monitor.state import INDEX, JUMP, LEVEL, TIME, VALUE, State


def _picked(points: Tensor, which: Tensor) -> Tensor:
    """From (series, point, field), each series' own point."""
    return points.gather(1, which.long()[:, None, None].expand(-1, 1, points.shape[2]))[:, 0]


class Jumps:
    def __init__(self, rules: Rules, state: State) -> None:
        self._rules, self._state = rules, state
        self._lanes = Lanes(rules, state)

    def judge(self, is_point: Tensor, values: Tensor, now: Tensor) -> Tensor:
        """(series, field of an alarm). `now` is (series, 2): the index and the time."""
        state = self._state
        point = torch.stack([values, now[:, 1], now[:, 0], values], dim=1)
        warming = state.number < WARM_UP
        self._warm_up(is_point & warming, point)
        released = self._enqueue(is_point & ~warming, point)
        self._take_queue(released)
        lost = released & self._lanes.is_lost()
        state.number.masked_fill_(lost, 0)
        return self._alarms(released & ~lost)

    def _warm_up(self, wanted: Tensor, point: Tensor) -> None:
        if may_be_any(wanted):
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
            if may_be_any(wanted):
                history.push(state, wanted, state.queue[:, turn])
                advanced = places.advanced(self._rules, state.places, self._lanes.last_jump(), state.number - WARM_UP)
                assign(state.places, wanted, advanced)
                self._lanes.step(wanted)
        state.waiting.masked_fill_(released, 0)

    def _may_be_noise(self, lag: Tensor, before: Tensor) -> Tensor:
        """Whether the noise seems to have grown, and the points from this lag on are not plainly off their line for it.
        The banks would take a while to learn such noise, and tell it as jumps until then."""
        rules, state = self._rules, self._state
        values, lag = state.history[..., VALUE], lag[:, None]
        lags = rows.indices(values)
        slope = (rows.take(values, lag + 1) - rows.take(values, lag + WARM_UP)) / (WARM_UP - 1)
        moves = (-values.diff() - slope).abs()
        since = lags[:-1] < lag
        just_before = (lags[:-1] > lag) & (lags[:-1] < lag + WARM_UP // 2)
        move = rows.mean(moves, since).maximum(rows.mean(moves, just_before))
        total = rows.total(values - before[:, None] - slope * (lag - lags), lags <= lag)
        is_faint = (total.abs() < rules.plain_jump * move * (lag + 1).sqrt()) & (lag + WARM_UP < WINDOW)
        is_louder = (move[:, 0] > rules.louder * state.usual) | (state.cusums[:, UP, SUM] > rules.doubt)
        return is_louder & is_faint[:, 0]

    def _alarms(self, wanted: Tensor) -> Tensor:
        """(series, field of an alarm). The level after is today's, taken back along its slope to the change."""
        rules, state = self._rules, self._state
        probability, lag = places.likeliest(state.places, self._lanes.last_jump())
        first = _picked(state.history, lag)
        last = state.history[:, 0]
        outlook = self._lanes.outlook(torch.ones_like(state.time_unit))
        elapsed = history.elapsed(first[:, TIME], last[:, TIME], state.time_unit)
        before = first[:, LEVEL]
        after = history.moved(outlook.logarithmic, last[:, VALUE], -outlook.residual - outlook.slope * elapsed)

        too_small = (after - before).abs() < rules.least_jump + rules.least_share * before.abs()
        raised = wanted & (probability >= rules.probability) & ~too_small
        if may_be_any(raised):
            raised &= ~self._may_be_noise(lag, before)
        assign(state.places, raised, 0)
        since = torch.stack([first[:, INDEX], first[:, TIME]], dim=1)
        return alarms_of(torch.where(raised, probability, 0), since, before, after, JUMP)
