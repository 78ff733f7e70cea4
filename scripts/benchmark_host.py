"""What a GPU could not take over, and how many operations the torch engine issues. Needs no GPU.

python scripts/benchmark_host.py [DATA_FOLDER]

The batch runs on one CPU thread, in the chunks that a GPU would get. All time outside tensor operations and kernels is
the host's, from the input to the Result, and so is a fixed cost for issuing each operation and each launch.
"""

import argparse
import ctypes
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd
import torch
from _report import print_table
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

import nose_torch
from nose_kernels import launch
from nose_kernels.descriptors import Descriptors
from nose_kernels.launch import Launcher
from nose_kernels.twins.routine import Routine
from nose_torch._batched import rows
from nose_torch._run import chunks, halving, job
from nose_torch._sample.engines import fused, reference

# Seconds that the host is charged for issuing one, at most. A sampler's launch also has its sweep to set, which takes
# about 10 µs.
OPERATION, RECORDED_LAUNCH, LAUNCH = 5e-6, 10e-6, 25e-6
CHUNK_GIB = 8  # what a GPU with 32 to 64 GiB free gives a chunk


class Clock(TorchFunctionMode):
    """Adds up the time that a GPU would take off the host."""

    def __init__(self) -> None:
        super().__init__()
        self.taken_over, self.operations, self.launches = 0.0, 0, 0

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        start = time.perf_counter()
        result = func(*args, **kwargs or {})
        self.taken_over += max(time.perf_counter() - start - OPERATION, 0)
        self.operations += 1
        return result

    def sorting(self, ordered: Callable[..., Any]) -> Callable[..., Any]:
        """On the CPU, numpy sorts in torch's place."""

        def timed(*given: Any) -> Any:
            with torch._C.DisableTorchFunction():
                return self.__torch_function__(ordered, (), given)

        return timed

    def unwatched(self, point: Callable[..., None]) -> Callable[..., None]:
        """Reading tensors' shapes and addresses is all the host's, and takes far less time than watching it would."""

        def plain(*given: Any) -> None:
            with torch._C.DisableTorchFunction():
                point(*given)

        return plain

    def launching(self, launch: Callable[..., None]) -> Callable[..., None]:
        """A GPU gets all lanes at once: in one launch for a filter, and in at most two for each sweep of a sampler.
        That stands in place of what `repeating` has noted meanwhile."""

        def timed(launcher: Launcher, lanes: range, *plan: Any) -> None:
            start, before = time.perf_counter(), (self.taken_over, self.launches)
            launches = (2 * (plan[0].end_sweep - plan[0].first_sweep) if plan else 1) * (lanes.start == 0)
            launch(launcher, lanes, *plan)
            self.taken_over = before[0] + time.perf_counter() - start - launches * LAUNCH
            self.launches = before[1] + launches

        return timed

    def repeating(self, repeat: Callable[..., None]) -> Callable[..., None]:
        """A twin's launch has been set up by now, on the host's time."""

        def timed(*given: Any) -> None:
            start = time.perf_counter()
            repeat(*given)
            self.taken_over += max(time.perf_counter() - start - RECORDED_LAUNCH, 0)
            self.launches += 1

        return timed


def _cost_of_watching() -> float:
    """Seconds that the clock itself adds to an operation."""

    def seconds() -> float:
        return min(timeit.repeat(one.neg, number=1000, repeat=20)) / 1000

    one = torch.ones(1)
    plain = seconds()
    with Clock():
        return seconds() - plain


def host_share(y: Any) -> list[str]:
    clock, fit_chunk, gpu = Clock(), halving.fit_chunk, torch.device("cuda")

    def watched(*given: Any) -> Any:
        with clock:
            return fit_chunk(*given)

    def as_for_a_gpu(panel: Any, settings: Any, engine: str, device: torch.device, budget: int) -> list[list[int]]:
        return chunks.plan_chunks(panel, settings, engine, gpu, budget)

    start = time.perf_counter()
    nose_torch.detect(y, progress=False)
    whole = time.perf_counter() - start
    with (
        mock.patch.object(job, "plan_chunks", as_for_a_gpu),
        mock.patch.object(halving, "fit_chunk", watched),
        mock.patch.object(rows, "ordered", clock.sorting(rows.ordered)),
        mock.patch.object(Descriptors, "point", clock.unwatched(Descriptors.point)),
        mock.patch.object(Launcher, "launch", clock.launching(Launcher.launch)),
        mock.patch.object(launch, "repeat", clock.repeating(launch.repeat)),
    ):
        start = time.perf_counter()
        nose_torch.detect(y, memory_gib=CHUNK_GIB, progress=False)
        host = time.perf_counter() - start - clock.taken_over
    host -= clock.operations * _cost_of_watching()
    figures = [f"{whole:.2f}", f"{host:.3f}", f"{host / whole:.1%}", f"{whole / host:.0f}"]
    return [f"{len(y):,}", *figures, f"{clock.operations:,}", f"{clock.launches:,}"]


class Counter(TorchDispatchMode):
    operations = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.operations += 1
        return func(*args, **kwargs or {})


def calls_and_lanes(y: Any) -> list[str]:
    """Of a batch that is one chunk: the operations that reach torch's dispatcher, views included; the launches of
    twins; and the most chains that are run at once."""
    counter, fit_chunk = Counter(), halving.fit_chunk

    def counted(*given: Any) -> Any:
        with counter:
            return fit_chunk(*given)

    with (
        mock.patch.object(halving, "fit_chunk", counted),
        mock.patch.object(Routine, "__call__", autospec=True, side_effect=Routine.__call__) as twins,
        mock.patch.object(fused, "sample", wraps=fused.sample) as runs,
    ):
        nose_torch.detect(y, progress=False)
    lanes = max(state.count.numel() for (_, state, *_), _ in runs.call_args_list)
    return [f"{figure:,}" for figure in (len(y), counter.operations, twins.call_count, lanes)]


def operations_per_sweep(y: Any) -> float:
    """Views included. The count does not depend on the number or the length of the series."""
    counter, sample, sweeps = Counter(), reference.sample, []

    def counted(batch: Any, state: Any, plan: Any, *rest: Any) -> Any:
        sweeps.extend(plan.sweeps)
        with counter:
            return sample(batch, state, plan, *rest)

    with mock.patch.object(reference, "sample", counted):
        nose_torch.detect(y, engine="torch", preset="copy-number")  # which keeps to steps
    return counter.operations / len(sweeps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, help="a folder with acgh.csv, for the cohort's row")
    folder = parser.parse_args().data
    if sys.platform == "linux":  # keep freed memory, as torch does on a GPU: one arena, no mmap, no trimming
        for option, value in ((-8, 1), (-4, 0), (-1, 2**31 - 1)):
            ctypes.CDLL(None).mallopt(option, value)
    torch.set_num_threads(1)
    y = nose_torch.simulate("S.1", 2000).y
    nose_torch.detect([y[0], y[0].cumsum()])
    header = ["series of S.1", "seconds", "the host's", "share", "ceiling", "calls of torch", "launches"]
    print_table(header, (host_share(y) for _ in range(3)))
    if folder:
        cohort = pd.read_csv(folder / "acgh.csv").to_numpy().T.copy()
        print_table(["series of ACGH", "operations", "launches of twins", "lanes of chains"], [calls_and_lanes(cohort)])
    print(f"\nThe torch engine issues {operations_per_sweep(y[:2]):,.0f} operations a sweep.")


if __name__ == "__main__":
    main()
