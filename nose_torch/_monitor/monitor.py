"""The public class: it checks an update, hands it to an engine, and hands back the alarms."""

from collections.abc import Mapping
from typing import Any

import torch

from nose_torch._input.settings import check_choice
from nose_torch._monitor import stored
from nose_torch._monitor.alarm import Alarm, Name
from nose_torch._monitor.events import Events
from nose_torch._monitor.outbox import Outbox, Update, unpacked
from nose_torch._monitor.settings import Settings
from nose_torch._monitor.state import State
from nose_torch._monitor.times import Moment, moment
from nose_torch._monitor.values import HOST, Values, checked
from nose_torch._monitor.watcher import Watcher
from nose_torch._sample import engines


class Monitor:
    """Watch one series or many as their points arrive, and raise an alarm within a few points of a lasting jump.

        watch = nose_torch.Monitor()
        for alarm in watch.update({"loss": loss, "grad_norm": norm}, time=step):
            print(alarm)

    Slopes, smooth falls, random walks and spikes of one or two points are no alarm. Noise that suddenly grows is one,
    and so are a resume that changes the values, and a series that stays NaN or infinite. Time and memory per update do
    not grow with the run.

    Args:
        probability: How sure of a jump the monitor must be.
        min_jump: The smallest jump to report: in the series' units, or such as "5%" of the level before it.
        worse: "up" or "down", or a dict of those by series, such as {"loss": "up"}. It is then also an alarm when a
            series has slowly become clearly worse than its best.
        engine: "fused", "torch", or "auto" for the fused one where it can run.
    """

    _settings: Settings
    _updates: int
    _last: Moment | None
    _names: list[Name] | None  # of the state's rows, where they come in dicts
    _state: State
    _ready: list[Alarm]  # on the host, and not yet returned

    def __init__(
        self,
        probability: float = 0.95,
        min_jump: float | str | None = None,
        *,
        worse: str | Mapping[Any, str] | None = None,
        engine: str = "auto",
    ) -> None:
        check_choice("engine", engine)
        self._engine = engine
        settings = Settings.checked(probability, min_jump, worse)
        with torch.inference_mode(False):
            self._restore(stored.Snapshot(settings, 0, None, None, State.fresh(0, HOST), Events(), []))

    def update(self, values: Any, time: Any = None) -> list[Alarm]:
        """Take in one time's values, and return the new alarms.

        Values on a GPU are not read back at each call, so their alarms come some calls later, or from `flush`.

        Args:
            values: A number; a 1-D array or tensor, whose series are named 0, 1, ...; or a dict or a labelled pandas
                Series of numbers, whose keys may come and go. NaN is an absent point, and a long run of it is an alarm.
            time: A number, such as the step, or a date. By default it is the number of calls so far. A series whose
                time goes back has been resumed.

        Raises:
            ValueError: The values or the time cannot be used. The monitor is then as it was.
        """
        with torch.inference_mode(False):  # or tensors made inside the caller's could not be updated outside it
            given = checked(values, may_be_named=self._names is not None or not len(self._state))
            now = moment(time, self._updates, self._last)
            self._check_form(given)
            if len(given.vector):
                self._run(given, now)
        self._updates += 1
        self._last = now
        return self._hand_over(wait=False)

    def flush(self) -> list[Alarm]:
        """Wait for the GPU, and return the alarms that `update` has not yet returned. On the CPU there are none."""
        self._send()
        return self._hand_over(wait=True)

    def state_dict(self) -> dict[str, Any]:
        """A copy of the settings and of all that the monitor knows, on the CPU. It waits for the GPU.

        `torch.save` stores it, and `torch.load` reads it with `weights_only=True`.
        """
        self._ready = self.flush()
        return stored.as_dict(
            stored.Snapshot(
                self._settings, self._updates, self._last, self._names, self._state, self._events, self._ready
            )
        )

    def load_state_dict(self, state_dict: Mapping[str, Any]) -> None:
        """Go on from where that monitor was, with its `probability` and `min_jump`, and its `worse` if it had any.

        Raises:
            ValueError: The state is damaged, or of a later release. The monitor is then as it was.
        """
        with torch.inference_mode(False):
            snapshot = stored.from_dict(state_dict)
            worse = snapshot.settings.worse or self._settings.worse
            self._restore(snapshot._replace(settings=snapshot.settings._replace(worse=worse)))

    def __getstate__(self) -> dict[str, Any]:
        """An engine holds the addresses of its tensors, which a copy must not share."""
        return {"engine": self._engine, "state_dict": self.state_dict()}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        Monitor.__init__(self, engine=pickled["engine"])
        self.load_state_dict(pickled["state_dict"])

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings._asdict().items())
        return f"<Monitor({settings}): {len(self._state):,} series, {self._updates:,} updates>"

    def _restore(self, snapshot: stored.Snapshot) -> None:
        self._settings = snapshot.settings
        self._updates = snapshot.updates
        self._last = snapshot.last
        self._names = snapshot.names
        self._rows = {name: row for row, name in enumerate(snapshot.names or ())}
        self._state = snapshot.state
        self._events = snapshot.events
        self._ready = snapshot.alarms
        self._outbox = Outbox()
        self._watcher: Watcher | None = None

    def _add_to_worse(self, name: Name, way: str) -> None:
        """For a series that is yet to come."""
        assert isinstance(self._settings.worse, dict)
        self._settings.worse.setdefault(name, way)

    def _check_form(self, given: Values) -> None:
        series = len(self._state)
        if self._names is not None and given.keys is None:
            raise ValueError("earlier updates were dicts, so this one must be a dict too")
        if self._names is None and series and given.keys is not None:
            raise ValueError(f"earlier updates had {series:,} unnamed series, so this one cannot be a dict")
        if given.keys is None and series and len(given.vector) != series:
            raise ValueError(
                f"the shape has changed: earlier updates had {series:,} series, and this one has "
                f"{len(given.vector):,}. Give a dict if series come and go"
            )

    def _watcher_for(self, given: Values) -> Watcher:
        """With room for new series. The state moves to the first GPU that values come from, and stays there."""
        new: list[Name] = [key for key in given.keys or () if key not in self._rows]
        more = len(given.vector) - len(self._state) if given.keys is None else len(new)
        device = given.device if self._state.device == HOST else self._state.device
        if self._watcher is not None and not more and device == self._state.device:
            return self._watcher

        engine = engines.choose(self._engine, device, "monitor")
        state = State.fresh(more, device)
        if len(self._state):
            state = State.joined([self._state.copied_to(device), state])
        names = [*(self._names or ()), *new]
        watcher = Watcher(engine, self._settings.rules(), state, self._settings.signs(names or range(len(state))))
        self._send()
        self._state, self._watcher = state, watcher
        if new:
            self._names = names
            self._rows = {name: row for row, name in enumerate(self._names)}
        return watcher

    def _run(self, given: Values, now: Moment) -> None:
        watcher = self._watcher_for(given)
        watcher.fill(given.vector, None if given.keys is None else [self._rows[key] for key in given.keys])
        watcher.engine(len(self._outbox.unsent), self._updates, now.number)
        update = Update(self._updates, now, self._events.round_of(given.keys))
        if watcher.on_host:
            self._ready += unpacked(watcher.buffers.alarms.numpy()[0], update, self._names, self._events)
            return
        self._outbox.unsent.append(update)
        if len(self._outbox.unsent) == len(watcher.buffers.alarms):
            self._send()

    def _send(self) -> None:
        if self._watcher is not None:
            self._outbox.send(self._watcher.buffers.alarms)

    def _hand_over(self, wait: bool) -> list[Alarm]:
        alarms = self._ready + self._outbox.collect(self._names, self._events, wait)
        self._ready = []
        return alarms
