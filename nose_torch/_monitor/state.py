"""All that a monitor remembers of its series. Both engines update it in place."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nose_torch._batched.records import PerSeries
from nose_torch._filter.reference.lines import Hypotheses
from nose_torch._monitor.model import AGES, LANES, LASTING, SCALES, WINDOW

# The fields of a point. Its level is the one that was forecast for it.
VALUE, TIME, INDEX, LEVEL = range(4)
# Those of an alarm are probability, index, time, before and after. A probability of 0 stands for no alarm.
ALARM_FIELDS = 5


@dataclass(frozen=True)
class Buffers:
    """An engine reads the first two at each update, and writes a slot of the last."""

    values: Tensor  # (series,), as is the next
    present: Tensor
    alarms: Tensor  # (slot, series, field of an alarm)


@dataclass(frozen=True)
class State(PerSeries):
    """Each is (series,) unless it says otherwise."""

    last_time: Tensor
    last_value: Tensor  # that was finite
    finite: Tensor  # values so far, counted up to 2
    missing: Tensor  # values in a row, up to now, that are NaN or infinite
    most_missing: Tensor  # in any earlier run of them
    missing_since: Tensor  # (series, 2): the index and the time at which this run began
    repeats: Tensor  # of the last value
    most_repeats: Tensor  # of any earlier one

    number: Tensor  # of the points that have entered the history
    history: Tensor  # (series, lag, field of a point), the latest first
    waiting: Tensor  # how many points are in the queue
    queue: Tensor  # (series, turn, field of a point): those that may yet turn out to be a spike

    time_unit: Tensor
    units: Tensor  # (series, scale): of the moves that a bank is given
    banks: Tensor  # (series, scale, row, lane): the fields of each age's hypothesis, and then the precision
    evidence: Tensor  # (series, scale, lane): its log, less that of the best lane
    places: Tensor  # (series, age, lag): see `reference.places`

    @classmethod
    def fresh(cls, series: int, device: torch.device) -> Self:
        def zeros(dtype: torch.dtype, *shape: int) -> Tensor:
            return torch.zeros((series, *shape), dtype=dtype, device=device)

        counts = ("finite", "missing", "most_missing", "repeats", "most_repeats", "number", "waiting")
        return cls(
            **{name: zeros(torch.int32) for name in counts},
            last_time=zeros(torch.float64),
            last_value=zeros(torch.float64),
            missing_since=zeros(torch.float64, 2),
            history=zeros(torch.float64, WINDOW, 4),
            queue=zeros(torch.float64, LASTING, 4),
            time_unit=zeros(torch.float64),
            units=zeros(torch.float64, SCALES),
            banks=zeros(torch.float32, SCALES, AGES * len(Hypotheses._fields) + 1, len(LANES)),
            evidence=zeros(torch.float32, SCALES, len(LANES)),
            places=zeros(torch.float32, AGES, WINDOW),
        )

    def __len__(self) -> int:
        return len(self.number)

    def copied_to(self, device: torch.device) -> Self:
        """Only a copy to the host waits."""
        keywords = {"copy": True, "non_blocking": device.type != "cpu", "memory_format": torch.contiguous_format}
        return self.replace(**{name: own.detach().to(device, **keywords) for name, own in vars(self).items()})
