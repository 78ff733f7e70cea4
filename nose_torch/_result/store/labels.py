"""Names and time axes as JSON and plain arrays, and back."""

import contextlib
import datetime
import decimal
import uuid
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

# Types that their text describes whole. A subclass comes before its base.
_TEXTUAL: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, repr, float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, lambda value: pd.Timedelta(value).isoformat(), pd.Timedelta),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
}


def _encode_zone(zone: Any) -> str | float | None:
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if file := getattr(zone, "_filename", None):  # dateutil's zones know only their file
        return str(file).rpartition("zoneinfo/")[2]
    if (offset := zone.utcoffset(None)) is None:
        raise ValueError(f"cannot save the time zone {zone!r}; convert the times to a named zone")
    return float(offset.total_seconds())


def _decode_zone(zone: str | float) -> datetime.tzinfo:
    return zoneinfo.ZoneInfo(zone) if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))


def encode_label(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if value is pd.NA or value is pd.NaT:
        return {"missing": str(value)}
    if isinstance(value, tuple):
        return {"tuple": [encode_label(part) for part in value]}
    if isinstance(value, datetime.datetime):
        return {"timestamp": [value.isoformat(), _encode_zone(value.tzinfo)]}
    if isinstance(value, pd.Period):
        return {"period": [value.ordinal, value.freqstr]}
    if isinstance(value, pd.Interval):
        return {"interval": [encode_label(value.left), encode_label(value.right), value.closed]}
    for kind, (base, write, _) in _TEXTUAL.items():
        if isinstance(value, base):
            return {kind: write(value)}
    raise ValueError(f"cannot save the name or time {value!r} of type {type(value).__name__}; use text or a number")


def decode_label(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, body),) = value.items()
    if kind == "missing":
        return pd.NaT if body == "NaT" else pd.NA
    if kind == "tuple":
        return tuple(map(decode_label, body))
    if kind == "timestamp":
        return pd.Timestamp(body[0]) if body[1] is None else pd.Timestamp(body[0]).tz_convert(_decode_zone(body[1]))
    if kind == "period":
        return pd.Period(ordinal=body[0], freq=body[1])
    if kind == "interval":
        return pd.Interval(decode_label(body[0]), decode_label(body[1]), body[2])
    return _TEXTUAL[kind][2](body)


def _each(convert: Callable[[Any], Any], labels: list[Any]) -> list[Any]:
    """Text and whole numbers are the same in JSON, so they need no call each."""
    return labels if set(map(type, labels)) <= {str, int} else list(map(convert, labels))


def encode_index(index: pd.Index, keep: Callable[[np.ndarray], int]) -> dict[str, Any]:
    """`keep` stores an array and returns its number."""
    if isinstance(index, pd.MultiIndex):
        return {
            "kind": "multi",
            "levels": [encode_index(index.get_level_values(n), keep) for n in range(index.nlevels)],
        }
    body: dict[str, Any]
    if isinstance(index, pd.RangeIndex):
        body = {"kind": "range", "range": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        values = (index if zone is None else index.tz_convert(None)).to_numpy()
        body = {"kind": "times", "array": keep(values), "zone": _encode_zone(zone), "frequency": index.freqstr}
    elif isinstance(index, pd.PeriodIndex):
        body = {"kind": "periods", "array": keep(index.asi8), "frequency": index.freqstr}
    elif isinstance(index, pd.CategoricalIndex):
        categories = encode_index(index.categories, keep)
        body = {
            "kind": "categories",
            "array": keep(index.codes),
            "categories": categories,
            "ordered": bool(index.ordered),
        }
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "biuf":
        body = {"kind": "numbers", "array": keep(index.to_numpy())}
    else:
        body = {"kind": "labels", "labels": _each(encode_label, index.tolist()), "dtype": str(index.dtype)}
    return body | {"name": encode_label(index.name)}


def decode_index(body: dict[str, Any], arrays: Callable[[int], np.ndarray]) -> pd.Index:
    kind = body["kind"]
    if kind == "multi":
        return pd.MultiIndex.from_arrays([decode_index(level, arrays) for level in body["levels"]])
    if kind == "range":
        index = pd.RangeIndex(*body["range"])
    elif kind == "labels":
        index = pd.Index(_each(decode_label, body["labels"]), dtype=body["dtype"], tupleize_cols=False)
    elif kind == "periods":
        index = pd.PeriodIndex.from_ordinals(arrays(body["array"]), freq=body["frequency"])
    elif kind == "categories":
        categories = decode_index(body["categories"], arrays)
        index = pd.CategoricalIndex(pd.Categorical.from_codes(arrays(body["array"]), categories, body["ordered"]))
    else:
        index = pd.Index(arrays(body["array"]))
    if kind == "times":
        if body["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(_decode_zone(body["zone"]))
        # A frequency is only a hint: a custom calendar has no name, and pandas renames others between versions.
        with contextlib.suppress(ValueError):
            index = type(index)(index, freq=body["frequency"])
    return index.rename(decode_label(body["name"]))
