"""The user's times as the numbers that an engine takes, and back."""

import datetime
import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from nose_torch._monitor.alarm import Time

_EPOCH = datetime.datetime(1970, 1, 1)


class Moment(NamedTuple):
    """Of one update. It holds only what a checkpoint may."""

    number: float  # of a date, the seconds since 1970
    kind: str  # "index" where no time was given; else "int", "float" or "date"
    offset: float | None = None  # of a date that has a zone: its seconds ahead of UTC

    def like(self, number: float) -> Time:
        """Another time, in the form of this one."""
        if self.kind != "date":
            return int(number) if self.kind != "float" and number.is_integer() else number
        date = _EPOCH + datetime.timedelta(seconds=number)
        if self.offset is None:
            return date
        zone = datetime.timezone(datetime.timedelta(seconds=self.offset))
        return date.replace(tzinfo=datetime.UTC).astimezone(zone)


def _of_date(date: datetime.date) -> Moment:
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime.combine(date, datetime.time())
    offset = date.utcoffset()
    seconds = (date.replace(tzinfo=None) - _EPOCH).total_seconds()
    if offset is None:
        return Moment(seconds, "date")
    return Moment(seconds - offset.total_seconds(), "date", offset.total_seconds())


def _plain(time: Any) -> Any:
    if isinstance(time, np.datetime64):
        return time.astype("datetime64[us]").item()
    if isinstance(time, Tensor) and time.device.type != "cpu":
        raise ValueError(f"time is a tensor on {time.device}, and reading it would wait for the device; give a number")
    return time.item() if isinstance(time, Tensor | np.ndarray) and time.ndim == 0 else time


def _moment(time: Any, index: int) -> Moment:
    if time is None:
        return Moment(float(index), "index")
    plain = _plain(time)
    if isinstance(plain, datetime.date) and plain == plain:  # pandas' NaT is not
        return _of_date(plain)
    if isinstance(plain, bool) or not isinstance(plain, numbers.Real) or not math.isfinite(plain):
        raise ValueError(f"time must be a finite number or a date; got {time!r}")
    return Moment(float(plain), "int" if isinstance(plain, numbers.Integral) else "float")


def moment(time: Any, index: int, last: Moment | None) -> Moment:
    """Of the update with this index. Times that cannot be compared with the `last` are refused."""
    now = _moment(time, index)
    words = {"index": "no time", "int": "a number", "float": "a number", "date": "a date"}
    if last is not None and words[now.kind] != words[last.kind]:
        raise ValueError(
            f"time must be of one kind: this update has {words[now.kind]}, and the last {words[last.kind]}"
        )
    return now
