"""The user's times as the page shows them."""

from typing import Any

import numpy as np
import pandas as pd

from nose_torch._show.calendar import as_dates
from nose_torch._show.report.packing import Packet


def texts(time: pd.Index) -> list[str]:
    return [str(label) for label in time.to_flat_index().astype(str)]


def _clock(time: pd.Index) -> tuple[str, np.ndarray] | None:
    """Their kind, and the times as numbers: dates are milliseconds on their own zone's clock. None for labels."""
    time = as_dates(time)
    if isinstance(time, pd.DatetimeIndex):
        return "date", time.tz_localize(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
    return ("number", time.to_numpy(float)) if time.dtype.kind in "iuf" else None


def axis(packet: Packet, time: pd.Index) -> dict[str, Any]:
    if (clock := _clock(time)) is None:
        return {"kind": "label", "times": texts(time)}
    return {"kind": clock[0], "times": packet.exact(clock[1], "f8")}


def rising_axis(time: pd.Index) -> tuple[str, np.ndarray] | None:
    """Their kind, and places for the columns of a heat map, each of which needs a width: those of one time share the
    way to the next. None if the times cannot be drawn to scale."""
    if (clock := _clock(time)) is None or not time.is_monotonic_increasing:
        return None
    kind, numbers = clock
    distinct, firsts = np.unique(np.maximum.accumulate(numbers), return_index=True)  # clocks go back in autumn
    if len(distinct) < 2:
        return None
    edges = np.append(distinct, 2 * distinct[-1] - distinct[-2])
    return kind, np.interp(np.arange(len(time)), np.append(firsts, len(time)), edges)


def coded(packet: Packet, time: pd.Index) -> dict[str, Any]:
    """A column of times as codes into their texts, which are in order where the times have one."""
    ordered = time.dtype.kind in "iufmM" or isinstance(time, pd.PeriodIndex)
    codes, distinct = time.factorize(sort=ordered, use_na_sentinel=False)
    return {"codes": packet.exact(codes, "i4"), "texts": texts(distinct)}
