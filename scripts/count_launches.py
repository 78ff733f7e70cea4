"""How a GPU would be used: its chunks, its launches, and the lanes in each. Needs no GPU, but 16 GiB of memory.

    python scripts/count_launches.py [DATA_FOLDER]

Each batch is planned for a card with 78 GiB free. Its first chunk then runs on the CPU, with the GPU's scratch. A CPU
is slow to stand in for a warp, so it does that work with its own kernels. Curves that would be handed to the CPU count
as launches too. Without acgh.csv in DATA_FOLDER, the profiles are simulated.
"""

import argparse
import functools
from collections import defaultdict
from pathlib import Path
from typing import Any
from unittest import mock

import _batches
import numpy as np
import torch
from _report import print_table

from nose_kernels import launch, layout
from nose_torch._input.objects import gather
from nose_torch._input.settings import resolve
from nose_torch._run import chunks, threads
from nose_torch._run.job import Job
from nose_torch._sample import engines
from nose_torch._sample.memory import scratch_limit

FREE_GIB = 78
CARD, CPU = torch.device("cuda"), torch.device("cpu")


def launches(job: Job) -> dict[str, list[int]]:
    """The lanes of each launch of the first chunk, by kernel."""
    found: dict[str, list[int]] = defaultdict(list)
    launch_once, usual = launch.Launcher.launch, launch.kernels

    def kernels(name: str, for_gpu: bool) -> Any:
        has_warps = any(map(layout.works_in_warps, usual(name, True)[0].values()))
        return usual(name, not has_warps)

    names = {kernel: name for name in launch.KERNELS for kernel in kernels(name, True)[0].values()}

    def counted(launcher: launch.Launcher, lanes: range, *plan: Any) -> None:
        (kernel,) = launcher._parts.values()
        parts = len(usual(names[kernel], True)[0])
        number = parts * (plan[0].end_sweep - plan[0].first_sweep) if parts > 1 else 1
        found[names[kernel]] += [len(lanes)] * number
        launch_once(launcher, lanes, *plan)

    with (
        mock.patch.object(launch, "is_gpu", lambda device: True),
        mock.patch.object(launch, "kernels", kernels),
        mock.patch.object(launch.Launcher, "launch", counted),
        mock.patch.object(threads, "scratch_limit", lambda budget, device: scratch_limit(budget, CARD)),
    ):
        engines.choose("fused", CPU)
        list(job.run([0], progress=False))
    return found


def row(name: str, y: np.ndarray) -> list[str]:
    series, settings = gather(y, "mean"), resolve()
    with mock.patch.object(chunks, "free_bytes", lambda device: FREE_GIB * chunks.GIB):
        budget = chunks.budget_for(CARD, None)
    plan = chunks.plan_chunks(series, settings, "fused", CARD, budget)
    found = launches(Job(series, settings, "fused", CPU, plan, budget))
    samplers = found["linear"] + found["curves"]
    paths = "; ".join(f"{lanes:,}" for lanes in found["paths"])
    return [name, f"{len(plan)} of {len(plan[0]):,}", paths, f"{len(samplers)}", f"{max(samplers):,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA_FOLDER")
    folder = parser.parse_args().data
    profiles = functools.partial(_batches.acgh, folder) if folder else _batches.profiles
    torch.set_num_threads(1)  # or the chunk would be shared out
    work = [
        ("43 profiles", profiles, 43),
        ("10,000 profiles", profiles, 10_000),
        ("10,000 S.1 series", _batches.s1, 10_000),
        ("5,000 loss curves", _batches.losses, 5000),
    ]
    header = ["batch", "chunks", "lanes in each launch of the path filter", "sampler launches", "most lanes in one"]
    print_table(header, (row(name, make(series)) for name, make, series in work))


if __name__ == "__main__":
    main()
