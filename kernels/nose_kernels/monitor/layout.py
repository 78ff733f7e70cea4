"""What the monitor's kernel is handed. `_monitor.model` and `_monitor.state` say what each field means."""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels.sizes import MOST_AGES

AGES = MOST_AGES
AGE_RATIO = 2
WINDOW = 48
WARM_UP = 12
LASTING = 3
SCALES = 2
BLOCKS, FIRST_BLOCK = 32, 16
TURN_PER_SD = real(2.23)
LINEAR, LOGARITHMIC = 0, 1
UP, DOWN = 0, 1
JUMP, NOISE, WORSE, RESUME, MISSING = 0, 1, 2, 3, 4

VALUE, TIME, INDEX, LEVEL = 0, 1, 2, 3  # the fields of a point
PROBABILITY, BEFORE, AFTER, KIND = 0, 3, 4, 5  # some of those of an alarm

ByLag: Any = wp.types.vector(WINDOW, wp.float32)
ByAge: Any = wp.types.vector(AGES, wp.float32)
Alarm: Any = wp.types.vector(6, wp.float64)  # probability, index, time, before, after, kind
Cusum: Any = wp.types.vector(6, wp.float64)


@wp.struct
class Problem:
    values: wp.array[real]
    present: wp.array[wp.bool]
    worse: wp.array[real]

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
    louder: real
    plain_jump: real
    doubt: real

    constant_points: int
    resume_margin: real

    most_counted: int
    first_turns: int
    cusum_limit: real
    loud_turn: real
    largest_turn: real
    slope_share: real
    odds_ratio: real

    mean_memory: int
    worse_by: real
    farthest: real
    most_moves: real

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

    graded: wp.array[int]
    has_latest: wp.array[int]
    latest: wp.array[wp.vec4d]

    first_time: wp.array[real]
    block_width: wp.array[real]
    blocks: wp.array[int]
    ranges: wp.array2d[wp.vec2d]

    most_constant: wp.array[int]
    expected: wp.array[wp.vec2d]
    departure_kind: wp.array[int]
    departure_from: wp.array[real]
    departure_points: wp.array[int]
    outside: wp.array[int]
    outside_since: wp.array[wp.vec2d]

    usual: wp.array[real]
    usual_count: wp.array[int]
    cusums: wp.array2d[Cusum]

    mean_count: wp.array[int]
    mean: wp.array[wp.vec3d]
    best: wp.array[real]
    best_since: wp.array[wp.vec2d]


@wp.struct
class Found:
    alarms: wp.array2d[Alarm]  # (slot, series)
