"""A fused sampler's sweeps, in launches that are short enough to interrupt."""

from collections.abc import Callable
from typing import NamedTuple

import torch

from nose_kernels import launch
from nose_kernels.launch import Launcher
from nose_torch._batched.launches import Spread, in_groups, rows_in_scratch
from nose_torch._sample.tensors import Plan

_CPU_POINTS_PER_LAUNCH = 200_000  # points times sweeps: about a fortieth of a second
_GPU_POINTS_PER_LAUNCH = 100_000  # the same, of each thread


class Work(NamedTuple):
    threads: int
    points: int  # of each thread, as are the bytes
    scratch_bytes: int


def run_sweeps(
    launcher: Callable[[int], Launcher],
    work: Work,
    plan: Plan,
    device: torch.device,
    tick: Callable[[float], None],
    spread: Spread,
) -> None:
    """`launcher` binds the kernel, with scratch for so many threads in flight."""
    if launch.is_gpu(device):
        sweeps = max(1, _GPU_POINTS_PER_LAUNCH // work.points)
        group = in_flight = rows_in_scratch(work.scratch_bytes, work.threads)
    else:  # a thread goes as far as it can before the next starts, so that its tables stay in the cache
        sweeps = max(1, _CPU_POINTS_PER_LAUNCH // work.points)
        group = max(1, sweeps // len(plan.sweeps))
        in_flight = 1

    def advance(bound: Launcher, some: range) -> None:
        for start in range(0, len(plan.sweeps), sweeps):
            part = plan.sweeps[start : start + sweeps]
            tick(0.0)
            bound.run(some, part, recorded_from=plan.recorded_from, thin=plan.thin)
            bound.wait()  # so that a Ctrl-C finds no long queue on a GPU
            tick(len(some) * len(part) / (work.threads * len(plan.sweeps)))

    in_groups(lambda: launcher(in_flight), advance, work.threads, group, spread)
