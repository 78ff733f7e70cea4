"""The scalars of a TensorBoard event file."""

import struct
from collections.abc import Iterator
from typing import Any

from nose_torch._read.formats.logs import log_table
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import Table

_HEAD = struct.Struct("<QI")  # a record's length, and the checksum of that
_TAIL = struct.Struct("<I")  # the checksum of its content


def is_events(data: bytes) -> bool:
    return b"brain.Event:" in data[_HEAD.size : 64] and b"\0" in data[: _HEAD.size]


def whole_events(data: bytes) -> int:
    """How many of the bytes are events that have been written to their end."""
    at = 0
    while at + _HEAD.size <= len(data):
        end = at + _HEAD.size + _HEAD.unpack_from(data, at)[0] + _TAIL.size
        if end > len(data):
            break
        at = end
    return at


def _scalars(data: bytes, report: Report) -> Iterator[tuple[int, str, float]]:
    """The step, name and value of each. TensorBoard's own loader needs a path, and stops at damage without a word."""
    try:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.compat.tensorflow_stub.pywrap_tensorflow import masked_crc32c
        from tensorboard.util.tensor_util import make_ndarray
    except ImportError:
        raise ReadError("reading TensorBoard's event files needs tensorboard: pip install tensorboard") from None

    def scalar(value: Any) -> float | None:
        if value.HasField("simple_value"):
            return value.simple_value
        if not value.HasField("tensor") or any(axis.size != 1 for axis in value.tensor.tensor_shape.dim):
            return None
        array = make_ndarray(value.tensor)
        return float(array.item()) if array.dtype.kind in "biuf" else None

    at = 0
    while at + _HEAD.size <= len(data):
        size, checksum = _HEAD.unpack_from(data, at)
        start, end = at + _HEAD.size, at + _HEAD.size + size
        try:
            if masked_crc32c(data[at : at + 8]) != checksum:
                raise ValueError("a wrong checksum")
            if end + _TAIL.size > len(data):
                break
            event = Event.FromString(data[start:end])
            found = [(value.tag, number) for value in event.summary.value if (number := scalar(value)) is not None]
            # The checksum is slow, so that of a picture or a graph is not worked out.
            if (found or size < 256) and (masked_crc32c(data[start:end]),) != _TAIL.unpack_from(data, end):
                raise ValueError("a wrong checksum")
        except Exception as error:  # protobuf has its own kinds
            raise ReadError(f"the TensorBoard data is damaged at byte {at:,} ({error})") from None
        yield from ((event.step, "step (logged)" if tag == "step" else tag, number) for tag, number in found)
        at = end + _TAIL.size
    if at < len(data):
        report.warnings.append("its last event is cut short and was skipped")


def records_of(data: bytes, report: Report) -> list[dict[str, Any]]:
    """The scalars of one step are one record."""
    records: list[dict[str, Any]] = []
    for step, name, value in _scalars(data, report):
        if not records or records[-1]["step"] != step or name in records[-1]:
            records.append({"step": step})
        records[-1][name] = value
    return records


def read_events(data: bytes, options: Options, report: Report) -> Table:
    records = records_of(data, report)
    if not records:
        raise ReadError("it is a TensorBoard event file with no scalars")
    return log_table(records, range(1, len(records) + 1), "record", options, report)
