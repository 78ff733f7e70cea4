"""The two engines of a monitor, and the choice between them."""

import functools
import warnings
from typing import Protocol

import torch

from nose_torch._batched.launches import announce_compiling
from nose_torch._monitor.model import NOISE, Rules, lane_tables
from nose_torch._monitor.state import Buffers, State


class Engine(Protocol):
    def update(self, slot: int, index: int, time: float) -> None: ...


class _Fused:
    def __init__(self, rules: Rules, state: State, buffers: Buffers) -> None:
        from nose_kernels.launch import Launcher

        noise = vars(NOISE) | {"freedom": NOISE.freedom, "constant": NOISE.constant}
        problem = noise | lane_tables(state.device) | vars(rules) | vars(buffers)
        self._launcher = Launcher("monitor", problem, vars(state), {"alarms": buffers.alarms})
        self._series = range(len(state))

    def update(self, slot: int, index: int, time: float) -> None:
        self._launcher.use_current_stream()
        self._launcher.launch(self._series, slot, float(index), time)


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
        return _Fused(rules, state, buffers)
    from nose_torch._monitor.reference.update import Reference

    return Reference(rules, state, buffers)
