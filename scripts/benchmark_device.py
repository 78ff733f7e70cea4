"""Check a device against the CPU, time it beside all of the CPU's cores, and say where its time goes.

    python scripts/benchmark_device.py DEVICE [--quick] [--data FOLDER]

DEVICE is cuda, cuda:1, mps or cpu. The report is Markdown, to paste. The exit status is 1 if the device disagrees with
the CPU, or if anything fails to run on it.
"""

import argparse
import functools
import importlib.metadata
import itertools
import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import _batches
import numpy as np
import torch
from _device_check import SETTINGS, check
from _device_profile import STAGES, Profile, profile, wait_for
from _report import failure, print_table

import nose_torch
from nose_torch._run.devices import usable
from nose_torch._sample import engines

PARTS = ("check", "times", "profile")
QUICK = 10  # times fewer series
WATCHED, UPDATES = 100_000, 100
WARM_UP = 300  # series, which is enough for some to be curves
GIB = 2**30

Make = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_gib: float | None
    changes: list[tuple[int, ...]]  # of each series


def batches(folder: Path | None, fewer: int) -> dict[str, Make]:
    kind = "ACGH profiles" if folder else "simulated profiles"
    profiles = functools.partial(_batches.acgh, folder) if folder else _batches.profiles
    sizes = [
        (kind, profiles, 43),
        (kind, profiles, 4300 // fewer),
        ("S.1 series", _batches.s1, 20_000 // fewer),
        ("loss curves", _batches.losses, 5000 // fewer),
        ("daily metrics", _batches.daily, 2000 // fewer),
    ]
    return {f"{series:,} {name}": functools.partial(make, series) for name, make, series in sizes}


def _peak_gib(device: torch.device) -> float | None:
    """What torch has reserved on a CUDA device; or else of the whole process, which Windows does not tell."""
    if device.type == "cuda":
        return torch.cuda.max_memory_reserved(device) / GIB
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / GIB


def _time_detect(make: Make, device: str, engine: str) -> Timing:
    y = make()
    nose_torch.detect(y[:WARM_UP], device=device, engine=engine, progress=False)
    start = time.perf_counter()
    result = nose_torch.detect(y, device=device, engine=engine, progress=False)
    seconds = time.perf_counter() - start
    return Timing(seconds, _peak_gib(torch.device(device)), [tuple(own) for own in result.change_points])


def _time_monitor(series: int, device: str, engine: str) -> Timing:
    """One series in a hundred jumps. The values are on the device already, as in a training loop."""
    y = np.random.default_rng(0).normal(size=(1 + UPDATES, series)).astype(np.float32)
    y[UPDATES // 2 :, ::100] += 10
    first, *later = torch.as_tensor(y, device=device)
    watch = nose_torch.Monitor(engine=engine)
    watch.update(first)
    wait_for(first.device)
    start = time.perf_counter()
    alarms = [alarm for values in later for alarm in watch.update(values)] + watch.flush()
    seconds = time.perf_counter() - start
    changes: dict[object, tuple[int, ...]] = dict.fromkeys(range(series), ())
    for alarm in alarms:
        changes[alarm.series] += (alarm.index,)
    return Timing(seconds, _peak_gib(first.device), list(changes.values()))


def _alone(measure: Callable[[str, str], Timing], device: str, engine: str) -> Timing:
    """In a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, device, engine).result()


def _race(name: str, measure: Callable[[str, str], Timing], device: str, engine: str) -> list[str]:
    try:
        there = _alone(measure, device, engine)
    except Exception as error:  # whatever it is belongs in the report
        return [name, failure(error)]
    peak = "" if there.peak_gib is None else f"{there.peak_gib:.2f}"
    if (device, engine) == ("cpu", "fused"):
        return [name, f"{there.seconds:.2f}", peak]
    here = _alone(measure, "cpu", "auto")
    same = np.mean([ours == theirs for ours, theirs in zip(here.changes, there.changes, strict=True)])
    gain = here.seconds / there.seconds
    return [name, f"{there.seconds:.2f}", peak, f"{here.seconds:.2f}", f"{gain:.3g}", f"{same:.0%}"]


def times(work: dict[str, Make], watched: int, device: str, engine: str) -> bool:
    """Prints a table, and returns whether everything ran."""
    measures = {name: functools.partial(_time_detect, make) for name, make in work.items()}
    measures[f"`Monitor`, {UPDATES} updates of {watched:,} series"] = functools.partial(_time_monitor, watched)
    header = ["batch", f"seconds on {device}", "peak GiB"]
    if (device, engine) != ("cpu", "fused"):
        header += [f"seconds on {torch.get_num_threads()} CPU threads", "gain", "series with the same changes"]
    print("\nWarm calls, from the input to the result. The peak is that of a CUDA device, or else of the process.")
    shown, judged = itertools.tee(_race(name, measure, device, engine) for name, measure in measures.items())
    print_table(header, shown)
    return not any(cells[1].startswith("FAILED") for cells in judged)


def _shares(profiles: dict[str, Profile]) -> Iterator[list[str]]:
    def row(name: str, seconds: Callable[[Profile], float]) -> list[str]:
        return [name, *(f"{seconds(own) / own.seconds:.0%}" for own in profiles.values())]

    yield ["series in the chunk", *(f"{own.series:,}" for own in profiles.values())]
    yield ["seconds", *(f"{own.seconds:.2f}" for own in profiles.values())]
    for stage in STAGES:
        yield row(f"stage: {stage}", lambda own, stage=stage: own.by_stage[stage])  # type: ignore[misc]
    for kernel in sorted({name for own in profiles.values() for name in own.by_kernel}):
        yield row(f"kernel: {kernel}", lambda own, kernel=kernel: own.by_kernel[kernel])  # type: ignore[misc]
    yield row("torch and Python", lambda own: own.seconds - sum(own.by_kernel.values()))


def profiles(work: dict[str, Make], device: str, engine: str) -> bool:
    """Prints the tables, and returns whether everything ran."""
    print("\nThe first chunk of each batch, alone, with one thread on the host. The stages add up to all of its time,")
    print("and so do the rows below them.")
    try:
        found = {name: profile(make(), device, engine) for name, make in work.items()}
    except Exception as error:
        print(f"\n{failure(error)}")
        return False
    print_table(["", *found], _shares(found))
    slow_twins = [
        [batch, f"`{name}`", f"{ours:.1f}", f"{theirs:.1f}"]
        for batch, own in found.items()
        for name, (ours, theirs) in own.slow_twins.items()
    ]
    if slow_twins:
        print("\nThe statistics that plain torch computes faster than their kernels do:")
        print_table(["batch", "statistic", "kernel, ms", "torch, ms"], slow_twins)
    return True


def _describe(device: str, engine: str) -> None:
    installed = {package.name: package.version for package in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {installed.get(name, 'absent')}" for name in ("torch", "warp-lang", "numpy"))
    print(f"- nose-torch {nose_torch.__version__}, {versions}, Python {platform.python_version()}")
    print(f"- {platform.platform()}")
    processor = platform.processor() or platform.machine()
    vectors = torch.backends.cpu.get_cpu_capability()
    print(f"- {processor} with {vectors}: {os.cpu_count()} cores, of which torch uses {torch.get_num_threads()}")
    for number in range(torch.cuda.device_count()):
        gpu = torch.cuda.get_device_properties(number)
        toolkit = torch.version.hip or torch.version.cuda
        size = f"{gpu.total_memory / GIB:.0f} GiB"
        print(f"- cuda:{number}: {gpu.name}, sm_{gpu.major}{gpu.minor}, {size}, toolkit {toolkit}")
    print(f"- the {engine} engine on {device}", flush=True)


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        usage="%(prog)s DEVICE [options]", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("device", metavar="DEVICE")
    parser.add_argument("--quick", action="store_true", help="a tenth of the series, and a smaller check")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds acgh.csv; default: simulated profiles")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--models", nargs="+", choices=SETTINGS, default=SETTINGS, help="to check; default: all")
    parser.add_argument("--engine", choices=["fused", "torch"], help="default: torch on Apple and AMD GPUs, else fused")
    flags = parser.parse_args(arguments)
    if flags.data:
        try:
            _batches.acgh(flags.data)
        except (OSError, ValueError) as error:
            parser.error(f"--data takes the folder that holds acgh.csv. Reading {flags.data / 'acgh.csv'}: {error}")
    try:
        device = usable(flags.device)
        has_no_kernels = device.type == "mps" or (device.type == "cuda" and torch.version.hip)
        flags.engine = engines.choose(flags.engine or ("torch" if has_no_kernels else "fused"), device)
    except ValueError as error:
        _describe(flags.device, flags.engine or "default")
        parser.exit(1, f"\n{failure(error)}\n")
    return flags


def main(arguments: list[str] | None = None) -> int:
    flags = _parse(arguments)
    device, engine = flags.device, flags.engine
    fewer = QUICK if flags.quick else 1
    work = batches(flags.data, fewer)
    parts = {
        "check": lambda: check(flags.models, 16 if flags.quick else 64, device, engine),
        "times": lambda: times(work, WATCHED // fewer, device, engine),
        "profile": lambda: profiles(work, device, engine),
    }
    _describe(device, engine)
    failed = [name for name, run in parts.items() if name in flags.parts and not run()]
    print(f"\nFAILED: {', '.join(failed)}." if failed else "\nNothing failed.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
