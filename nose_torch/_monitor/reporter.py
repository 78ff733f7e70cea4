"""What the trainers' callbacks share: a monitor, a line for each event, and whether to stop the run."""

import dataclasses
import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from torch import Tensor

from nose_torch._monitor.alarm import KINDS, Alarm
from nose_torch._monitor.model import LASTING
from nose_torch._monitor.monitor import Monitor


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _is_a_number(value: Any) -> bool:
    return value.numel() == 1 if isinstance(value, Tensor) else isinstance(value, numbers.Real)


class Reporter:
    def __init__(
        self, metrics: str | Iterable[str] | None, stop_on: str | Iterable[str], settings: Mapping[str, Any]
    ) -> None:
        self.metrics = None if metrics is None else _listed(metrics)
        self.stop_on = _listed(stop_on)
        if unknown := [kind for kind in self.stop_on if kind not in KINDS]:
            raise ValueError(f"stop_on takes kinds of alarm, which are {', '.join(KINDS)}; got {unknown[0]!r}")
        self.monitor = Monitor(**settings)
        self.alarms: list[Alarm] = []
        self._latest_event = -1  # that has had its line
        self._latest_missing = -1  # the same, of the lines about NaN
        self._just_resumed = range(0)  # the updates after the state was loaded
        self._expected = {*(self.metrics or ())}
        if isinstance(worse := settings.get("worse"), Mapping):
            self._expected |= set(worse)

    def take(self, logged: Mapping[str, Any], step: int, say: Callable[[str], None]) -> bool:
        """Returns whether the run should stop."""
        wanted = logged if self.metrics is None else [name for name in self.metrics if name in logged]
        values = {name: logged[name] for name in wanted if _is_a_number(logged[name])}
        self._expected -= values.keys()
        alarms = self._report(self.monitor.update(values, step) if values else [], say)
        fatal = [alarm for alarm in alarms if alarm.kind in self.stop_on]
        if fatal:
            say(f"nose-torch: stopping the run, because {fatal[0]}")
        return bool(fatal)

    def finish(self, say: Callable[[str], None]) -> None:
        self._report(self.monitor.flush(), say)
        if self._expected:
            say(f"nose-torch: never watched, and perhaps misspelt: {', '.join(sorted(map(repr, self._expected)))}")

    def _with_its_kind(self, alarm: Alarm) -> Alarm:
        """A monitor that is restored along with the model sees no time go back."""
        is_a_resume = alarm.kind == "jump" and alarm.index in self._just_resumed
        return dataclasses.replace(alarm, kind="resume") if is_a_resume else alarm

    def _report(self, alarms: list[Alarm], say: Callable[[str], None]) -> list[Alarm]:
        """An event that ends in NaN gets a second line."""
        alarms = list(map(self._with_its_kind, alarms))
        self.alarms += alarms
        for event, together in itertools.groupby(alarms, lambda alarm: alarm.event):
            first, *others = sorted(together, key=lambda alarm: alarm.kind != "missing")
            if event > (self._latest_missing if first.kind == "missing" else self._latest_event):
                say(f"nose-torch: {first}" + f"; and {len(others)} more at once" * bool(others))
            self._latest_event = event
            self._latest_missing = event if first.kind == "missing" else self._latest_missing
        return alarms

    def state_dict(self) -> dict[str, Any]:
        return {"monitor": self.monitor.state_dict(), "latest_event": self._latest_event}

    def load_state_dict(self, state_dict: Mapping[str, Any]) -> None:
        self.monitor.load_state_dict(state_dict["monitor"])
        self._latest_event = state_dict["latest_event"]
        updates = state_dict["monitor"]["updates"]
        self._just_resumed = range(updates, updates + LASTING)
