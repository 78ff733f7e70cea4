"""One run of the command: read, detect, write."""

import argparse
import collections
import contextlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from nose_torch._cli import formats
from nose_torch._cli.flags import READING, SETTINGS
from nose_torch._cli.folder import Folder, locked, make_folder
from nose_torch._cli.ranks import Ranks, joined
from nose_torch._cli.resume import Checkpoints
from nose_torch._cli.streams import print_result
from nose_torch._input.series import Dataset, Series
from nose_torch._input.settings import resolve
from nose_torch._read import read
from nose_torch._result.result import Result
from nose_torch._run.job import Job
from nose_torch._study.simulate import simulate

_DEMOS = {
    "mean": "MS.1",
    "trend": "MS.1",
    "binomial": "S.3",
    "poisson": "S.3",
    "scale": "S.4",
    "ar1": "S.5",
    "regression": "S.6",
}
_UNUSABLE = ("refused", "too short", "all missing", "empty")  # for a constant series, "no changes" is an answer


def say(message: object) -> None:
    print(f"nose-torch: {formats.printable(str(message))}", file=sys.stderr, flush=True)


def _demo(model: str) -> Dataset:
    made = simulate(_DEMOS[model], 3)
    time = pd.RangeIndex(len(made.theta))
    values = (
        {"trend": made.y * 2 + np.arange(len(time)) / 50, "binomial": (made.y > 1) * 1.0}.get(model, made.y)
        if made.x is None
        else made.y
    )
    series = [Series(f"demo_{n + 1}", y, time, None if made.x is None else made.x[n]) for n, y in enumerate(values)]
    return Dataset(
        tuple(series), f"3 simulated series; each truly changes at {', '.join(map(str, made.change_points))}"
    )


def _file_names(flags: argparse.Namespace, genomic: bool) -> list[str]:
    optional = {"segments.seg": genomic, "result.json": flags.json, "result.npz": flags.save, "cohort.png": flags.plot}
    return [
        "changepoints.csv",
        "segments.csv",
        "series.csv",
        "outliers.csv",
        *(name for name, wanted in optional.items() if wanted),
    ]


def _write(result: Result, folder: Folder, flags: argparse.Namespace) -> None:
    texts = {
        "changepoints.csv": lambda: formats.as_csv(result.to_frame()),
        "segments.csv": lambda: formats.as_csv(result.segments()),
        "series.csv": lambda: formats.as_csv(result.summary()),
        "outliers.csv": lambda: formats.as_csv(result.outliers()),
        "segments.seg": lambda: formats.as_seg(result),
        "result.json": lambda: formats.as_json(result),
    }
    for name in _file_names(flags, bool(result._series[0].locus)):
        if name in texts:
            folder.write_text(name, texts[name]())
    if flags.save:
        folder.write("result.npz", result.save)
    if flags.plot:
        from nose_torch._cli.pictures import pictures

        wanted = list(pictures(result, flags.max_plots))
        for name, make in tqdm(
            wanted, "drawing", leave=False, delay=1, disable=None if flags.progress is None else not flags.progress
        ):
            folder.write(name, make)
        if len({one.locus.sample if one.locus else one.name for one in result._series}) > flags.max_plots:
            say(f"drew only the {flags.max_plots} with the most changes; --max-plots raises that")
    if older := folder.close():
        say(f"{len(older)} files in {folder.path} are from an earlier run, such as {older[0]}")


def _report(result: Result, flags: argparse.Namespace) -> None:
    changes = result.to_frame()
    notes = collections.Counter(note for status in result.status for note in status.split("; ") if note != "ok")
    kinds = collections.Counter(note.split(":")[0] for note in notes.elements())
    total, changed = len(changes), changes["series"].nunique()
    outcome = f"{total:,} change{'s' * (total != 1)} in {changed:,} of {len(result):,} series"
    say("; ".join([outcome, *(f"{kind} in {count:,}" for kind, count in kinds.most_common())]))
    if sys.stdout is None:
        return
    if flags.json:
        print_result(formats.as_json(result))
    else:
        print_result(formats.aligned(changes) if sys.stdout.isatty() else formats.as_csv(changes))


def _run_as(ranks: Ranks, flags: argparse.Namespace, held: contextlib.ExitStack) -> None:
    if sys.stdout is None and not flags.out:
        raise ValueError("standard output is closed, so the changes would go nowhere; give --out")
    settings = resolve(**{name: getattr(flags, name) for name in SETTINGS})
    data = _demo(flags.model) if flags.demo else read(flags.files, **{name: getattr(flags, name) for name in READING})
    first, folder = ranks.rank == 0, None
    if first:
        say(f"read {data.description}")
    if flags.out:
        make_folder(Path(flags.out))
        if first:
            held.enter_context(locked(Path(flags.out)))
            folder = Folder(Path(flags.out), flags.files)
            folder.claim(_file_names(flags, bool(data._series[0].locus)))
    job = Job.plan(data, settings, flags.engine, ranks.device(flags.device), flags.memory_gib)
    if any(theirs != (job.recipe, job.chunks) for theirs in ranks.everyones((job.recipe, job.chunks))):
        raise ValueError("the ranks differ in their input, settings, engine or kind of device")

    mine, progress = range(ranks.rank, len(job.chunks), ranks.size), flags.progress if first else False
    checkpoints = flags.out and Checkpoints(Path(flags.out), say)
    done = job.complete(
        lambda job: checkpoints.run(job, mine, progress) if checkpoints else job.run(mine, progress), ranks.add_up
    )
    result = None
    if shares := ranks.gathered(done):
        result = job.result(collections.ChainMap(*shares))
        if folder:
            _write(result, folder, flags)
    ranks.everyones(None)  # the chunks stay until rank 0 has written everything
    if checkpoints:
        checkpoints.clear()
    if result is not None:
        _report(result, flags)
        if all(status.startswith(_UNUSABLE) for status in result.status):
            raise ValueError(f"no series could be used; {result.names[0]!r} was {result.status[0]}")


def run(flags: argparse.Namespace) -> None:
    with joined() as ranks, contextlib.ExitStack() as held:
        _run_as(ranks, flags, held)
