"""The line filter's kernel: each thread takes one series' lanes through all its points."""

from typing import Any

import warp as wp

from nose_kernels.filters.bank import AGES, Point, dynamics_of, noise_of, start, step
from nose_kernels.filters.hindsight import look_back, remember
from nose_kernels.filters.vectors import FLUSH_TO_ZERO, Vector, WideVector, set_underflow
from nose_kernels.layout import as_kernel, dense


@wp.struct
class Problem:
    """The last seven are the fields of `bank.Noise`."""

    points: wp.array2d[wp.vec3]  # (series, point): the move to it, the time that took, and one over its weight
    length: wp.array[int]  # (series,), as is the next
    most_precision: wp.array[float]
    dynamics: wp.array2d[Vector]  # (series, field of `bank.Dynamics`)
    first_points: float
    memory: float
    squarings: int
    freedom: float
    constant: float
    wide_share: float
    wide_scale: float
    gain: float
    rate_points: float


@wp.struct
class Scratch:
    banks: wp.array2d[Vector]  # a row for each series in flight
    history: wp.array2d[Vector]  # the same, see `hindsight`. Its rows are empty where only the evidence is wanted.


@wp.struct
class Found:
    evidence: wp.array[WideVector]  # (series,): its log
    jumps: wp.array2d[Vector]  # (series, point): the probability of a jump, in hindsight


STRUCTS = (Problem, Scratch, Found)


def kernels(for_gpu: bool) -> dict[str, Any]:
    def filter_lines(problem: Problem, scratch: Scratch, found: Found, first_series: int) -> None:
        series = first_series + wp.tid()
        bank = dense(scratch.banks[series % scratch.banks.shape[0]])
        points = dense(problem.points[series])
        history = dense(scratch.history[series % scratch.banks.shape[0]])
        looks_back = scratch.history.shape[1] > 0
        lane = dynamics_of(problem.dynamics[series])
        noise = noise_of(problem)

        most_precision = Vector(problem.most_precision[series])

        flags = set_underflow(FLUSH_TO_ZERO)
        start(bank, AGES, lane, Vector(points[0][2]))
        evidence = WideVector()
        t = int(1)
        while t < problem.length[series]:
            forgetting = Vector(1.0 / wp.min(float(t) + problem.first_points, problem.memory))
            point = Point(points[t][0], Vector(points[t][1]), Vector(points[t][2]), t, forgetting, most_precision)
            if looks_back:
                remember(history, t - 1, bank)
            evidence += WideVector(step(bank, AGES, lane, point, noise))
            t += 1
        found.evidence[series] = evidence
        if looks_back:
            remember(history, t - 1, bank)
            look_back(history, t - 1, found.jumps[series])
        set_underflow(flags)

    return {"lines": as_kernel(filter_lines)}
