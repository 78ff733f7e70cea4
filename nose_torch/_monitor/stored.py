"""A monitor's state as a stored format: a dict of tensors and plain values, which `weights_only=True` loads."""

import copy
import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from nose_torch._monitor.alarm import Alarm, Name
from nose_torch._monitor.events import Events
from nose_torch._monitor.settings import Settings
from nose_torch._monitor.state import MISSING, VALUE, State
from nose_torch._monitor.times import Moment, moment
from nose_torch._monitor.values import HOST

FORMAT_VERSION = 2
_TIMES = ("time", "seen_time")


class Snapshot(NamedTuple):
    settings: Settings
    updates: int
    last: Moment | None
    names: list[Name] | None  # None for the series of an array
    state: State
    events: Events
    alarms: list[Alarm]  # that have not been handed over


def _stored_alarm(alarm: Alarm) -> dict[str, Any]:
    return dataclasses.asdict(alarm) | {name: tuple(moment(getattr(alarm, name), 0, None)) for name in _TIMES}


def _restored_alarm(fields: dict[str, Any]) -> Alarm:
    moments = {name: Moment(*fields[name]) for name in _TIMES}
    times: dict[str, Any] = {name: moment.like(moment.number) for name, moment in moments.items()}
    return Alarm(**fields | times)


def as_dict(snapshot: Snapshot) -> dict[str, Any]:
    return copy.deepcopy(snapshot.settings._asdict()) | {
        "format_version": FORMAT_VERSION,
        "updates": snapshot.updates,
        "events": vars(snapshot.events) | {"in_round": sorted(snapshot.events.in_round, key=repr)},
        "last": snapshot.last and tuple(snapshot.last),
        "names": None if snapshot.names is None else list(snapshot.names),
        "state": dict(vars(snapshot.state.copied_to(HOST))),
        "alarms": [_stored_alarm(alarm) for alarm in snapshot.alarms],
    }


def _restored_state(tensors: Mapping[str, Any], series: int) -> State:
    """A kernel trusts the shapes and the counts, so they are checked here."""
    for name, wanted in vars(State.fresh(series, torch.device("meta"))).items():
        tensor = tensors[name]
        if not isinstance(tensor, Tensor) or tensor.shape != wanted.shape or tensor.dtype != wanted.dtype:
            raise ValueError(f"{name!r} should be a tensor of {wanted.dtype} with shape {tuple(wanted.shape)}")
    state = State(**tensors).copied_to(HOST)
    negative = any((tensor < 0).any() for tensor in vars(state).values() if not tensor.is_floating_point())
    too_high = (
        (state.waiting >= state.queue.shape[1])
        | (state.blocks > state.ranges.shape[1])
        | (state.departure_kind > MISSING)
    )
    if negative or too_high.any():
        raise ValueError("a count is out of range")
    return state


def _from_version_1(stored: Mapping[str, Any]) -> dict[str, Any]:
    """It knew jumps and missing values only. The other watches start from the next value."""
    old = stored["state"]
    state = vars(State.fresh(len(old["number"]), HOST)) | dict(old)
    values = old["history"][..., VALUE]
    state["graded"] = ((values != 0) & (values != 1)).any(dim=1).int()
    state["most_constant"] = old["most_repeats"]
    alarms = [fields | {"kind": "jump" if math.isfinite(fields["after"]) else "missing"} for fields in stored["alarms"]]
    events = Events()
    if alarms:
        events.of_an_alarm(events.round)
    return {**stored, "worse": None, "state": state, "alarms": alarms, "events": vars(events)}


def from_dict(stored: Any) -> Snapshot:
    if not isinstance(stored, Mapping) or "format_version" not in stored:
        raise ValueError("this is not the state_dict of a Monitor: it has no 'format_version'")
    if stored["format_version"] not in (1, FORMAT_VERSION):
        raise ValueError(
            f"the monitor's state has format version {stored['format_version']!r}, and this nose-torch reads "
            f"versions up to {FORMAT_VERSION}; upgrade nose-torch"
        )
    try:
        if stored["format_version"] == 1:
            stored = _from_version_1(stored)
        names = None if stored["names"] is None else list(stored["names"])
        return Snapshot(
            Settings.checked(stored["probability"], stored["min_jump"], stored["worse"]),
            int(stored["updates"]),
            stored["last"] and Moment(*stored["last"]),
            names,
            _restored_state(stored["state"], len(stored["state"]["number"] if names is None else names)),
            Events(**stored["events"] | {"in_round": set(stored["events"]["in_round"])}),
            [_restored_alarm(fields) for fields in stored["alarms"]],
        )
    except KeyError as error:
        raise ValueError(f"the monitor's state is damaged: it lacks {error}") from None
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"the monitor's state is damaged: {error}") from None
