"""Zip archives, which workbooks, .npz files and PyTorch's files all are."""

import io
import zipfile
import zlib

from nose_torch._read.options import ReadError
from nose_torch._read.source import PASS_A_TENSOR, too_large, unpacked_limit

_DAMAGED = "the zip, .xlsx or .npz data is damaged or cut short"


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def opened(data: bytes) -> zipfile.ZipFile:
    """A workbook or an .npz file of data, within the limits. Any other archive is refused."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile as error:
        raise ReadError(f"{_DAMAGED} ({error})") from None
    names = archive.namelist()
    if any(name.endswith("/data.pkl") for name in names):
        raise ReadError(f"it is a PyTorch file, and so a pickle, which is never loaded. {PASS_A_TENSOR}")
    if "nose_torch.npy" in names:
        raise ReadError("it is a saved result, not data; open it with nose_torch.load")
    if not is_workbook(archive) and not (names and all(name.endswith(".npy") for name in names)):
        raise ReadError("it is a zip archive, and neither an .xlsx workbook nor an .npz file; unpack it")
    if sum(own.file_size for own in archive.infolist()) > unpacked_limit(len(data)):
        raise too_large(unpacked_limit(len(data)))
    return archive


def member(archive: zipfile.ZipFile, name: str) -> bytes:
    try:
        return archive.read(name)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ReadError(f"{_DAMAGED} ({error})") from None
