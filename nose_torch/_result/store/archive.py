"""An .npz of a JSON header and any number of arrays, with a format version and no pickle.

Arrays of one dtype are joined into one member, which the header slices.
"""

import contextlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nose_torch._result.store.atomic import replacing

FORMAT_VERSION = 4
_LARGEST = 64 * 2**30
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError, RuntimeError)


class Writer:
    def __init__(self) -> None:
        self._pools: dict[str, list[np.ndarray]] = {}
        self._entries: list[tuple[str, tuple[int, ...]]] = []

    def keep(self, array: np.ndarray) -> int:
        """Store an array, and return the number by which a `Reader` gives it back."""
        pool = array.dtype.name.replace("[", "_").rstrip("]")
        self._pools.setdefault(pool, []).append(array)
        self._entries.append((pool, array.shape))
        return len(self._entries) - 1

    def write(self, path: Path, kind: str, body: dict[str, Any]) -> None:
        header = json.dumps({"kind": kind, "arrays": self._entries, "body": body}).encode()
        members = {"format_version": np.array(FORMAT_VERSION), "nose_torch": np.frombuffer(header, np.uint8)}
        members |= {pool: np.concatenate([array.ravel() for array in arrays]) for pool, arrays in self._pools.items()}
        with replacing(path) as file:
            np.savez(file, **members)  # type: ignore[arg-type]


class Reader:
    def __init__(self, members: Any, kind: str) -> None:
        header = json.loads(members["nose_torch"].tobytes())
        if header["kind"] != kind:
            raise ValueError(f"it holds a {header['kind']}")
        self.version = int(members["format_version"])
        self.body: dict[str, Any] = header["body"]
        pools = {pool: members[pool] for pool in {pool for pool, _ in header["arrays"]}}
        used = dict.fromkeys(pools, 0)
        self._arrays = []
        for pool, shape in header["arrays"]:
            start = used[pool]
            used[pool] = used[pool] + int(np.prod(shape))
            self._arrays.append(pools[pool][start : used[pool]].reshape(shape))

    def array(self, number: int) -> np.ndarray:
        return self._arrays[number]


def is_ours(path: Path) -> bool:
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        return "nose_torch.npy" in archive.namelist()
    return False


class NewerFormatError(ValueError):
    pass


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[Reader]:
    """Whatever is wrong with the contents, found here or in the caller's block, becomes a ValueError that says so."""
    with path.open("rb") as file:
        if not is_ours(path):
            raise ValueError(f"{path} is not a nose-torch {kind}, or is damaged or cut short")
        try:
            with np.load(file, allow_pickle=False) as members:
                if sum(member.file_size for member in members.zip.infolist()) > _LARGEST:
                    raise ValueError("it unpacks to over 64 GiB")
                if (version := int(members["format_version"])) > FORMAT_VERSION:
                    raise NewerFormatError(
                        f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade nose-torch"
                    )
                yield Reader(members, kind)
        except NewerFormatError:
            raise
        except (*_DAMAGE, OSError) as error:
            raise ValueError(f"{path} is damaged, or is not a nose-torch {kind}: {error}") from error
