"""All that a monitor remembers of its series. Both engines update it in place."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from nose_torch._batched.records import PerSeries
from nose_torch._filter.reference.lines import Hypotheses
from nose_torch._monitor.model import AGES, BLOCKS, LANES, LASTING, SCALES, WINDOW

# The fields of a point. Its level is the one that was forecast for it.
VALUE, TIME, INDEX, LEVEL = range(4)
# Those of an alarm. A probability of 0 stands for no alarm.
PROBABILITY, _, _, BEFORE, AFTER, KIND = range(6)  # the second and third are its index and time
ALARM_FIELDS = 6
JUMP, NOISE, WORSE, RESUME, MISSING = range(5)  # as in `alarm.KINDS`


@dataclass(frozen=True)
class Buffers:
    """An engine reads the first three at each update, and writes a slot of the last."""

    values: Tensor  # (series,), as are the next two
    present: Tensor
    worse: Tensor  # 1 where higher is worse, -1 where lower is, and else 0
    alarms: Tensor  # (slot, series, field of an alarm)


@dataclass(frozen=True)
class State(PerSeries):
    """Each is (series,) unless it says otherwise."""

    last_time: Tensor
    last_value: Tensor  # that was finite
    finite: Tensor  # values so far, counted up to WARM_UP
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

    graded: Tensor  # 1 once it has had a value other than 0 and 1
    has_latest: Tensor
    latest: Tensor  # (series, 4): finite values, repeats and spikes too, the latest first

    # See `reference.past`.
    first_time: Tensor
    block_width: Tensor
    blocks: Tensor  # in use
    ranges: Tensor  # (series, block, 2): the least and the greatest

    # See `reference.departures`.
    most_constant: Tensor  # as `most_missing`, of runs of one value
    expected: Tensor  # (series, 2): the range
    departure_kind: Tensor  # of the alarm, if it leaves that
    departure_from: Tensor  # the value before
    departure_points: Tensor  # for which the range still holds
    outside: Tensor  # values in a row, up to now
    outside_since: Tensor  # as `missing_since`

    # See `reference.cusums`.
    usual: Tensor  # turn, or share of ones
    usual_count: Tensor
    cusums: Tensor  # (series, up or down, field)

    # See `reference.worse`.
    mean_count: Tensor
    mean: Tensor  # (series, 3): the running means of the value, of its absolute deviation, and of the size of its move
    best: Tensor  # the least that the mean has been, times `Buffers.worse`
    best_since: Tensor  # as `missing_since`

    @classmethod
    def fresh(cls, series: int, device: torch.device) -> Self:
        def zeros(dtype: torch.dtype, *shape: int) -> Tensor:
            return torch.zeros((series, *shape), dtype=dtype, device=device)

        counts = "finite missing most_missing repeats most_repeats number waiting graded has_latest blocks"
        counts += " most_constant departure_kind departure_points outside usual_count mean_count"
        reals = "last_time last_value time_unit first_time block_width departure_from usual best"
        pairs = "missing_since expected outside_since best_since"
        return cls(
            **{name: zeros(torch.int32) for name in counts.split()},
            **{name: zeros(torch.float64) for name in reals.split()},
            **{name: zeros(torch.float64, 2) for name in pairs.split()},
            history=zeros(torch.float64, WINDOW, 4),
            queue=zeros(torch.float64, LASTING, 4),
            units=zeros(torch.float64, SCALES),
            banks=zeros(torch.float32, SCALES, AGES * len(Hypotheses._fields) + 1, len(LANES)),
            evidence=zeros(torch.float32, SCALES, len(LANES)),
            places=zeros(torch.float32, AGES, WINDOW),
            latest=zeros(torch.float64, 4),
            ranges=zeros(torch.float64, BLOCKS, 2),
            cusums=zeros(torch.float64, 2, 6),
            mean=zeros(torch.float64, 3),
        )

    def __len__(self) -> int:
        return len(self.number)

    def copied_to(self, device: torch.device) -> Self:
        """Only a copy to the host waits."""
        keywords = {"copy": True, "non_blocking": device.type != "cpu", "memory_format": torch.contiguous_format}
        return self.replace(**{name: tensor.detach().to(device, **keywords) for name, tensor in vars(self).items()})
