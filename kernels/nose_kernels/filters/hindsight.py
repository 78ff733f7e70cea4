"""The line filter's backward pass: the probability of a jump at each point, given all of them.

A history has, for each point, the probability of each age of the last jump. The torch twin is `_in_hindsight` in
`_filter.reference.lines`.
"""

import warp as wp

from nose_kernels.sizes import AGE_RATIO, AGES

from .bank import last_jump, oldest_due
from .vectors import Vector, add, div, mul  # noqa: F401

_TINY = Vector(1e-36)


@wp.func(inline=True)
def remember(history: wp.array[Vector], point: int, bank: wp.array[Vector]) -> None:
    for age in range(AGES):
        history[point * AGES + age] = last_jump(bank, age)


@wp.func(inline=True)
def _next_age(age: int, point: int) -> int:
    return wp.where(age <= oldest_due(AGES, AGE_RATIO, point), age + 1, age)


@wp.func(inline=True)
def look_back(history: wp.array[Vector], last: int, jumps: wp.array[Vector]) -> None:
    """Overwrites the history with its probabilities in hindsight."""
    t = int(last)
    while t > 0:
        later = t * AGES
        earlier = later - AGES
        jumps[t] = history[later]
        # Each later hypothesis becomes its gain: its probability over the weights that merged into it.
        for age in range(1, AGES):
            merged = Vector(_TINY)
            if _next_age(age, t) == age:
                merged = merged + history[earlier + age]
            if _next_age(age - 1, t) == age:
                merged = merged + history[earlier + age - 1]
            history[later + age] = history[later + age] / merged
        for age in range(AGES):
            history[earlier + age] = history[earlier + age] * (history[later + _next_age(age, t)] + history[later])
        t -= 1
