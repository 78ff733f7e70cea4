"""Where the latest change began, if it has had no alarm."""

import warp as wp

from nose_kernels.monitor.layout import AGES, LASTING, WINDOW, ByAge, ByLag, Problem

_TINY = 1e-36


@wp.func
def _one_later(places: ByLag) -> ByLag:
    later = ByLag()
    lag = int(1)
    while lag < WINDOW:
        later[lag] = places[lag - 1]
        lag += 1
    return later


@wp.func
def clear(places: wp.array[ByLag]) -> None:
    for age in range(AGES):
        places[age] = ByLag()


@wp.func
def advance(problem: Problem, places: wp.array[ByLag], last_jump: ByAge, taken: int) -> None:
    """Follow the hypotheses through the bank's step for its point number `taken`, from their weights before it."""
    weights = ByAge(last_jump)
    jumped = ByLag()
    settled = float(0.0)
    age = int(AGES - 1)
    while age >= 0:
        aged = _one_later(places[age])
        places[age] = aged
        if age < problem.settled_age:
            jumped += aged * weights[age]
        else:
            settled += weights[age]
        if age < AGES - 1 and taken & ((1 << age) - 1) == 0:
            share = weights[age] / (weights[age] + weights[age + 1] + _TINY)
            places[age + 1] = places[age + 1] * (1.0 - share) + aged * share
            weights[age] = 0.0
        age -= 1
    if taken > problem.settled_points:
        jumped[0] = settled
    places[0] = jumped


@wp.func
def likeliest(places: wp.array[ByLag], last_jump: ByAge) -> tuple[float, int]:
    """The probability of a change that has lasted, and its likeliest lag."""
    by_lag = ByLag()
    for age in range(AGES):
        by_lag += places[age] * last_jump[age]
    for lag in range(LASTING - 1):
        by_lag[lag] = 0.0
    return wp.min(wp.dot(by_lag, ByLag(1.0)), 1.0), int(wp.argmax(by_lag))
