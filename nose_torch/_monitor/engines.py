"""The two engines of a monitor, and the choice between them."""

import functools
import warnings
from typing import Protocol

import torch

from nose_torch._batched.launches import announce_compiling
from nose_torch._monitor.model import NOISE, Rules, lane_tables
from nose_torch._monitor.state import Buffers, State


class Engine(Protocol):
    def __call__(self, slot: int, index: int, time: float, /) -> None:
        """Take the values in the buffers through one update, and write its alarms to this slot."""


def _fused(rules: Rules, state: State, buffers: Buffers) -> Engine:
    from nose_kernels.launch import Launcher

    noise = vars(NOISE) | {"freedom": NOISE.freedom, "constant": NOISE.constant}
    problem = noise | lane_tables(state.device) | vars(rules) | vars(buffers)
    return Launcher("monitor", problem, vars(state), {"alarms": buffers.alarms}).recorded(len(state), 0, 0.0, 0.0)


def _fused_obstacle(device: torch.device) -> str | None:
    if device.type not in ("cpu", "cuda") or (device.type == "cuda" and torch.version.hip):
        return f"its kernel does not run on {device}"
    try:
        from nose_kernels import launch

        launch.load("monitor", device, announce_compiling)
    except Exception as error:  # Warp raises plain exceptions
        return f"Warp could not load its kernel on {device} ({error})"
    return None


@functools.cache
def choose(engine: str, device: torch.device) -> str:
    """'fused' or 'torch', ready to run on the device. A fallback warns once."""
    if engine == "torch":
        return engine
    obstacle = _fused_obstacle(device)
    if obstacle is None:
        return "fused"
    if engine == "fused":
        raise ValueError(f"the monitor cannot use engine='fused': {obstacle}. Use engine='torch'.")
    warnings.warn(f"The monitor uses the slower torch engine: {obstacle}.", stacklevel=4)
    return "torch"


def bound(engine: str, rules: Rules, state: State, buffers: Buffers) -> Engine:
    """The chosen engine, for these tensors."""
    if engine == "fused":
        return _fused(rules, state, buffers)
    from nose_torch._monitor.reference.update import Reference

    return Reference(rules, state, buffers).update
