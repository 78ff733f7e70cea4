"""How alarms get from an engine's buffer to the user, without a wait for the device."""

import collections
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from nose_torch._monitor.alarm import KINDS, Alarm, Name
from nose_torch._monitor.events import Events
from nose_torch._monitor.times import Moment

UPDATES_PER_COPY = 16  # on a GPU


class Update(NamedTuple):
    number: int  # of the calls before it
    moment: Moment
    round: int  # see `Events`


class _Parcel(NamedTuple):
    alarms: Tensor  # (update, series, field of an alarm), on the host once it has arrived
    updates: list[Update]
    arrival: Any  # an event of the device, or None

    def has_arrived(self, wait: bool) -> bool:
        if self.arrival is not None and wait:
            self.arrival.synchronize()
        return self.arrival is None or self.arrival.query()


def start_copy(alarms: Tensor) -> tuple[Tensor, Any]:
    """To the host, behind the device's work so far. The event says when it is there. A device with no streams has
    no events either, and is waited for."""
    current_stream = getattr(getattr(torch, alarms.device.type, None), "current_stream", None)
    if current_stream is None:
        return alarms.cpu(), None
    copy = alarms.to("cpu", non_blocking=True)
    return copy, current_stream(alarms.device).record_event()


def unpacked(found: np.ndarray, update: Update, names: list[Name] | None, events: Events) -> list[Alarm]:
    """From one slot of the buffer: (series, field of an alarm)."""
    seen, alarms = update.moment, []
    for row in found[:, 0].nonzero()[0].tolist():
        probability, index, time, before, after, kind = found[row].tolist()
        name = row if names is None else names[row]
        times = (int(index), seen.like(time), update.number, seen.like(seen.number))
        event = events.of_an_alarm(update.round)
        alarms.append(Alarm(name, *times, after - before, before, after, probability, KINDS[int(kind)], event))
    return alarms


class Outbox:
    """The alarms of a GPU, on their way to the host."""

    def __init__(self) -> None:
        self.unsent: list[Update] = []  # one for each slot of the buffer that has been written
        self._parcels = collections.deque[_Parcel]()

    def send(self, buffer: Tensor) -> None:
        if self.unsent and not buffer.is_meta:  # which has shapes only
            copy, arrival = start_copy(buffer[: len(self.unsent)])
            self._parcels.append(_Parcel(copy, self.unsent, arrival))
        self.unsent = []

    def collect(self, names: list[Name] | None, events: Events, wait: bool) -> list[Alarm]:
        """Those that were sent and have arrived, in order."""
        alarms = []
        while self._parcels and self._parcels[0].has_arrived(wait):
            parcel = self._parcels.popleft()
            for found, update in zip(parcel.alarms.numpy(), parcel.updates, strict=True):
                alarms += unpacked(found, update, names, events)
        return alarms
