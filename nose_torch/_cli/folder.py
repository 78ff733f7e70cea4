"""The --out folder. A record of what we wrote there keeps us from replacing anything else."""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import filelock

from nose_torch._result.store.atomic import TEMPORARY_PREFIX, blaming, replacing

_RECORD = ".nose-torch.json"
_LOCK = ".nose-torch.lock"
_FORMAT_VERSION = 1


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def make_folder(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise ValueError(f"--out {path} is a file; give a folder")
    path.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps other runs out of a folder. The system holds the lock, so a run that is killed leaves none behind."""
    with contextlib.ExitStack() as held:
        try:
            with blaming(path):
                held.enter_context(filelock.FileLock(path / _LOCK, timeout=0))
        except filelock.Timeout:
            raise ValueError(
                f"{path}: another run is writing here; wait for it, or give another --out folder"
            ) from None
        except NotImplementedError:
            warnings.warn(f"{path} is on a disk that has no locks; start no other run that writes there", stacklevel=1)
        yield


class Folder:
    """Make it while the folder is `locked`, since it reads the record once."""

    def __init__(self, path: Path, inputs: Iterable[str]) -> None:
        self.path, self._inputs = path, [Path(name) for name in inputs if name != "-"]
        self._ours: dict[str, list[str]] = {}  # each file's name, and the digests that it may have
        self._written: set[str] = set()
        if (path / _RECORD).exists():
            try:
                record = json.loads((path / _RECORD).read_bytes())
                if record["format_version"] > _FORMAT_VERSION:
                    raise ValueError("a newer nose-torch wrote it")
                self._ours = {str(name): list(digests) for name, digests in record["files"].items()}
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise ValueError(f"{path / _RECORD} cannot be read ({error}); give another --out folder") from None

    def holds(self, name: str) -> bool:
        """Whether this file is there, and as we wrote it."""
        path = self.path / name
        return not path.is_symlink() and path.is_file() and _digest(path) in self._ours.get(name, ())

    def obstacle(self, name: str) -> str | None:
        """What stands in the way of writing this file."""
        path = self.path / name
        if not path.exists():
            return "a link" if path.is_symlink() else None
        if any(path.samefile(source) for source in self._inputs if source.exists()):
            return "an input of this run"
        return None if self.holds(name) else "not a file that nose-torch wrote, or was edited since"

    def claim(self, names: Iterable[str]) -> None:
        """Refuse now, before the work, what could not be written after it."""
        for name in names:
            if obstacle := self.obstacle(name):
                raise ValueError(f"{self.path / name} is {obstacle}; move it, or give another --out folder")

    def _record(self) -> None:
        with replacing(self.path / _RECORD) as file:
            file.write(json.dumps({"format_version": _FORMAT_VERSION, "files": self._ours}, sort_keys=True).encode())

    def write(self, name: str, make: Callable[[Path], object]) -> None:
        """`make` writes the content to the path that it is given."""
        self.claim([name])
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        draft = self.path / f"{TEMPORARY_PREFIX}draft"
        try:
            with blaming(path):
                draft.unlink(missing_ok=True)
                make(draft)
            # Both digests are on record while the file is replaced, so a kill leaves it ours either way.
            self._ours[name] = [*self._ours.get(name, ()), _digest(draft)]
            self._record()
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        self._ours[name] = self._ours[name][-1:]
        self._written.add(name)

    def write_text(self, name: str, text: str) -> None:
        def make(path: Path) -> None:
            with replacing(path) as file:
                file.write(text.encode(errors="backslashreplace"))

        self.write(name, make)

    def close(self) -> list[str]:
        """Finish the record. Returns our files from earlier runs that this one did not write again."""
        self._ours = {name: digests for name, digests in self._ours.items() if (self.path / name).exists()}
        self._record()
        for leftover in self.path.glob(f"{TEMPORARY_PREFIX}*"):
            with contextlib.suppress(OSError):
                leftover.unlink()
        return sorted(set(self._ours) - self._written)
