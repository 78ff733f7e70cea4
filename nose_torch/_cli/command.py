"""One run of the command: read, detect, write."""

import argparse
import collections
import contextlib
import functools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from tqdm import tqdm

from nose_torch._cli import formats, segment_files
from nose_torch._cli.flags import READING, SETTINGS
from nose_torch._cli.folder import Folder, locked, make_folder
from nose_torch._cli.ranks import Ranks, joined
from nose_torch._cli.resume import Checkpoints
from nose_torch._cli.stale import warn_if_stale
from nose_torch._cli.streams import print_result
from nose_torch._cli.top import top_events
from nose_torch._input.series import Dataset, Series
from nose_torch._input.settings import resolve
from nose_torch._read import read
from nose_torch._result import genome
from nose_torch._result.result import Result, load
from nose_torch._run.job import Job
from nose_torch._show import report, statuses
from nose_torch._study.simulate import simulate

_DEMOS = {
    "mean": "MS.1",
    "trend": "MS.1",
    "binomial": "S.3",
    "poisson": "S.3",
    "scale": "S.4",
    "ar1": "S.5",
    "regression": "S.6",
    "regime": "S.4",
    "linear": "MS.1",
}
_TABLES = ("changepoints.csv", "segments.csv", "series.csv", "outliers.csv", "events.csv")
_LATER_TABLES = ("outliers.csv", "events.csv")  # which not every release writes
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


def _file_names(flags: argparse.Namespace, genomic: bool, tables: bool = True) -> list[str]:
    wanted = dict.fromkeys(_TABLES, tables) | {
        "segments.seg": tables and genomic,
        "result.json": flags.json,
        "result.npz": flags.save,
        "cohort.png": flags.plot,
        "report.html": flags.report,
    }
    return [name for name in wanted if wanted[name]]


def _place(folder: Folder, name: str) -> str:
    """A user's script may keep a file of its own among the results, under a name that we took later."""
    stem, _, suffix = name.rpartition(".")
    is_later = name in _LATER_TABLES or suffix == "cns"
    return f"{stem}.nose-torch.{suffix}" if is_later and folder.obstacle(name) else name


def _claimed(flags: argparse.Namespace, names: list[str], held: contextlib.ExitStack) -> Folder:
    held.enter_context(locked(Path(flags.out)))
    folder = Folder(Path(flags.out), flags.files)
    folder.claim(_place(folder, name) for name in names)
    return folder


def _write_text(folder: Folder, name: str, text: str) -> None:
    place = _place(folder, name)
    folder.write_text(place, text)
    if place != name:
        say(
            f"warning: {folder.path / name} is yours and was left as it is; this run's table is in "
            f"{place}. To have it under the usual name, move your file or give another --out folder"
        )


def _write_segment_files(result: Result, folder: Folder) -> None:
    segments = segment_files.placed_segments(result)
    _write_text(folder, "segments.seg", segment_files.as_seg(segments))
    if "call" not in segments:
        return
    names = segment_files.cns_names(segments["sample"])
    for sample, rows in segments.groupby("sample", sort=False):
        _write_text(folder, names[str(sample)], segment_files.as_cns(rows))
    if genome.are_linear(result._series).any():
        say("the values are not log ratios, so the .seg and .cns have log2 of each level over its sample's baseline")


def _write(result: Result, folder: Folder, flags: argparse.Namespace, tables: bool = True) -> None:
    texts = {
        "changepoints.csv": lambda: formats.as_csv(result.to_frame()),
        "segments.csv": lambda: formats.as_csv(result.segments()),
        "series.csv": lambda: formats.as_csv(result.summary()),
        "outliers.csv": lambda: formats.as_csv(result.outliers()),
        "events.csv": lambda: formats.as_csv(result.events()),
        "result.json": lambda: formats.as_json(result),
    }
    for name in _file_names(flags, bool(result._series.loci), tables):
        if name in texts:
            _write_text(folder, name, texts[name]())
        elif name == "segments.seg":
            _write_segment_files(result, folder)
    if flags.save:
        folder.write("result.npz", result.save)
    if flags.report:
        folder.write("report.html", result.report)
        say(f"open {folder.path / 'report.html'} in a browser")
    if flags.plot:
        from nose_torch._cli.pictures import pictures

        wanted = list(pictures(result, flags.max_plots))
        for name, make in tqdm(
            wanted, "drawing", leave=False, delay=1, disable=None if flags.progress is None else not flags.progress
        ):
            folder.write(name, make)
        loci = result._series.loci
        if (loci.sample.nunique() if loci else len(result._series.recording_rows()[0])) > flags.max_plots:
            say(f"drew only the {flags.max_plots} with the most changes; --max-plots raises that")
    if (older := folder.close()) and tables:
        more = f" and {len(older) - 1} more" * (len(older) > 1)
        say(f"{folder.path} also holds files from an earlier run: {older[0]}{more}")


def _conclude(result: Result, flags: argparse.Namespace) -> None:
    changes = result.to_frame()
    total = len(changes)
    changed = np.count_nonzero(result._fits.column("index").sizes)
    if result._series.recordings is None:
        say(f"{total:,} change{'s' * (total != 1)} in {changed:,} of {len(result):,} series")
    else:
        total = len(changes.drop_duplicates(["recording", "index"]))
        say(f"{total:,} joint change{'s' * (total != 1)}, with a row for each channel")
    for kind, count, meaning in statuses.explained(result.status, result.settings, bool(result._series.loci)):
        say(f'"{kind}" in {count:,} series: {meaning}')
    if sys.stdout is None:
        return
    if flags.top:
        print_result(top_events(result, flags.top))
    elif flags.json:
        print_result(formats.as_json(result))
    else:
        print_result(formats.aligned(changes) if sys.stdout.isatty() else formats.as_csv(changes))


def _show_saved(flags: argparse.Namespace, held: contextlib.ExitStack) -> None:
    """Beside the saved result, the tables of its run are left as they are."""
    path = Path(flags.files[0])
    result = load(path)
    say(f"read a saved result of {len(result):,} series")
    warn_if_stale(path, result)
    if flags.out:
        make_folder(Path(flags.out))
        tables = not ((flags.plot or flags.report) and path.parent.samefile(flags.out))
        _write(result, _claimed(flags, _file_names(flags, bool(result._series.loci), tables), held), flags, tables)
    _conclude(result, flags)


def _where(job: Job, flags: argparse.Namespace) -> str:
    spared = flags.device is None and job.device.type == "cpu" and torch.cuda.device_count()
    why = ": the batch is too small to gain from a GPU (--device cuda overrides that)" if spared else ""
    return f"running on {job.device} with the {job.engine} engine{why}"


def _run_as(ranks: Ranks, flags: argparse.Namespace, held: contextlib.ExitStack) -> None:
    settings = resolve(**{name: getattr(flags, name) for name in SETTINGS})
    data = _demo(flags.model) if flags.demo else read(flags.files, **{name: getattr(flags, name) for name in READING})
    first = ranks.rank == 0
    folder = None
    if first:
        say(f"read {data.description}")
    if flags.out:
        make_folder(Path(flags.out))
        if first:
            folder = _claimed(flags, _file_names(flags, bool(data._series[0].locus)), held)
    job = Job.plan(data, settings, flags.engine, functools.partial(ranks.device, flags.device), flags.memory_gib)
    if (least := min(ranks.everyones(job.budget))) < job.budget:  # GPUs differ in their free memory
        job = job.within(least)
    if first:
        say(_where(job, flags))
    if any(theirs != (job.recipe, job.chunks) for theirs in ranks.everyones((job.recipe, job.chunks))):
        raise ValueError("the ranks differ in their input, settings, engine or kind of device")

    mine = range(ranks.rank, len(job.chunks), ranks.size)
    progress = flags.progress if first else False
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
        _conclude(result, flags)
        if all(status.startswith(_UNUSABLE) for status in result.status):
            raise ValueError(f"no series could be used; {result.names[0]!r} was {result.status[0]}")


def run(flags: argparse.Namespace) -> None:
    if sys.stdout is None and not flags.out:
        raise ValueError("standard output is closed, so the changes would go nowhere; give --out")
    if flags.report:
        report.plotly_script()  # its absence should be known before the work
    with joined() as ranks, contextlib.ExitStack() as held:
        if not flags.saved:
            _run_as(ranks, flags, held)
        elif ranks.rank == 0:
            _show_saved(flags, held)
