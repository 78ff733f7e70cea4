"""Saved results, and the finished chunks of a long run."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.panel import Genes, Loci, Panel, Regressors
from nose_torch._input.ragged import Ragged
from nose_torch._input.timeline import Pool, Timeline
from nose_torch._result.fit import Fits
from nose_torch._result.store import version_1, version_2
from nose_torch._result.store.archive import Reader, Writer, is_ours, reading
from nose_torch._result.store.checks import check_fits, check_panel
from nose_torch._result.store.labels import decode_index, encode_index

_RECORDS = {record.__name__: record for record in (Panel, Loci, Genes, Regressors, Timeline, Pool, Ragged)}


def _encode(value: Any, writer: Writer) -> Any:
    """As JSON, in which a dict's one key names what it holds."""
    if isinstance(value, pd.Index):
        return {"index": encode_index(value, writer.keep)}
    if isinstance(value, np.ndarray):
        return {"text": value.tolist()} if value.dtype == object else {"array": writer.keep(value)}
    if isinstance(value, tuple):
        return [_encode(part, writer) for part in value]
    if type(value) in _RECORDS.values():
        return {
            type(value).__name__: _encode_all(
                {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}, writer
            )
        }
    return value


def _encode_all(values: Mapping[str, Any], writer: Writer) -> dict[str, Any]:
    return {name: _encode(value, writer) for name, value in values.items()}


def _decode(value: Any, reader: Reader) -> Any:
    if isinstance(value, list):
        return tuple(_decode(part, reader) for part in value)
    if not isinstance(value, dict):
        return value
    ((kind, body),) = value.items()
    if kind == "index":
        return decode_index(body, reader.array)
    if kind in ("text", "array"):
        return np.array(body, dtype=object) if kind == "text" else reader.array(body)
    return _RECORDS[kind](**_decode_all(body, reader))


def _decode_all(values: Mapping[str, Any], reader: Reader) -> dict[str, Any]:
    return {name: _decode(value, reader) for name, value in values.items()}


def save_chunk(path: Path, fits: Fits) -> None:
    writer = Writer()
    writer.write(path, "chunk", {"fits": _encode_all(fits.columns, writer)})


def load_chunk(path: Path) -> Fits:
    with reading(path, "chunk") as reader:
        return Fits(_decode_all(reader.body["fits"], reader))


def save_result(path: Path, panel: Panel, fits: Fits, settings: Mapping[str, Any]) -> None:
    if path.exists() and (path.is_dir() or path.stat().st_size) and not is_ours(path):
        raise FileExistsError(f"{path} exists and is not a saved nose-torch result; choose another name")
    writer = Writer()
    body = {"settings": dict(settings), "panel": _encode(panel, writer), "fits": _encode_all(fits.columns, writer)}
    writer.write(path, "result", body)


def load_result(path: Path) -> tuple[Panel, Fits, dict[str, Any]]:
    with reading(path, "result") as reader:
        if reader.version == 1:
            panel, fits = version_1.columns(reader)
        else:
            panel = _decode(reader.body["panel"], reader)
            fits = Fits(_decode_all(reader.body["fits"], reader))
        check_panel(panel)
        check_fits(fits, panel, reader.body["settings"]["model"])
        if reader.version <= 2:
            fits = version_2.with_seasons(panel, fits, reader.body["settings"])
        return panel, fits, reader.body["settings"]
