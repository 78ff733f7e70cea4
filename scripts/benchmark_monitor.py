"""The monitor's false alarms and delays beside river's detectors, and its time and memory.

python scripts/benchmark_monitor.py [memory] [speed] [alarms] [kinds] [--seed N] [--data FOLDER]
"""

import argparse
import collections
import itertools
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from _report import print_table, share

from nose_torch import Alarm, Monitor

SERIES, LENGTH, PLACE = 500, 600, 400
DEADLINE = 100  # points after the jump, within which an alarm counts as finding it
JUMPS = {
    "white noise": (1, 2, 3, 5, 10),
    "t(3) noise": (3,),
    "AR(1) 0.5": (3, 5),
    "falling loss": (1, 2, 3, 10),
    "random walk": (5, 10, 20),
}
Detector = Callable[[np.ndarray], list[tuple[int, int]]]  # the series of each alarm, and when it was raised


def backgrounds(seed: int) -> dict[str, np.ndarray]:
    """Each is made of draws with a scale of 1."""
    random, shape, step = np.random.default_rng(seed), (SERIES, LENGTH), np.arange(LENGTH)
    innovations = random.normal(size=(SERIES, LENGTH + 20))
    spikes = (random.random(shape) < 0.02) * random.exponential(30, shape)
    return {
        "white noise": random.normal(size=shape),
        "t(3) noise": random.standard_t(3, shape),
        "AR(1) 0.5": np.array([np.convolve(row, 0.5 ** np.arange(21), "valid") for row in innovations]),
        "spikes": random.normal(size=shape) + spikes,
        "falling loss": (2 + 8 * (1 + step / 20) ** -0.6) / 0.03 + random.normal(size=shape),
        "random walk": random.normal(size=shape).cumsum(axis=1),
    }


def ours(y: np.ndarray) -> list[tuple[int, int]]:
    watch = Monitor()
    return [(int(alarm.series), alarm.seen_index) for column in y.T for alarm in watch.update(column)]


def of_river(kind: Any) -> Detector:
    def detector(y: np.ndarray) -> list[tuple[int, int]]:
        alarms = []
        for series, row in enumerate(y.tolist()):
            peer = kind()
            for index, value in enumerate(row):
                peer.update(value)
                if peer.drift_detected:
                    alarms.append((series, index))
        return alarms

    return detector


def found(detector: Detector, y: np.ndarray) -> str:
    """The share of series with an alarm in time, and the median points until the first."""
    waits: dict[int, int] = {}
    for series, index in detector(y):
        if PLACE <= index < PLACE + DEADLINE:
            waits.setdefault(series, index - PLACE + 1)
    return f"{share(len(waits) / len(y))}, {np.median(list(waits.values())):.0f}" if waits else "none"


def alarms(seed: int) -> None:
    from river import drift

    detectors = {"Monitor": ours, "ADWIN": of_river(drift.ADWIN), "Page-Hinkley": of_river(drift.PageHinkley)}
    series, after = backgrounds(seed), np.arange(LENGTH) >= PLACE
    print_table(
        [f"false alarms in {SERIES * LENGTH:,} points", *detectors],
        ([name, *(f"{len(detector(y)):,}" for detector in detectors.values())] for name, y in series.items()),
    )
    print_table(
        ["share found, points until the alarm", "jump", *detectors],
        (
            [name, jump, *(found(detector, series[name] + jump * after) for detector in detectors.values())]
            for name, jumps in JUMPS.items()
            for jump in jumps
        ),
    )


def kinds(seed: int) -> None:
    """The alarms that are no jump of the level, with `worse` asked for."""
    random, shape = np.random.default_rng(seed), (SERIES, 2 * LENGTH)
    since = (np.arange(2 * LENGTH) - LENGTH).clip(-1)
    slow_noise = np.array([np.convolve(row, 0.9 ** np.arange(80), "same") for row in random.normal(size=shape)])
    quiet = backgrounds(seed) | {"AR(1) 0.9": slow_noise[:, :LENGTH], "5% ones": random.random((SERIES, LENGTH)) < 0.05}
    del quiet["random walk"]  # which does get worse
    changes = {
        **{
            f"the noise grows {times}-fold": random.normal(0, np.where(since < 0, 1, times), shape)
            for times in (2, 3, 10)
        },
        "the mean creeps up by 1 SD in 100 points": random.normal(since.clip(0) / 100, 1, shape),
        "ones go from 5% to 90%": random.random(shape) < np.where(since < 0, 0.05, 0.9),
        "ones go from 50% to 15%": random.random(shape) < np.where(since < 0, 0.5, 0.15),
    }

    def raised(y: np.ndarray) -> list[Alarm]:
        watch = Monitor(worse="up")
        return [alarm for column in y.T for alarm in watch.update(column)]

    def firsts(y: np.ndarray) -> Iterator[str]:
        first = {alarm.series: alarm for alarm in raised(y)[::-1] if alarm.seen_index >= LENGTH}
        for kind in shown:
            waits = [alarm.seen_index - LENGTH + 1 for alarm in first.values() if alarm.kind == kind]
            yield f"{share(len(waits) / SERIES)}, {np.median(waits):.0f}" if waits else ""

    shown = ("jump", "noise", "worse")
    counts = {name: collections.Counter(alarm.kind for alarm in raised(y)) for name, y in quiet.items()}
    header = [f"false alarms in {SERIES * LENGTH:,} points", *shown]
    print_table(header, ([name, *(own[kind] for kind in shown)] for name, own in counts.items()))
    print_table(
        ["the first alarm: share, points until it", *shown], ([name, *firsts(y)] for name, y in changes.items())
    )


def training_curves(folder: Path) -> None:
    """An alarm is at a mark if it is within 5 points. Only the marks of kind `plain` are visible jumps."""
    marks = pd.read_csv(folder / "training_marks.csv")
    plain = (marks["kind"] == "plain").to_numpy()
    hits = others = 0
    for name, curve in pd.read_csv(folder / "training_curves.csv.gz").groupby("series"):
        watch = Monitor()
        places = np.array([alarm.index for value in curve["value"] for alarm in watch.update(value)])
        near = (abs(places[:, None] - marks["index"].to_numpy()) <= 5) & (marks["series"] == name).to_numpy()
        hits += (near.any(axis=0) & plain).sum()
        others += (~near.any(axis=1)).sum()
    print_table(["visible jumps in training curves", "found", "alarms at no mark"], [[plain.sum(), hits, others]])


def microseconds(engine: str, updates: list[Any], count: int) -> float:
    """The mean of so many updates, after the warm-up."""
    watch, endless = Monitor(engine=engine), itertools.cycle(updates)
    for values in itertools.islice(endless, 20):
        watch.update(values)
    start = time.perf_counter()
    for values in itertools.islice(endless, count):
        watch.update(values)
    return (time.perf_counter() - start) / count * 1e6


def speed(seed: int) -> None:
    random = np.random.default_rng(seed)
    few = torch.tensor(random.normal(2, 0.1, (1000, 3)), dtype=torch.float32, requires_grad=True)
    dicts = [dict(zip(("loss", "grad_norm", "accuracy"), row, strict=True)) for row in few]
    cases: list[tuple[str, str, list[Any], int]] = [
        ("fused", "a dict of tensors", dicts, 20_000),
        ("fused", "an array", list(few.detach().numpy()), 20_000),
        ("fused", "an array", list(random.normal(2, 0.1, (200, 10_000))), 180),
        ("fused", "an array", list(random.normal(2, 0.1, (40, 100_000))), 20),
        ("torch", "a dict of tensors", dicts, 500),
        ("torch", "an array", list(random.normal(2, 0.1, (30, 10_000))), 10),
    ]

    def row(engine: str, form: str, updates: list[Any], count: int) -> list[object]:
        series, each = len(updates[0]), microseconds(engine, updates, count)
        return [engine, f"{series:,}", form, f"{each:,.0f}", f"{each / series:,.1f}"]

    print_table(["engine", "series", "given as", "µs an update", "µs a series"], itertools.starmap(row, cases))


def memory(seed: int) -> None:
    """Run it first or alone: a peak that another section has set would hide any growth."""
    random, watch = np.random.default_rng(seed), Monitor()

    def rows() -> Iterator[list[object]]:
        for first, last in itertools.pairwise((0, 1000, 10_000, 100_000, 1_000_000)):
            start = time.perf_counter()
            for step in range(first, last):
                watch.update(random.normal(5 * (step // 1000 % 2), 1, 3), step)
            each = (time.perf_counter() - start) / (last - first) * 1e6
            yield [f"{last:,}", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f}", f"{each:.0f}"]

    print_table(["updates of three series", "peak MiB of the process, on Linux", "µs an update"], rows())
    print(f"\nA series' state is {sum(own.nbytes for own in watch.state_dict()['state'].values()) // 3:,} bytes.")


def main() -> None:
    sections = {section.__name__: section for section in (memory, speed, alarms, kinds)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="also run the real training curves in it")
    given = parser.parse_args()
    torch.set_num_threads(1)
    for name in given.names or sections:
        sections[name](given.seed)
    if given.data:
        training_curves(given.data)


if __name__ == "__main__":
    main()
