"""Parquet, and Arrow's own files and streams, which include Feather."""

from typing import Any

import pandas as pd

from nose_torch._read.options import Options, ReadError, library_errors
from nose_torch._read.source import check_bytes
from nose_torch._read.table import Table, counted, unique_names

STARTS = _PARQUET, _FILE, _STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"


def _columns(data: bytes) -> Any:
    """Parquet says how large it is. Arrow's batches may be compressed too, and do not."""
    import pyarrow.parquet

    source = pyarrow.BufferReader(data)
    if data.startswith(_PARQUET):
        file = pyarrow.parquet.ParquetFile(source)
        check_bytes(8 * file.metadata.num_rows * file.metadata.num_columns)
        check_bytes(sum(file.metadata.row_group(number).total_byte_size for number in range(file.num_row_groups)))
        return file.read()

    is_stream = data.startswith(_STREAM)
    reader = pyarrow.ipc.open_stream(source) if is_stream else pyarrow.ipc.open_file(source)
    batches = []
    size = 0
    for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
        size += batch.nbytes
        check_bytes(size)
        batches.append(batch)
    return pyarrow.Table.from_batches(batches, reader.schema)


def read_arrow(data: bytes, options: Options) -> Table:
    with library_errors("Parquet" if data.startswith(_PARQUET) else "Arrow", "pyarrow: pip install pyarrow"):
        import pyarrow

        columns = _columns(data)
        nested = [field.name for field in columns.schema if pyarrow.types.is_nested(field.type)]
        frame = columns.drop_columns(nested).to_pandas()
    if frame.empty:
        raise ReadError("its cells hold lists, and a table of single values is needed" if nested else "it is empty")
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    frame.columns = unique_names([str(name) for name in frame.columns])
    frame.index = counted(len(frame), "row")
    frame[nested] = "a list"  # so that they are skipped as other text is, and named
    return Table(frame, options)
