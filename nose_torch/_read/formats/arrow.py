"""Parquet, and Arrow's own files and streams, which include Feather."""

from typing import Any

import pandas as pd

from nose_torch._read.options import Options, ReadError
from nose_torch._read.source import LARGEST, too_large
from nose_torch._read.table import Table, missing_words, unique_names

_PARQUET, _FILE, _STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"


def is_arrow(data: bytes) -> bool:
    return data.startswith((_PARQUET, _FILE, _STREAM))


def _from_parquet(source: Any) -> Any:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(source)
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    cells = file.metadata.num_rows * file.metadata.num_columns
    if max(8 * cells, sum(group.total_byte_size for group in groups)) > LARGEST:
        raise too_large(LARGEST)
    return file.read()


def _from_batches(source: Any, is_stream: bool) -> Any:
    """They may be compressed, and do not say how large they are."""
    import pyarrow

    reader = pyarrow.ipc.open_stream(source) if is_stream else pyarrow.ipc.open_file(source)
    batches, size = [], 0
    for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
        size += batch.nbytes
        if size > LARGEST:
            raise too_large(LARGEST)
        batches.append(batch)
    return pyarrow.Table.from_batches(batches, reader.schema)


def read_arrow(data: bytes, options: Options) -> Table:
    kind = "Parquet" if data.startswith(_PARQUET) else "Arrow"
    try:
        import pyarrow
    except ImportError:
        raise ReadError(f"reading {kind} needs pyarrow: pip install pyarrow") from None
    try:
        source = pyarrow.BufferReader(data)
        columns = _from_parquet(source) if kind == "Parquet" else _from_batches(source, data.startswith(_STREAM))
        nested = [field.name for field in columns.schema if pyarrow.types.is_nested(field.type)]
        frame = columns.drop_columns(nested).to_pandas()
    except ReadError:
        raise
    except Exception as error:  # Arrow has its own kinds
        raise ReadError(f"the {kind} data is damaged or cut short ({error})") from None
    if frame.empty:
        raise ReadError("its cells hold lists, and a table of single values is needed" if nested else "it is empty")
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    frame.columns = unique_names([str(name) for name in frame.columns])
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    frame[nested] = "a list"  # so that they are skipped as other text is, and named
    return Table(frame, True, missing_words(options), row_word="row")
