"""What the monitor's kernel is handed. `_monitor.model` and `_monitor.state` say what each field means."""

from typing import TYPE_CHECKING, Any, TypeAlias

import warp as wp
from warp import float64 as real

from nose_kernels.filters.sizes import MOST_AGES

AGES = MOST_AGES
WINDOW = 48
WARM_UP = 12
LASTING = 3
SCALES = 2
LINEAR, LOGARITHMIC = 0, 1

VALUE, TIME, INDEX, LEVEL = 0, 1, 2, 3  # the fields of a point

if TYPE_CHECKING:  # Warp checks the types of kernels itself
    ByLag: TypeAlias = Any
    ByAge: TypeAlias = Any
    Alarm: TypeAlias = Any
else:
    ByLag = wp.types.vector(WINDOW, wp.float32)
    ByAge = wp.types.vector(AGES, wp.float32)
    Alarm = wp.types.vector(5, wp.float64)  # probability, index, time, before, after


@wp.struct
class Problem:
    values: wp.array[real]
    present: wp.array[wp.bool]

    probability: float
    least_jump: real
    least_share: real

    dynamics: wp.array2d[float]  # (field of `bank.Dynamics`, lane)
    memory: wp.array2d[float]  # (1, lane), as is the next
    prior: wp.array2d[float]
    discount: float
    least_evidence: float
    least_precision: float
    least_noise: real
    gate: real
    settled_age: int
    settled_points: int
    missing_points: int
    missing_factor: int

    first_points: float
    squarings: int
    freedom: float
    constant: float
    wide_share: float
    wide_scale: float
    gain: float
    rate_points: float
    most_rate: float


@wp.struct
class State:
    last_time: wp.array[real]
    last_value: wp.array[real]
    finite: wp.array[int]
    missing: wp.array[int]
    most_missing: wp.array[int]
    missing_since: wp.array[wp.vec2d]
    repeats: wp.array[int]
    most_repeats: wp.array[int]

    number: wp.array[int]
    history: wp.array2d[wp.vec4d]
    waiting: wp.array[int]
    queue: wp.array2d[wp.vec4d]

    time_unit: wp.array[real]
    units: wp.array2d[real]
    banks: wp.array4d[float]
    evidence: wp.array3d[float]
    places: wp.array2d[ByLag]


@wp.struct
class Found:
    alarms: wp.array2d[Alarm]  # (slot, series)
