"""Finished chunks on disk, so that a run that was killed goes on where it stopped."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from nose_torch._result.store import load_chunk, save_chunk
from nose_torch._result.store.atomic import TEMPORARY_PREFIX
from nose_torch._run.job import Finished, Job


class Checkpoints:
    """A chunk's file is named by a digest of its numbers, the settings and the version, so no other run can match
    it."""

    def __init__(self, out: Path, say: Callable[[str], None]) -> None:
        self._folder = out / ".nose-torch-chunks"
        self._say = say
        self._paths = list[Path]()

    def _path(self, job: Job, number: int) -> Path:
        digest = hashlib.sha256(json.dumps(job.recipe, sort_keys=True).encode())
        chunk = job.chunk(number)
        values = [column.values if column else None for column in (chunk.y, chunk.x, chunk.exposure, chunk.place_prior)]
        for array in (
            chunk.lengths,
            chunk.replicates,
            *values,
            chunk.all_weights(),
            chunk.recording_rows()[1],
            None if chunk.regressors is None else chunk.regressors.values.values,
            *chunk.times.clocks(chunk.lengths),
        ):
            digest.update(
                b"none" if array is None else repr(array.shape).encode() + np.ascontiguousarray(array).tobytes()
            )
        return self._folder / f"{digest.hexdigest()}.npz"

    def run(self, job: Job, numbers: Sequence[int], progress: bool | None) -> Finished:
        """As `Job.run`."""
        paths = {number: self._path(job, number) for number in numbers}
        left = []
        self._paths += paths.values()
        for number, path in paths.items():
            try:
                fits = load_chunk(path)
            except (FileNotFoundError, ValueError):  # a damaged chunk is simply run again
                left.append(number)
            else:
                yield number, fits
        if len(left) < len(numbers):
            self._say(f"resuming: {len(numbers) - len(left)} of {len(numbers)} chunks are already done")
        self._folder.mkdir(exist_ok=True)
        with contextlib.closing(job.run(left, progress)) as finished:
            for number, fits in finished:
                save_chunk(paths[number], fits)
                yield number, fits

    def clear(self) -> None:
        """Remove this run's chunks. Those of another run stay, for it to resume."""
        for path in [*self._paths, *self._folder.glob(f"{TEMPORARY_PREFIX}*")]:
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._folder.rmdir()
