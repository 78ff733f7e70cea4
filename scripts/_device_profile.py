"""Where one chunk's time goes: by stage, by kernel, and each twin beside its torch reference.

The device is waited for around everything that is timed, so the whole is slower than a plain run.
"""

import contextlib
import inspect
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
import torch

import nose_torch
from nose_torch._batched import twins
from nose_torch._input.settings import resolve
from nose_torch._run import halving, stages
from nose_torch._run.job import Job
from nose_torch._sample import engines

STAGES = ("pack", "prepare", "choose", "sample", "decide", "collect")
_LARGER = 1.0  # milliseconds. A smaller difference between a twin and its reference is not worth a row.


@dataclass(frozen=True)
class Profile:
    series: int
    seconds: float
    by_stage: dict[str, float]
    by_kernel: dict[str, float]  # all the twins count as one
    slow_twins: dict[str, tuple[float, float]]  # the milliseconds of those that torch beats, and torch's


def wait_for(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()


class Stopwatch:
    def __init__(self, device: torch.device) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._device = device

    def _now(self) -> float:
        wait_for(self._device)
        return time.perf_counter()

    def timing(self, function: Callable[..., Any], name: str | Callable[..., str]) -> Callable[..., Any]:
        """The name may be a function of the same arguments."""

        def timed(*given: Any, **named: Any) -> Any:
            start = self._now()
            found = function(*given, **named)
            if inspect.isgenerator(found):  # whose work is done only as it is read
                found = list(found)
            self.seconds[name if isinstance(name, str) else name(*given)] += self._now() - start
            return found

        return timed


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


def _timing_kernels(watch: Stopwatch, device: torch.device) -> contextlib.AbstractContextManager[Any]:
    from nose_kernels import commands, launch

    names: dict[Any, str] = {}
    for name in launch.KERNELS:
        if name == "curves":  # a GPU hands its last few to the CPU
            names |= {kernel.module: "curves, on the CPU" for kernel in launch.kernels(name, False)[0].values()}
        parts = launch.kernels(name, launch.is_gpu(device))[0]
        for part, kernel in parts.items():
            names[kernel.module] = name if len(parts) == 1 else f"{name}, {part}"
    timed = watch.timing(commands.repeat, lambda command, *rest: names[command.kernel.module])
    return mock.patch.object(commands, "repeat", timed)


def _slow_twins(run: Callable[[], object], device: torch.device) -> dict[str, tuple[float, float]]:
    """Each call of a twin is made again with its reference."""
    fused, plain = Stopwatch(device), Stopwatch(device)

    def both(name: str, twin: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any, **numbers: Any) -> Any:
            with twins.using(twins.NO_TWINS):
                plain.timing(twins.REFERENCES[name], name)(*given)
            return fused.timing(twin, name)(*given, **numbers)

        return call

    engine = engines.named("fused")
    racing = {name: both(name, twin) for name, twin in engine.twins.items()}
    with mock.patch.object(engines, "named", lambda name: engine._replace(twins=racing)):
        run()  # torch sets up each of its operations at the first use
        fused.seconds.clear()
        plain.seconds.clear()
        run()
    pairs = {name: (1000 * seconds, 1000 * plain.seconds[name]) for name, seconds in fused.seconds.items()}
    return {name: (ours, theirs) for name, (ours, theirs) in pairs.items() if ours > theirs + _LARGER}


def profile(y: np.ndarray, device: str, engine: str) -> Profile:
    """Of the first chunk that these series would be cut into, by itself, with one thread on the host."""
    job = Job.plan(y, resolve(), engine, device, None)
    y = y[job.chunks[0]]

    def run() -> None:
        nose_torch.detect(y, device=device, engine=engine, progress=False)

    of_stages, of_kernels = Stopwatch(job.device), Stopwatch(job.device)
    with _one_thread():
        run()
        with contextlib.ExitStack() as patches:
            patches.enter_context(mock.patch.object(halving, "fit_chunk", of_stages.timing(stages.fit_chunk, "all")))
            for name in STAGES:
                patches.enter_context(mock.patch.object(stages, name, of_stages.timing(getattr(stages, name), name)))
            if engine == "fused":
                patches.enter_context(_timing_kernels(of_kernels, job.device))
            run()
        slow_twins = _slow_twins(run, job.device) if engine == "fused" else {}
    return Profile(len(y), of_stages.seconds.pop("all"), of_stages.seconds, of_kernels.seconds, slow_twins)
