"""Where the data leap, a jump and a heavy-tailed innovation tell the same story. This move crosses between the two.

Under the one the point's mixing weight is about 1 and under the other it is tiny, so neither can change while the other
stays. They are proposed together. The weight comes from its Gibbs conditional for an innovation of 0 with the jump, and
of the leap's size without it; its prior over that proposal leaves exp(w size^2 / 2) / (rate + size^2)^shape.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve, Problem
from nose_kernels.curves.messages import Message, closed, innovation, log_of, look_back, past, tabulate
from nose_kernels.curves.walk import (
    IMPOSSIBLE,
    Atoms,
    Walk,
    any_kind,
    begin,
    finish,
    log_count_ratio,
    log_placing,
    next_atoms,
    put,
    walk_to,
)
from nose_kernels.layout import HALF, ONE, TWO, ZERO
from nose_kernels.randomness import fold, gamma, uniform


@wp.func
def _log_weight(
    curve: Curve, walk: Walk, place: int, kind: int, following: int, size: real, tail: wp.vec3d, variance: real
) -> real:
    """With the point's precision as it stands. Kind 0 is no atom."""
    square = wp.where(kind == 0, size * size, ZERO)
    u = innovation(curve, place)[2]
    likelihood = log_of(closed(curve, past(curve, walk.message, place, kind), following))
    own = curve.precisions[place] * (square - u * u) - (tail[0] + ONE) * wp.log(tail[1] + square / variance)
    return likelihood + HALF * own


@wp.func
def _cross(
    curve: wp.ref[Curve], walk: wp.ref[Walk], place: int, size: real, tail: wp.vec3d, variance: real, key: wp.uint64
) -> bool:
    held = int(curve.places[walk.next] == place)
    old = next_atoms(curve, walk, held)
    new = Atoms(1 - held, wp.vec2i(place), wp.vec2i((1 - held) * any_kind(curve, ZERO, fold(key, 0))))
    prior = log_count_ratio(curve, old, new) + log_placing(curve, walk, new, walk.next + held)
    if prior <= IMPOSSIBLE or (held == 1 and old.kinds[0] < KINDS):
        return False
    before = _log_weight(curve, walk, place, held * old.kinds[0], walk.next + held, size, tail, variance)
    before += log_placing(curve, walk, old, walk.next + held)
    precision = curve.precisions[place]
    rate = variance * tail[1] + real(held) * size * size
    curve.precisions[place] = TWO * gamma(fold(key, 1), HALF * (tail[0] + ONE)) / rate
    after = _log_weight(curve, walk, place, new.kinds[0], walk.next + held, size, tail, variance)
    if wp.log(uniform(key, 2)) < after - before + prior:
        put(curve, walk, old, new)
        if held == 1:  # the table still has the point's old weight, so the walk takes it in now
            message = past(curve, walk.message, place, 0)
            walk.message = Message(message.quadratic, message.origin, message.start, ZERO, ONE)
        return True
    curve.precisions[place] = precision
    return False


@wp.func
def leap_moves(
    problem: Problem, series: int, curve: wp.ref[Curve], tail: wp.vec3d, sigma: real, key: wp.uint64
) -> None:
    """Try each leap, and bring the table up to date."""
    leaps = problem.leaps[series]
    if leaps[0] >= curve.length:
        return
    look_back(curve)
    walk = begin(curve)
    crossed = int(0)
    for k in range(leaps.shape[0]):
        if leaps[k] < curve.length:
            walk_to(curve, walk, leaps[k])
            crossed += int(
                _cross(curve, walk, leaps[k], problem.leap_sizes[series, k], tail, sigma * sigma, fold(key, k))
            )
    finish(curve, walk)
    if crossed > 0:
        tabulate(curve)
