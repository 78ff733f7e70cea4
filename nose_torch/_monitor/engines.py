"""The two engines of a monitor."""

from typing import Protocol

from nose_torch._monitor.model import NOISE, Rules, lane_tables
from nose_torch._monitor.state import Buffers, State


class Engine(Protocol):
    def __call__(self, slot: int, index: int, time: float, /) -> None:
        """Take the values in the buffers through one update, and write its alarms to this slot."""


def _fused(rules: Rules, state: State, buffers: Buffers) -> Engine:
    from nose_kernels.launch import Launcher

    noise = vars(NOISE) | {"freedom": NOISE.freedom, "constant": NOISE.constant}
    problem = noise | lane_tables(state.device) | vars(rules) | vars(buffers)
    return Launcher("monitor", problem, vars(state), {"alarms": buffers.alarms}).recorded(len(state))


def bound(engine: str, rules: Rules, state: State, buffers: Buffers) -> Engine:
    """The chosen engine, for these tensors."""
    if engine == "fused":
        return _fused(rules, state, buffers)
    from nose_torch._monitor.reference.update import Reference

    return Reference(rules, state, buffers).update
