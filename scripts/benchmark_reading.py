"""How long `nose_torch.read` takes on CSVs of 100 MB, over what pandas takes on the clean ones.

python scripts/benchmark_reading.py
"""

import argparse
import functools
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _report import print_table

import nose_torch


def _tables() -> Iterator[tuple[str, pd.DataFrame]]:
    random = np.random.default_rng(0)
    yield "wide", pd.DataFrame(random.normal(size=(105_000, 100)).round(6)).add_prefix("s")
    names, steps = [f"sample_{number}" for number in range(1000)], np.arange(4000)
    values = random.normal(size=4_000_000).round(6)
    yield "long", pd.DataFrame({"series": np.repeat(names, 4000), "t": np.tile(steps, 1000), "y": values})
    dates = pd.date_range("2010-01-01", periods=3150).strftime("%Y-%m-%d")
    by_date = {"date": np.repeat(dates, 1000), "site": np.tile(names, len(dates)), "y": values[: 1000 * len(dates)]}
    yield "long, by date", pd.DataFrame(by_date)


def _untidy(clean: bytes) -> bytes:
    """With a title, a blank line after every thousandth, and a footer."""
    lines = clean.splitlines(keepends=True)
    parts = (b"".join(lines[start : start + 1000]) for start in range(0, len(lines), 1000))
    return b"Readings of all sites\n\n" + b"\n".join(parts) + b"\nSource: a simulation\n"


def _seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Of the processor, and by the clock."""
    processor, clock = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - processor, time.perf_counter() - clock


def _rows(folder: Path, rounds: int) -> Iterator[list[str]]:
    clean, untidy = folder / "clean.csv", folder / "untidy.csv"
    for name, frame in _tables():
        frame.to_csv(clean, index=False, lineterminator="\n")
        untidy.write_bytes(_untidy(clean.read_bytes()))
        work = [
            functools.partial(pd.read_csv, clean),
            *(functools.partial(nose_torch.read, p) for p in (clean, untidy)),
        ]
        seconds = np.array([[*map(_seconds, work)] for _ in range(rounds)])  # (round, reader, kind of time)
        ratios = np.median(seconds[:, 1:] / seconds[:, :1], axis=0)
        figures = (np.median(seconds[:, 0, 0]), *ratios[:, 0], ratios[1, 1])
        yield [name, f"{clean.stat().st_size / 1e6:.0f}", *(f"{figure:.2f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    header = ["CSV", "MB", "pandas, processor seconds", "ratio, clean", "ratio, untidy", "untidy, by the clock"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, _rows(Path(scratch), rounds))


if __name__ == "__main__":
    main()
