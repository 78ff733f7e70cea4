"""Finished chunks on disk, so that a run that was killed goes on where it stopped."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from nose_torch._result.fit import Fits
from nose_torch._result.store import load_chunk, save_chunk
from nose_torch._result.store.atomic import TEMPORARY_PREFIX
from nose_torch._run.job import Job


class Checkpoints:
    """A chunk's file is named by a digest of its numbers, the settings and the version, so no other run can match
    it."""

    def __init__(self, out: Path, job: Job) -> None:
        self._folder, self._job = out / ".nose-torch-chunks", job

    def _path(self, number: int) -> Path:
        digest = hashlib.sha256(json.dumps(self._job.recipe, sort_keys=True).encode())
        chunk = self._job.chunk(number)
        values = [column and column.values for column in (chunk.y, chunk.x)]
        for array in (chunk.lengths, chunk.replicates, *values, chunk.all_weights(), chunk.times.clocks(chunk.lengths)):
            digest.update(
                b"none" if array is None else repr(array.shape).encode() + np.ascontiguousarray(array).tobytes()
            )
        return self._folder / f"{digest.hexdigest()}.npz"

    def run(self, numbers: Sequence[int], progress: bool | None, say: Callable[[str], None]) -> dict[int, Fits]:
        done, paths = {}, {number: self._path(number) for number in numbers}
        for number, path in paths.items():
            with contextlib.suppress(FileNotFoundError, ValueError):  # a damaged chunk is simply run again
                done[number] = load_chunk(path)
        if done:
            say(f"resuming: {len(done)} of {len(numbers)} chunks are already done")
        self._folder.mkdir(exist_ok=True)
        with self._job.run([number for number in numbers if number not in done], progress) as finished:
            for number, fits in finished:
                save_chunk(paths[number], fits)
                done[number] = fits
        return done

    def clear(self) -> None:
        """Remove this run's chunks. Those of another run stay, for it to resume."""
        for path in [*map(self._path, range(len(self._job.chunks))), *self._folder.glob(f"{TEMPORARY_PREFIX}*")]:
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._folder.rmdir()
