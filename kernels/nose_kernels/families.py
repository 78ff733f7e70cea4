"""The four likelihood families, each reduced to two sums over a segment.

A segment with sums (A, B) and level theta has log-likelihood A f(theta) + B g(theta), and a jump of height h at a
place with stiffness c adds -c h^2 / 2.

    family   models                   f        g                  A              B
    LINEAR   mean, ar1, regression    theta    -theta^2 / 2       x y / var      x^2 / var
    COUNT    poisson                  theta    -exp(theta)        counts         exposure
    SPREAD   scale                    -theta   -exp(-2 theta)/2   observations   squared innovations
    SHARE    binomial                 theta    -log(1+exp(theta)) successes      trials
"""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import COUNT, HALF, LINEAR, ONE, SHARE, TWO, ZERO

_TINY = real(1e-300)


@wp.func
def terms(family: int, level: real) -> tuple[real, real]:
    """f and g at this level."""
    if family == LINEAR:
        return level, -HALF * level * level
    if family == COUNT:
        return level, -wp.exp(level)
    if family == SHARE:
        return level, -wp.max(level, ZERO) - wp.log(ONE + wp.exp(-wp.abs(level)))
    return -level, -HALF * wp.exp(-TWO * level)


@wp.func
def approximate(family: int, first_sum: real, second_sum: real) -> tuple[real, real]:
    """A Gaussian close to the segment's likelihood, as (precision * mean, precision)."""
    if family == LINEAR:
        return first_sum, second_sum
    if family == COUNT:
        events = first_sum + HALF
        return events * wp.log(events / wp.max(second_sum, _TINY)), events
    if family == SHARE:
        successes = first_sum + HALF
        failures = wp.max(second_sum - first_sum, ZERO) + HALF
        precision = successes * failures / (successes + failures)
        return precision * wp.log(successes / failures), precision
    return first_sum * wp.log(wp.max(second_sum, _TINY) / first_sum), TWO * first_sum
