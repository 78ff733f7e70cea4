"""The bytes of a file or of standard input: within limits, unzipped, and as UTF-8."""

import codecs
import gzip
import io
import sys
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from nose_torch._read.options import ReadError, Report

LARGEST = 2 * 2**30
_LARGEST_RATIO = 200  # of unpacked to packed size, once past _ALWAYS_UNPACKED; tables of numbers reach about 20
_ALWAYS_UNPACKED = 64 * 2**20
_BLOCK = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) // 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _plain_line_ends(data: bytes) -> bytes:
    codes, step = np.frombuffer(data, np.uint8), 2**18
    blocks = (codes[start : start + step + 1] for start in range(0, len(codes), step))
    if not any(((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))).any() for block in blocks):
        return data.replace(b"\r", b"")  # several times quicker than a search for two bytes
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def as_utf8(data: bytes, encoding: str | None, report: Report) -> bytes:
    """With \\n line ends and no byte-order mark."""
    encoding = encoding or evident_encoding(data)
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except LookupError:
        raise ReadError(f"--encoding {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding:
            raise ReadError(f"it is not valid {encoding} text ({error}); give --encoding") from None
        # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
        legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
        data = data.decode(errors="surrogateescape").translate(legacy).encode()
        report.warnings.append("it is not UTF-8, so it was read as Windows-1252; if names look wrong, give --encoding")
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise ReadError("it has a NUL byte, so it is not text; nor is it of a binary format that is read")
    return _plain_line_ends(data) if b"\r" in data else data
