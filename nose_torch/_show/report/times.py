"""The user's times as the page shows them."""

from typing import Any

import numpy as np
import pandas as pd

from nose_torch._show.calendar import as_dates
from nose_torch._show.report.packing import Packet


def texts(time: pd.Index) -> list[str]:
    return [str(label) for label in time.to_flat_index().astype(str)]


def name(time: pd.Index) -> str:
    return str(time.name or ("index" if isinstance(time, pd.RangeIndex) else "time"))


def axis(packet: Packet, time: pd.Index) -> dict[str, Any]:
    """Numbers, dates as milliseconds on their own zone's clock, or else labels."""
    time = as_dates(time)
    if isinstance(time, pd.DatetimeIndex):
        clock = time.tz_localize(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
        return {"kind": "date", "times": packet.exact(clock, "f8")}
    if time.dtype.kind in "iuf":
        return {"kind": "number", "times": packet.exact(time.to_numpy(float), "f8")}
    return {"kind": "label", "times": texts(time)}


def coded(packet: Packet, time: pd.Index) -> dict[str, Any]:
    """A column of times as codes into their texts, which are in order where the times have one."""
    ordered = time.dtype.kind in "iufmM" or isinstance(time, pd.PeriodIndex)
    codes, distinct = time.factorize(sort=ordered, use_na_sentinel=False)
    return {"codes": packet.exact(codes, "i4"), "texts": texts(distinct)}
