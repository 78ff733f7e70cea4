"""The bytes of a file or of standard input: within limits, unzipped, and as UTF-8."""

import codecs
import gzip
import io
import re
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import chardet

from nose_torch._read.options import ReadError, Report, library_errors

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"  # a member of every .xlsx
LARGEST = 2 * 2**30
_LARGEST_RATIO = 200  # of unpacked to packed size, once past _ALWAYS_UNPACKED; tables of numbers reach about 20
_ALWAYS_UNPACKED = 64 * 2**20
_BLOCK = 16 * 2**20
_GLANCE = 2**12
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PASS_A_TENSOR = "If it holds a tensor, pass that in Python: nose_torch.detect(torch.load(path, weights_only=True))"
_OTHER_FORMATS = {
    b"\x80\x02\x8a\x0a": f"an old PyTorch file, and so a pickle, which is never loaded. {_PASS_A_TENSOR}",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which is never loaded; if you trust it, load it in Python and pass its data to nose_torch.detect",
    ),
    b"FEA1": "a file of Feather's first version; save it again with pyarrow.feather",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"%PDF": "a PDF",
}


def check_bytes(size: int, packed: int = LARGEST) -> None:
    """Of data that was unpacked from so many bytes."""
    if size > (limit := min(LARGEST, max(_ALWAYS_UNPACKED, _LARGEST_RATIO * packed))):
        raise ReadError(
            f"it holds over {limit / 2**20:,.0f} MiB; the limit is 2 GiB, and {_LARGEST_RATIO} times its size if it is "
            "compressed. Unpack it, or split it"
        )


def _read_all(stream: IO[bytes] | gzip.GzipFile, packed: int = LARGEST) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(_BLOCK):
        check_bytes(whole.tell() + len(block), packed)
        whole.write(block)
    return whole.getvalue()


def read_bytes(source: str) -> bytes:
    """`-` is standard input."""
    path = Path(source)
    if source == "-":
        return _read_all(sys.stdin.buffer)
    if path.is_dir():
        raise ReadError("it is a folder; name the files in it")
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        return file.read() if path.is_file() else _read_all(file)


def unpacked(data: bytes) -> bytes:
    """Gzip, and the formats that are refused, are recognised by content."""
    if data.startswith(GZIP):
        with library_errors("gzip"):
            data = _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise ReadError(f"it is {what}")
    return data


def opened_zip(data: bytes) -> zipfile.ZipFile:
    """A workbook or an .npz file of data, within the limits. Any other archive is refused."""
    with library_errors("zip, .xlsx or .npz"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if any(name.endswith("/data.pkl") for name in names):
        raise ReadError(f"it is a PyTorch file, and so a pickle, which is never loaded. {_PASS_A_TENSOR}")
    if "nose_torch.npy" in names:
        raise ReadError("it is a saved result, not data; open it with nose_torch.load")
    if WORKBOOK not in names and not (names and all(name.endswith(".npy") for name in names)):
        raise ReadError("it is a zip archive, and neither an .xlsx workbook nor an .npz file; unpack it")
    check_bytes(sum(member.file_size for member in archive.infolist()), len(data))
    return archive


def encoding_of(data: bytes, given: str | None, warn: Callable[[str], None]) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise ReadError(f"--encoding {given!r} is not a known text encoding") from None
        return given
    looked_at = _GLANCE if data.isascii() else len(data)
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=looked_at)["encoding"] or "utf-8"
    if not found.lower().startswith(("ascii", "utf")):
        warn("it is not UTF-8, so it was read as Windows-1252; if names look wrong, give --encoding")
    return found


def plain_text(data: bytes) -> bytes:
    """From UTF-8: with \\n line ends, and without a byte-order mark or the padding of DOS and of a crash."""
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise ReadError("it has a NUL byte, so it is not text; nor is it of a binary format that is read")
    if b"\r" not in data:
        return data
    return re.sub(rb"\r{1,2}\n|\r", b"\n", data) if re.search(rb"\r[^\n]", data) else data.replace(b"\r", b"")


def as_utf8(data: bytes, given: str | None, report: Report) -> bytes:
    encoding = encoding_of(data, given, report.warn)
    if encoding == "ascii" and not given:
        return plain_text(data)
    try:
        return plain_text(data.decode(encoding, "strict" if given else "replace").encode())
    except UnicodeError as error:
        raise ReadError(f"it is not valid {encoding} text ({error}); give another --encoding, or none") from None
