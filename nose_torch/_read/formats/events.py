"""The scalars of a TensorBoard event file."""

import struct
from collections.abc import Iterator
from typing import Any

from nose_torch._read.formats.logs import log_table
from nose_torch._read.options import Options, ReadError, Report, library_errors
from nose_torch._read.table import Table, counted

_HEAD = struct.Struct("<QI")  # a record's length, and the checksum of that
_TAIL = struct.Struct("<I")  # the checksum of its content


def is_events(data: bytes) -> bool:
    return b"brain.Event:" in data[_HEAD.size : 64] and b"\0" in data[: _HEAD.size]


def _scalars(event: Any) -> Iterator[tuple[str, float]]:
    from tensorboard.util.tensor_util import make_ndarray

    for value in event.summary.value:
        name = "step (logged)" if value.tag == "step" else value.tag
        if value.HasField("simple_value"):
            yield name, value.simple_value
        elif value.HasField("tensor") and all(axis.size == 1 for axis in value.tensor.tensor_shape.dim):
            array = make_ndarray(value.tensor)
            if array.dtype.kind in "biuf":
                yield name, float(array.item())


@library_errors("TensorBoard", "tensorboard: pip install tensorboard")
def records_of(data: bytes) -> tuple[list[dict[str, Any]], bytes]:
    """A record for the scalars of each step, and the bytes of a last event that is not yet whole.
    TensorBoard's own loader needs a path, and stops at damage without a word."""
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.tensorflow_stub.pywrap_tensorflow import masked_crc32c

    records: list[dict[str, Any]] = []
    at = 0
    while (start := at + _HEAD.size) <= len(data):
        size, checksum = _HEAD.unpack_from(data, at)
        end = start + size
        if masked_crc32c(data[at : at + 8]) != checksum:
            raise ValueError(f"a wrong checksum at byte {at:,}")
        if end + _TAIL.size > len(data):
            break
        event = Event.FromString(data[start:end])
        scalars = list(_scalars(event))
        # The checksum is slow, so that of a picture or a graph is not worked out.
        if (scalars or size < 256) and (masked_crc32c(data[start:end]),) != _TAIL.unpack_from(data, end):
            raise ValueError(f"a wrong checksum at byte {at:,}")
        for name, value in scalars:
            if not records or records[-1]["step"] != event.step or name in records[-1]:
                records.append({"step": event.step})
            records[-1][name] = value
        at = end + _TAIL.size
    return records, data[at:]


def read_events(data: bytes, options: Options, report: Report) -> Table:
    records, rest = records_of(data)
    if rest:
        report.warn("its last event is cut short and was skipped")
    if not records:
        raise ReadError("it is a TensorBoard event file with no scalars")
    return log_table(records, counted(len(records), "record"), options, report)
