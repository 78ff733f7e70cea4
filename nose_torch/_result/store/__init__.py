"""Saved results, and the finished chunks of a long run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nose_torch._input.series import Locus, Series
from nose_torch._result.fit import Fit
from nose_torch._result.store.archive import Reader, Writer, is_ours, reading
from nose_torch._result.store.labels import decode_index, decode_label, encode_index, encode_label


def _encode(fields: Mapping[str, Any], writer: Writer) -> dict[str, Any]:
    return {name: {"array": writer.keep(v)} if isinstance(v, np.ndarray) else v for name, v in fields.items()}


def _decode(fields: Mapping[str, Any], reader: Reader) -> dict[str, Any]:
    return {name: reader.array(v["array"]) if isinstance(v, dict) else v for name, v in fields.items()}


def save_chunk(path: Path, fits: Sequence[Fit]) -> None:
    writer = Writer()
    writer.write(path, "chunk", {"fits": [_encode(vars(fit), writer) for fit in fits]})


def load_chunk(path: Path) -> list[Fit]:
    with reading(path, "chunk") as reader:
        return [Fit(**_decode(fit, reader)) for fit in reader.body["fits"]]


def save_result(path: Path, series: Sequence[Series], fits: Sequence[Fit], settings: Mapping[str, Any]) -> None:
    if path.exists() and (path.is_dir() or path.stat().st_size) and not is_ours(path):
        raise FileExistsError(f"{path} exists and is not a saved nose-torch result; choose another name")
    writer = Writer()
    times = {id(one.time): one.time for one in series}
    numbers = {key: number for number, key in enumerate(times)}
    body = {
        "settings": dict(settings),
        "times": [encode_index(time, writer.keep) for time in times.values()],
        "series": [
            {
                "name": encode_label(one.name),
                "time": numbers[id(one.time)],
                "values": _encode({"y": one.y, "x": one.x, "weights": one.weights}, writer),
                "locus": one.locus and _encode(vars(one.locus), writer),
                "fit": _encode(vars(fit), writer),
            }
            for one, fit in zip(series, fits, strict=True)
        ],
    }
    writer.write(path, "result", body)


def load_result(path: Path) -> tuple[list[Series], list[Fit], dict[str, Any]]:
    with reading(path, "result") as reader:
        times = [decode_index(time, reader.array) for time in reader.body["times"]]
        series = [
            Series(
                decode_label(one["name"]),
                time=times[one["time"]],
                locus=one["locus"] and Locus(**_decode(one["locus"], reader)),
                **_decode(one["values"], reader),
            )
            for one in reader.body["series"]
        ]
        return series, [Fit(**_decode(one["fit"], reader)) for one in reader.body["series"]], reader.body["settings"]
