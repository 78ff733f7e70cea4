"""The line filter's pass over one series, for a strip of its lanes."""

import warp as wp

from nose_kernels.filters.line_layout import Found, Problem, Scratch
from nose_kernels.layout import dense
from nose_kernels.sizes import AGE_RATIO, AGES

from .bank import Point, dynamics_of, noise_of, start, step, strip_of
from .hindsight import look_back, remember
from .vectors import Vector, WideVector, wide_vectors


@wp.func(inline=True)
def filter_strip(problem: Problem, scratch: Scratch, found: Found, series: int, strip: int, squarings: int) -> None:
    """`squarings` is the problem's, which a caller may know as a constant."""
    row = series % scratch.banks.shape[0]
    bank = strip_of(scratch.banks[row], strip)
    history = strip_of(scratch.history[row], strip)
    looks_back = scratch.history.shape[1] > 0
    points = dense(problem.points[series])
    lane = dynamics_of(strip_of(problem.dynamics[series], strip))
    noise = noise_of(problem)
    noise.squarings = squarings
    most_precision = Vector(problem.most_precision[series])
    length = problem.length[series]

    start(bank, AGES, lane, Vector(points[0][2]))
    evidence = WideVector()
    t = int(1)
    while t < length:
        forgetting = Vector(1.0 / wp.min(float(t) + problem.first_points, problem.memory))
        point = Point(points[t][0], Vector(points[t][1]), Vector(points[t][2]), t, forgetting, most_precision)
        if looks_back:
            remember(history, t - 1, bank)
        evidence += WideVector(step(bank, AGES, AGE_RATIO, lane, point, noise))
        t += 1
    evidences = wide_vectors(found.evidence[series])
    evidences[strip] = evidence
    if looks_back:
        remember(history, t - 1, bank)
        look_back(history, t - 1, strip_of(found.jumps[series], strip))
