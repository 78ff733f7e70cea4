"""Two engines with one signature, and the choice between them."""

import functools
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import torch

from nose_torch._sample.tensors import Batch, Draws, Plan, State

Spread = Callable[[Sequence[Callable[[], None]]], None]  # runs independent jobs, on several threads if it has them


def one_by_one(jobs: Sequence[Callable[[], None]]) -> None:
    for job in jobs:
        job()


class Sampler(Protocol):
    def __call__(
        self, batch: Batch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
    ) -> tuple[State, Draws]:
        """Run the plan from the state. `tick` is called often with the share just done, and raises to stop the run."""


def sampler(engine: str) -> Sampler:
    if engine == "fused":
        from nose_torch._sample.engines import fused

        return fused.sample
    from nose_torch._sample.engines import reference

    return reference.sample


def choose(engine: str, device: torch.device, kernel: str = "linear") -> str:
    """'fused' or 'torch', with this kernel ready to run on the device."""
    if engine == "torch":
        return engine
    obstacle = _fused_obstacle(device, kernel)
    if obstacle is None:
        return "fused"
    if engine == "fused":
        raise ValueError(f"engine='fused' cannot run: {obstacle}. Use engine='torch'.")
    _say_once(f"Using the slower torch engine: {obstacle}.")
    return "torch"


@functools.cache
def _say_once(message: str) -> None:
    warnings.warn(message, stacklevel=5)


def announce_compiling() -> None:
    print("nose-torch: compiling a kernel, once for this machine (under a minute)", file=sys.stderr, flush=True)


def _fused_obstacle(device: torch.device, kernel: str) -> str | None:
    if device.type not in ("cpu", "cuda") or (device.type == "cuda" and torch.version.hip):
        return f"the fused kernels run on the CPU and on NVIDIA GPUs, not on {device}"
    try:
        from nose_kernels import launch
    except ImportError as error:
        return "warp-lang is not installed" if error.name == "warp" else f"warp-lang does not import ({error})"
    pool = ThreadPoolExecutor(1)  # the compiler holds its thread for seconds, and this one should take a Ctrl-C
    loading = pool.submit(launch.load, kernel, device, announce_compiling)
    pool.shutdown(wait=False)
    try:
        loading.result()
    except Exception as error:  # Warp raises plain exceptions for an old driver or a cache that it cannot write
        return f"Warp could not load the kernels on {device} ({error})"
    return None
