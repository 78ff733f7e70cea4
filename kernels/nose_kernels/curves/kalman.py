"""One step of the Kalman filter, of its smoother, and of the information filter that goes backwards.

The state is a level, its slope, and the slow noise. A value is the level, plus the slow and the white noise times the
point's noise SD. All variances are in units of sigma squared.
"""

import warp as wp

from .vectors import ONES, ZEROS, Vector, add, div, larger, mul, sub, where_positive  # noqa: F401


@wp.struct
class Triple:
    level: Vector
    slope: Vector
    slow: Vector


@wp.struct
class Symmetric:
    level: Vector
    slope: Vector
    slow: Vector
    level_slope: Vector
    level_slow: Vector
    slope_slow: Vector


@wp.struct
class Belief:
    """Of the state, given the values up to some point."""

    mean: Triple
    covariance: Symmetric


@wp.struct
class Quadratic:
    """A log-likelihood of later values, as gradient . x - x' curvature x / 2. In a message, x is the state. In a score,
    x is a shift of a belief's mean."""

    gradient: Triple
    curvature: Symmetric


@wp.struct
class Step:
    """From the point before to this one."""

    value: Vector
    elapsed: Vector
    noise_sd: Vector
    rho: Vector
    white: Vector  # its variance, with the noise SD in it
    fresh: Triple  # the variances that are added to the state


@wp.struct
class Innovation:
    error: Vector
    precision: Vector  # one over the error's variance
    gain: Triple


@wp.func(inline=True)
def dot(a: Triple, b: Triple) -> Vector:
    return a.level * b.level + a.slope * b.slope + a.slow * b.slow


@wp.func(inline=True)
def plus(a: Triple, factor: Vector, b: Triple) -> Triple:
    return Triple(a.level + factor * b.level, a.slope + factor * b.slope, a.slow + factor * b.slow)


@wp.func(inline=True)
def scaled(factor: Vector, a: Triple) -> Triple:
    return Triple(factor * a.level, factor * a.slope, factor * a.slow)


@wp.func(inline=True)
def level_row(m: Symmetric) -> Triple:
    return Triple(m.level, m.level_slope, m.level_slow)


@wp.func(inline=True)
def slope_row(m: Symmetric) -> Triple:
    return Triple(m.level_slope, m.slope, m.slope_slow)


@wp.func(inline=True)
def slow_row(m: Symmetric) -> Triple:
    return Triple(m.level_slow, m.slope_slow, m.slow)


@wp.func(inline=True)
def times(m: Symmetric, a: Triple) -> Triple:
    return Triple(dot(level_row(m), a), dot(slope_row(m), a), dot(slow_row(m), a))


@wp.func(inline=True)
def _less_outer(m: Symmetric, a: Triple, b: Triple) -> Symmetric:
    """m - a b', where a and b are parallel."""
    return Symmetric(
        m.level - a.level * b.level,
        m.slope - a.slope * b.slope,
        m.slow - a.slow * b.slow,
        m.level_slope - a.level * b.slope,
        m.level_slow - a.level * b.slow,
        m.slope_slow - a.slope * b.slow,
    )


@wp.func(inline=True)
def predicted(belief: Belief, step: Step) -> Belief:
    mean = belief.mean
    p = belief.covariance
    level_slope = p.level_slope + step.elapsed * p.slope
    return Belief(
        Triple(mean.level + step.elapsed * mean.slope, mean.slope, step.rho * mean.slow),
        Symmetric(
            p.level + step.fresh.level + step.elapsed * (p.level_slope + level_slope),
            p.slope + step.fresh.slope,
            step.rho * step.rho * p.slow + step.fresh.slow,
            level_slope,
            step.rho * (p.level_slow + step.elapsed * p.slope_slow),
            step.rho * p.slope_slow,
        ),
    )


@wp.func(inline=True)
def updated(belief: Belief, step: Step) -> tuple[Belief, Innovation]:
    p = belief.covariance
    with_value = plus(level_row(p), step.noise_sd, slow_row(p))
    of_noise = step.noise_sd * with_value.slow + step.white
    precision = ONES / (with_value.level + of_noise)
    error = step.value - belief.mean.level - step.noise_sd * belief.mean.slow
    gain = scaled(precision, with_value)

    covariance = _less_outer(p, gain, with_value)
    # After a large jump, that difference would leave the level's row no digits. This is the same without it.
    row = plus(scaled(of_noise, gain), ZEROS - step.noise_sd, slow_row(p))
    covariance.level = row.level
    covariance.level_slope = row.slope
    covariance.level_slow = row.slow
    return Belief(plus(belief.mean, error, gain), covariance), Innovation(error, precision, gain)


@wp.func(inline=True)
def a_step_back(later: Quadratic, step: Step) -> Quadratic:
    """As a function of the state at the point before, were nothing added to it."""
    g = later.gradient
    c = later.curvature
    level_slope = c.level_slope + step.elapsed * c.level
    return Quadratic(
        Triple(g.level, g.slope + step.elapsed * g.level, step.rho * g.slow),
        Symmetric(
            c.level,
            c.slope + step.elapsed * (c.level_slope + level_slope),
            step.rho * step.rho * c.slow,
            level_slope,
            step.rho * c.level_slow,
            step.rho * (c.slope_slow + step.elapsed * c.level_slow),
        ),
    )


@wp.func(inline=True)
def including(message: Quadratic, step: Step) -> Quadratic:
    """A message that also has the point's own value."""
    precision = ONES / step.white
    both = message
    both.gradient.level = message.gradient.level + precision * step.value
    both.gradient.slow = message.gradient.slow + precision * step.value * step.noise_sd
    both.curvature.level = message.curvature.level + precision
    both.curvature.level_slow = message.curvature.level_slow + precision * step.noise_sd
    both.curvature.slow = message.curvature.slow + precision * step.noise_sd * step.noise_sd
    return both


@wp.func(inline=True)
def _blurred(message: Quadratic, direction: Triple, variance: Vector) -> Quadratic:
    """With a Gaussian shift of the state along this direction integrated out."""
    column = times(message.curvature, direction)
    share = scaled(variance / (ONES + variance * dot(direction, column)), column)
    gradient = plus(message.gradient, ZEROS - dot(direction, message.gradient), share)
    return Quadratic(gradient, _less_outer(message.curvature, share, column))


@wp.func(inline=True)
def _blurred_along_axis(
    message: Quadratic, column: Triple, curvature: Vector, gradient: Vector, variance: Vector
) -> Quadratic:
    """The same where the direction is an axis, from that axis' entries."""
    share = scaled(variance / (ONES + variance * curvature), column)
    return Quadratic(plus(message.gradient, ZEROS - gradient, share), _less_outer(message.curvature, share, column))


@wp.func(inline=True)
def before_the_noise(message: Quadratic, fresh: Triple) -> Quadratic:
    """With the step's fresh variances integrated out, one after the other."""
    m = _blurred_along_axis(
        message, level_row(message.curvature), message.curvature.level, message.gradient.level, fresh.level
    )
    m = _blurred_along_axis(m, slope_row(m.curvature), m.curvature.slope, m.gradient.slope, fresh.slope)
    return _blurred_along_axis(m, slow_row(m.curvature), m.curvature.slow, m.gradient.slow, fresh.slow)


@wp.func(inline=True)
def factored(p: Symmetric) -> tuple[Triple, Triple, Triple]:
    """A covariance as that of three independent shifts: the first two's directions, and the three variances. The
    third is along the slow noise."""
    first = scaled(ONES / larger(p.level, Vector(wp.float64(1e-290))), level_row(p))
    rest = _less_outer(p, first, level_row(p))
    slope_variance = larger(rest.slope, ZEROS)
    lean = where_positive(slope_variance, rest.slope_slow / rest.slope, ZEROS)
    second = Triple(ZEROS, ONES, lean)
    return first, second, Triple(p.level, slope_variance, larger(rest.slow - lean * rest.slope_slow, ZEROS))


@wp.func(inline=True)
def score_of(message: Quadratic, belief: Belief) -> Quadratic:
    """At the point that they are both of."""
    at_the_mean = Quadratic(
        plus(message.gradient, ZEROS - ONES, times(message.curvature, belief.mean)), message.curvature
    )
    first, second, variances = factored(belief.covariance)
    score = _blurred(at_the_mean, first, variances.level)
    score = _blurred(score, second, variances.slope)
    return _blurred(score, Triple(ZEROS, ZEROS, ONES), variances.slow)


@wp.func(inline=True)
def smoothed_over(score: Quadratic, step: Step, innovation: Innovation) -> tuple[Quadratic, Vector, Vector]:
    """From the score of the belief after a value to that of the belief before it. Also the gradient and the curvature
    for a shift of that value alone."""
    pull = times(score.curvature, innovation.gain)
    gradient = innovation.error * innovation.precision - dot(innovation.gain, score.gradient)
    curvature = innovation.precision + dot(innovation.gain, pull)
    sd = step.noise_sd
    c = score.curvature
    earlier = Quadratic(
        Triple(score.gradient.level + gradient, score.gradient.slope, score.gradient.slow + sd * gradient),
        Symmetric(
            c.level + curvature - pull.level - pull.level,
            c.slope,
            c.slow + sd * (sd * curvature - pull.slow - pull.slow),
            c.level_slope - pull.slope,
            c.level_slow + sd * (curvature - pull.level) - pull.slow,
            c.slope_slow - sd * pull.slope,
        ),
    )
    return earlier, gradient, curvature


@wp.func(inline=True)
def _observed(covariance: Symmetric, direction: Triple, precision: Vector) -> Symmetric:
    """An observation shrinks a covariance as a shift does a curvature."""
    return _blurred(Quadratic(Triple(), covariance), direction, precision).curvature


@wp.func(inline=True)
def conditioned(belief: Belief, message: Quadratic) -> Belief:
    """The message is itself three independent observations, whose precisions `factored` gives."""
    first, second, precisions = factored(message.curvature)
    residual = plus(message.gradient, ZEROS - ONES, times(message.curvature, belief.mean))
    covariance = _observed(belief.covariance, first, precisions.level)
    covariance = _observed(covariance, second, precisions.slope)
    covariance = _observed(covariance, Triple(ZEROS, ZEROS, ONES), precisions.slow)
    return Belief(plus(belief.mean, ONES, times(covariance, residual)), covariance)
