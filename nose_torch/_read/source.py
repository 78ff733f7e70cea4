"""The bytes of a file or of standard input: within limits, unzipped, and as UTF-8."""

import gzip
import io
import re
import sys
import zlib
from pathlib import Path
from typing import IO

import chardet

from nose_torch._read.options import ReadError, Report

LARGEST = 2 * 2**30
_LARGEST_RATIO = 200  # of unpacked to packed size, once past _ALWAYS_UNPACKED; tables of numbers reach about 20
_ALWAYS_UNPACKED = 64 * 2**20
_BLOCK, _GLANCE = 16 * 2**20, 2**12
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_MARK, _LONE_RETURN = "\ufeff".encode(), re.compile(rb"\r[^\n]")
PASS_A_TENSOR = "If it holds a tensor, pass that in Python: nose_torch.detect(torch.load(path, weights_only=True))"
_OTHER_FORMATS = {
    b"\x80\x02\x8a\x0a": f"an old PyTorch file, and so a pickle, which is never loaded. {PASS_A_TENSOR}",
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


def unpacked_limit(packed: int) -> int:
    return min(LARGEST, max(_ALWAYS_UNPACKED, _LARGEST_RATIO * packed))


def too_large(limit: int) -> ReadError:
    return ReadError(
        f"it holds over {limit / 2**20:,.0f} MiB; the limit is 2 GiB, and {_LARGEST_RATIO} times its size if it is "
        "compressed. Unpack it, or split it"
    )


def _up_to(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        if size > limit:
            raise too_large(limit)
        blocks.append(block)
    return b"".join(blocks)


def read_bytes(source: str) -> bytes:
    """`-` is standard input."""
    path = Path(source)
    if source == "-":
        return _up_to(sys.stdin.buffer, LARGEST)
    if path.is_dir():
        raise ReadError("it is a folder; name the files in it")
    if path.stat().st_size > LARGEST:
        raise too_large(LARGEST)
    with path.open("rb") as file:
        return file.read() if path.is_file() else _up_to(file, LARGEST)


def unpacked(data: bytes) -> bytes:
    """Gzip, and the formats that are refused, are recognised by content."""
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), unpacked_limit(len(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ReadError(f"the gzip data is damaged or cut short ({error})") from None
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise ReadError(f"it is {what}")
    return data


def encoding_of(data: bytes, given: str | None, report: Report) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise ReadError(f"--encoding {given!r} is not a known text encoding") from None
        return given
    looked_at = _GLANCE if data.isascii() else len(data)
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=looked_at)["encoding"] or "utf-8"
    if not found.lower().startswith(("ascii", "utf")):
        report.warnings.append("it is not UTF-8, so it was read as Windows-1252; if names look wrong, give --encoding")
    return found


def plain_text(data: bytes) -> bytes:
    """From UTF-8: with \\n line ends, and without a byte-order mark or the padding of DOS and of a crash."""
    data = data.removeprefix(_MARK).removeprefix(_MARK).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise ReadError("it has a NUL byte, so it is not text; nor is it of a binary format that is read")
    if b"\r" not in data:
        return data
    return data.replace(b"\r", b"") if not _LONE_RETURN.search(data) else re.sub(rb"\r{1,2}\n|\r", b"\n", data)


def as_utf8(data: bytes, given: str | None, report: Report) -> bytes:
    encoding = encoding_of(data, given, report)
    if encoding == "ascii" and not given:
        return plain_text(data)
    try:
        return plain_text(data.decode(encoding, "strict" if given else "replace").encode())
    except UnicodeError as error:
        raise ReadError(f"it is not valid {encoding} text ({error}); give another --encoding, or none") from None
