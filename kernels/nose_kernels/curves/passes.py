"""The passes over a series or a tile: forwards, backwards, and the likelihood that the forward one adds up."""

import warp as wp

from nose_kernels.curves.layout import LONGEST_TILE, Problem, State

from .chains import Chains, Dynamics, first_belief, item, plain_step, step_at
from .kalman import (
    Belief,
    Innovation,
    Quadratic,
    Step,
    a_step_back,
    before_the_noise,
    dot,
    including,
    level_row,
    predicted,
    slope_row,
    smoothed_over,
    times,
    updated,
)
from .vectors import ONES, Vector, add, div, logs, mul, sub  # noqa: F401

_FACTORS = 16  # of the determinant, whose product a float64 holds


@wp.struct
class Fit:
    """The sums in the log-likelihood: (log(precision) - squares / sigma^2) / 2 - n log(sigma), but for a constant."""

    squares: Vector
    log_precision: Vector
    product: Vector  # of the precisions that are not yet in that log


@wp.struct
class Filtered:
    belief: Belief  # after the point's value
    innovation: Innovation


@wp.struct
class Smoothed:
    """Given all the values."""

    score: Quadratic  # for a shock to the state at this point
    value_gradient: Vector  # and the next: the same for a shock to its value
    value_curvature: Vector
    level: Vector  # its mean, less the value
    level_variance: Vector
    slope: Vector


@wp.struct
class Tiling:
    """Tile k ends before point first_end + k * size."""

    size: int
    first_end: int


@wp.func(inline=True)
def tiling_of(sweep: int) -> Tiling:
    """Short tiles allow more shocks in a sweep, and long ones move a shock further. No border stays put."""
    size = LONGEST_TILE >> 2 * (sweep % 3)
    return Tiling(size, 1 + (sweep // 3 * (size * 5 // 8 + 1)) % size)


@wp.func(inline=True)
def filtered_of(state: State):  # type: ignore[no-untyped-def]
    return wp.array(ptr=state.filtered.ptr, shape=(0,), dtype=Filtered)


@wp.func(inline=True)
def smoothed_of(state: State):  # type: ignore[no-untyped-def]
    return wp.array(ptr=state.smoothed.ptr, shape=(0,), dtype=Smoothed)


@wp.func(inline=True)
def messages_of(state: State):  # type: ignore[no-untyped-def]
    return wp.array(ptr=state.messages.ptr, shape=(0,), dtype=Quadratic)


@wp.func(inline=True)
def no_fit() -> Fit:
    return Fit(Vector(), Vector(), ONES)


@wp.func(inline=True)
def log_precision(fit: Fit) -> Vector:
    return fit.log_precision + logs(fit.product)


@wp.func(inline=True)
def _with_point(fit: Fit, step: Step, innovation: Innovation, t: int) -> Fit:
    squares = fit.squares + innovation.error * innovation.error * innovation.precision
    product = fit.product * (innovation.precision * step.noise_sd * step.noise_sd)
    if t & (_FACTORS - 1) == 0:
        return Fit(squares, fit.log_precision + logs(product), ONES)
    return Fit(squares, fit.log_precision, product)


@wp.func(inline=True)
def whole_fit(problem: Problem, chains: Chains, dynamics: Dynamics) -> Fit:
    belief = first_belief(problem, chains, dynamics)
    fit = no_fit()
    t = int(0)
    while t < chains.length:
        step = step_at(chains, dynamics, t)
        after, innovation = updated(predicted(belief, step), step)
        belief = after
        fit = _with_point(fit, step, innovation, t)
        t += 1
    return fit


@wp.func(inline=True)
def look_back(state: State, chains: Chains, dynamics: Dynamics, tiling: Tiling) -> None:
    """Store what the values after each tile say of the state at its last point."""
    messages = messages_of(state)
    message = Quadratic()
    tile = (chains.length - tiling.first_end + tiling.size - 1) // tiling.size
    t = chains.length - 1
    while tile > 0:
        messages[item(chains, tile)] = message
        tile -= 1
        while t >= tiling.first_end + tile * tiling.size:
            step = step_at(chains, dynamics, t)
            message = a_step_back(before_the_noise(including(message, step), step.fresh), step)
            t -= 1
    messages[item(chains, 0)] = message


@wp.func(inline=True)
def filter_tile(
    state: State, chains: Chains, dynamics: Dynamics, start: int, end: int, before: Belief, so_far: Fit
) -> tuple[Belief, Fit]:
    filtered = filtered_of(state)
    belief = before
    fit = so_far
    t = int(start)
    while t < end:
        step = step_at(chains, dynamics, t)
        after, innovation = updated(predicted(belief, step), step)
        belief = after
        filtered[item(chains, t - start)] = Filtered(after, innovation)
        fit = _with_point(fit, step, innovation, t)
        t += 1
    return belief, fit


@wp.func(inline=True)
def smooth_tile(state: State, chains: Chains, dynamics: Dynamics, start: int, end: int, last: Quadratic) -> None:
    """From the score at the tile's last point."""
    filtered = filtered_of(state)
    smoothed = smoothed_of(state)
    later = last
    t = end - 1
    while t >= start:
        step = plain_step(chains, dynamics, t)
        point = filtered[item(chains, t - start)]
        with_level = level_row(point.belief.covariance)
        level = point.belief.mean.level - step.value + dot(with_level, later.gradient)
        variance = with_level.level - dot(with_level, times(later.curvature, with_level))
        slope = point.belief.mean.slope + dot(slope_row(point.belief.covariance), later.gradient)

        score, gradient, curvature = smoothed_over(later, step, point.innovation)
        smoothed[item(chains, t - start)] = Smoothed(score, gradient, curvature, level, variance, slope)
        later = a_step_back(score, step)
        t -= 1
