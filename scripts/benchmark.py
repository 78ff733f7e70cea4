"""Time, memory and accuracy beside other packages. Needs the `benchmark` extra.

    python scripts/benchmark.py DATA_FOLDER [peers] [threads] [scale] [tables] [commands]
    python scripts/benchmark.py DATA_FOLDER release --against CHECKOUT

Each method runs in a process of its own, warm, so that its peak memory is its own. Machines are noisy: the processes
take turns, and each figure is the median of the rounds.
"""

import argparse
import functools
import itertools
import multiprocessing
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from _batches import acgh, daily, long_series, losses, no_change, s1, trending, walks
from _report import print_table, share
from applications import ACGH_CHANGES

import nose_torch


@dataclass(frozen=True)
class Timing:
    wall: float
    processor: float
    peak_mib: float
    found: list[np.ndarray]
    ess: float  # summed over the series


def _rbeast(y: np.ndarray, **model: Any) -> np.ndarray:
    import Rbeast

    quiet = {"quiet": True, "print_param": False, "print_progress": False, "print_warning": False}
    trend = Rbeast.beast(y, start=0, **model, **quiet).trend
    return np.sort(np.ravel(trend.cp)[np.ravel(trend.cpPr) >= 0.5]).astype(int)


def _fastcpd(y: np.ndarray) -> np.ndarray:
    import fastcpd

    return np.array(fastcpd.detect_mean(y).cp_set, dtype=int)


def _changeforest(y: np.ndarray) -> np.ndarray:
    from changeforest import changeforest

    return np.array(changeforest(y[:, None]).split_points(), dtype=int)


def _kernel_cpd(y: np.ndarray) -> np.ndarray:
    """It has no default penalty. This is BIC's, with the noise SD from successive differences."""
    import ruptures

    variance = (np.median(np.abs(np.diff(y))) / 0.954) ** 2
    return np.array(ruptures.KernelCPD("linear").fit(y).predict(pen=2 * np.log(len(y)) * variance)[:-1])


PEERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Rbeast": functools.partial(_rbeast, season="none", torder_minmax=[0, 0]),
    "Rbeast, lines": functools.partial(_rbeast, season="none"),
    "Rbeast, a week": functools.partial(_rbeast, period=7),
    "changeforest": _changeforest,
    "KernelCPD": _kernel_cpd,
    "fastcpd": _fastcpd,
}


def _measure(method: str, threads: int, make: Callable[..., np.ndarray], *arguments: Any) -> Timing:
    y, ess = make(*arguments), np.nan
    options: dict[str, Any] = {"share": True} if method == "share" else {"engine": method}
    if method in PEERS:
        PEERS[method](y[0, :100])
    else:
        import torch

        torch.set_num_threads(threads)
        start = y[0, :100]
        nose_torch.detect([start] if method == "torch" else [start, start.cumsum()], draws=8, **options)
    wall, processor = time.perf_counter(), time.process_time()
    result = None if method in PEERS else nose_torch.detect(y, progress=False, **options)
    found = [*map(PEERS[method], y)] if result is None else result.change_points
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Timing(wall, processor, peak, found, ess if result is None else result.summary()["ess"].sum())


def _package_folder() -> Path:
    return Path(nose_torch.__file__).parent


def race(entries: list[tuple[Any, ...]], rounds: int, checkout: Path | None = None) -> list[Timing]:
    """For each entry (the arguments of `_measure`), its median times over the rounds. The last takes nose-torch from
    `checkout`, if there is one."""
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, context)) for _ in entries]
        if checkout:  # a process starts at its first task, with this one's path
            with mock.patch.object(sys, "path", [str(checkout), str(checkout / "kernels"), *sys.path]):
                if pools[-1].submit(_package_folder).result().parent != checkout:
                    raise SystemExit(f"{checkout} is not a checkout of nose-torch")
        runs = [
            [pool.submit(_measure, *entry).result() for pool, entry in zip(pools, entries, strict=True)]
            for _ in range(rounds)
        ]
    return [
        Timing(
            statistics.median(t.wall for t in own),
            statistics.median(t.processor for t in own),
            own[0].peak_mib,
            own[0].found,
            own[0].ess,
        )
        for own in zip(*runs, strict=True)
    ]


def _of_patient_48(found: list[np.ndarray]) -> str:
    hits = nose_torch.score(found[36:37], ACGH_CHANGES, 2215).recall * len(ACGH_CHANGES)
    return f"{hits:.0f} of 13, in {len(found[36])}"


def _count_and_f1(true: Any, length: int, found: list[np.ndarray]) -> str:
    scored = nose_torch.score(found, true, length)
    return f"{share(scored.exact_count)} / {share(scored.f1, 3)}"


def peers(folder: Path, rounds: int) -> None:
    def rows(name: str, data: tuple[Any, ...], others: list[str], accuracy: Callable[..., str]) -> Iterator[list[str]]:
        # Ours is brief, so it runs before and after the others, and its median counts.
        before, *theirs, after, last = race(
            [(method, 1, *data) for method in ("fused", *others, "fused", "fused")], rounds
        )
        ours = sorted([before, after, last], key=lambda timing: timing.processor)[1]
        for method, timing in zip(["fused", *others], [ours, *theirs], strict=True):
            speed = "" if method in PEERS else f"{timing.ess / timing.processor:,.0f}"
            each, ratio = 1000 * timing.processor / len(timing.found), timing.processor / ours.processor
            yield [name, method, f"{each:.3g}", f"{ratio:.2g}", accuracy(timing.found), speed]

    of_steps = ["torch", "Rbeast", "changeforest", "KernelCPD", "fastcpd"]
    changes_of_s1 = nose_torch.simulate("S.1", 1).change_points
    print_table(
        ["data", "method", "processor ms per series", "over fused", "accuracy", "effective draws per second"],
        itertools.chain(
            rows("ACGH", (acgh, folder), of_steps, _of_patient_48),
            rows("S.1", (s1, 300), of_steps, functools.partial(_count_and_f1, changes_of_s1, 400)),
            rows("loss curves", (losses, 100), ["Rbeast, lines"], functools.partial(_count_and_f1, [300], 500)),
            rows("daily metrics", (daily, 40), ["Rbeast, a week"], functools.partial(_count_and_f1, [400], 730)),
        ),
    )


def release(folder: Path, rounds: int, checkout: Path) -> None:
    def row(name: str, *data: Any) -> list[str]:
        now, then = (timing.processor for timing in race([("fused", 1, *data)] * 2, 3 * rounds, checkout))
        return [name, f"{then:.3f}", f"{now:.3f}", f"{then / now:.2f}"]

    cases: list[tuple[Any, ...]] = [
        ("ACGH", acgh, folder),
        ("S.1, 300 series", s1, 300),
        ("2,000 series of 100 points, no change", no_change, 2000),
        ("200 random walks of 300 points", walks, 200),
        ("S.1, one series", s1, 1),
    ]
    print_table(["data", "processor seconds, then", "now", "gain"], (row(*case) for case in cases))


def _side_by_side(folder: Path, rounds: int) -> float:
    """What the machine itself gains from its second core: two separate one-thread processes against one."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def wall(copies: int) -> float:
            futures = [pool.submit(_measure, "fused", 1, acgh, folder) for _ in range(copies)]
            return max(future.result().wall for future in futures)

        wall(2)
        return statistics.median(2 * wall(1) / wall(2) for _ in range(rounds))


def threads(folder: Path, rounds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for name, data in (
            ("ACGH", (acgh, folder)),
            *((f"S.1, {size:,} series", (s1, size)) for size in (1, 300, 2000)),
        ):
            one, two = race([("fused", count, *data) for count in (1, 2)], 3 * rounds)
            yield [name, f"{one.wall:.3f}", f"{two.wall:.3f}", f"{one.wall / two.wall:.2f}"]
        yield ["ACGH in two separate processes", "", "", f"{_side_by_side(folder, 3 * rounds):.2f}"]

    print_table(["data", "seconds on one thread", "on two", "gain"], rows())


def scale(folder: Path, rounds: int) -> None:
    def row(name: str, points: int, method: str, *data: Any) -> list[str]:
        (timing,) = race([(method, 2, *data)], rounds)
        return [name, f"{timing.wall:.1f}", f"{1e6 * timing.processor / points:.1f}", f"{timing.peak_mib / 1024:.2f}"]

    def rows() -> Iterator[list[str]]:
        for size, method in ((430, "fused"), (4300, "fused"), (4300, "share")):
            name = f"{size:,} series of 2,215" + ", `share=True`" * (method == "share")
            yield row(name, size * 2215, method, acgh, folder, size)
        for (kind, make), length in itertools.product((("", long_series), (", on a trend", trending)), (10**5, 10**6)):
            yield row(f"one series of {length:,}{kind}", length, "fused", make, length)

    print_table(["input", "seconds on two threads", "processor µs a point", "peak GiB"], rows())


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def tables(folder: Path, rounds: int) -> None:
    y, made = no_change(100_000), []
    nose_torch.detect(y[:10])
    detect = _seconds(lambda: made.append(nose_torch.detect(y, progress=False)))
    with tempfile.TemporaryDirectory() as scratch:
        seconds = [_seconds(made[0].to_frame), _seconds(lambda: made[0].save(Path(scratch) / "result.npz"))]
    print_table(["`detect`, seconds", "`to_frame()`", "`save`"], [[f"{time:.2f}" for time in (detect, *seconds)]])


def _seconds_to_run(line: list[str]) -> float:
    return _seconds(lambda: subprocess.run(line, capture_output=True, check=True))


def _seconds_to_stop(line: list[str], after: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it, and so would its child
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(after)
        if process.poll() is not None:
            raise SystemExit("the run ended before its Ctrl-C")
        process.send_signal(signal.SIGINT)
        return _seconds(process.wait)


def commands(folder: Path, rounds: int) -> None:
    command = [sys.executable, "-m", "nose_torch.run"]
    with tempfile.TemporaryDirectory() as scratch:
        short, many, long = (str(Path(scratch) / name) for name in ("short.csv", "many.npy", "long.npy"))
        pd.DataFrame({"y": no_change(1)[0] + 3 * (np.arange(100) >= 50)}).to_csv(short, index=False)
        np.save(many, acgh(folder, 2000))
        np.save(long, trending(10**6))
        lines = {
            "`python -c 'import torch'`": [sys.executable, "-c", "import torch"],
            "`--help`": [*command, "--help"],
            "a file of 100 points": [*command, short],
            "acgh.csv": [*command, str(folder / "acgh.csv")],
        }
        medians = np.median([[*map(_seconds_to_run, lines.values())] for _ in range(3 * rounds)], axis=0)
        rows = [[name, f"{seconds:.2f}"] for name, seconds in zip(lines, medians, strict=True)]
        for name, file in (("2,000 series of 2,215", many), ("one trending series of 1,000,000", long)):
            line = [*command, file, "--series-in", "rows"]
            whole = _seconds_to_run(line)
            slowest = max(_seconds_to_stop(line, whole * tenths / 10) for tenths in range(1, 8))
            rows.append([f"from Ctrl-C to the end, slowest of 7: {name}", f"{slowest:.2f}"])
    print_table(["command", "seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds acgh.csv")
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--against", type=Path, help="a checkout of another version, for the part `release`")
    flags = parser.parse_args()
    parts: dict[str, Callable[[Path, int], None]] = {
        part.__name__: part for part in (peers, threads, scale, tables, commands)
    }
    if flags.against:
        parts["release"] = functools.partial(release, checkout=flags.against.resolve())
    if unknown := set(flags.parts) - set(parts):
        parser.error("release needs --against" if "release" in unknown else f"no part is named {unknown.pop()}")
    for name in flags.parts or parts:
        parts[name](flags.folder, flags.rounds)


if __name__ == "__main__":
    main()
