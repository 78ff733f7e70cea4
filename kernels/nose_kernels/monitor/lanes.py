"""A series' two banks, one on each scale, and the weights of their lanes."""

import warp as wp
from warp import float64 as real

from nose_kernels.filters import bank
from nose_kernels.filters.vectors import (  # noqa: F401
    ONES,
    Vector,
    add,
    div,
    exponentials,
    larger,
    largest,
    mul,
    roots,
    smaller,
    sub,
    total,
)
from nose_kernels.layout import ZERO, dense
from nose_kernels.monitor import history
from nose_kernels.monitor.layout import (
    AGES,
    LINEAR,
    LOGARITHMIC,
    SCALES,
    TIME,
    VALUE,
    WARM_UP,
    ByAge,
    Problem,
    State,
)

_LARGEST = real(1e30)  # of a move and of a precision, which keeps them within float32


@wp.struct
class Outlook:
    """See the torch engine's."""

    scale: int
    residual: real
    slope: real
    move: real
    deviation: real


@wp.func(inline=True)
def _weights(problem: Problem, state: State, series: int, scale: int) -> Vector:
    """In proportion only."""
    return problem.prior[0] * exponentials(state.evidence[series, scale])


@wp.func
def start(problem: Problem, state: State, series: int) -> None:
    points = state.history[series]
    state.time_unit[series] = history.usual_interval(points)
    scale = int(0)
    while scale < SCALES:
        state.units[series, scale] = history.first_noise(points, scale, problem.least_noise)
        state.evidence[series, scale] = Vector()
        bank.start(dense(state.banks[series, scale]), AGES, bank.dynamics_of(problem.dynamics), ONES)
        scale += 1
    if points[0][VALUE] <= ZERO:
        state.evidence[series, LOGARITHMIC] = Vector(problem.least_evidence)


@wp.func
def _step(problem: Problem, state: State, series: int, scale: int) -> Vector:
    """Give one bank the latest point of the history. Returns its log density, in the user's units."""
    points = state.history[series]
    unit = state.units[series, scale]
    move = history.move(scale, points[1][VALUE], points[0][VALUE]) / unit
    taken = state.number[series] - WARM_UP

    lane = bank.dynamics_of(problem.dynamics)
    point = bank.Point()
    point.move = float(wp.clamp(move, -_LARGEST, _LARGEST))
    point.elapsed = Vector(float(history.elapsed(points[1][TIME], points[0][TIME], state.time_unit[series])))
    point.variance = ONES
    point.number = taken
    least_noise = problem.least_noise * history.smallest_move(points, scale)
    most_precision = float(wp.min(unit / least_noise, _LARGEST))
    point.most_precision = Vector(most_precision) * roots(ONES + lane.level_drift)
    if move != ZERO:
        point.forgetting = ONES / smaller(Vector(float(taken) + problem.first_points), problem.memory[0])

    noise = bank.noise_of(problem)
    density = bank.step(dense(state.banks[series, scale]), AGES, lane, point, noise)
    return density - Vector(float(wp.log(unit)))


@wp.func
def step(problem: Problem, state: State, series: int) -> None:
    """Give both banks the latest point of the history, and weigh their lanes anew."""
    scale = int(0)
    while scale < SCALES:
        kept = Vector(problem.discount) * state.evidence[series, scale]
        state.evidence[series, scale] = kept + _step(problem, state, series, scale)
        scale += 1

    value = state.history[series, 0][VALUE]
    linear = state.evidence[series, LINEAR]
    logarithmic = Vector(-wp.inf)
    if value > ZERO and state.history[series, 1][VALUE] > ZERO:
        logarithmic = state.evidence[series, LOGARITHMIC] - Vector(float(wp.log(value)))
    best = Vector(largest(larger(linear, logarithmic)))
    state.evidence[series, LINEAR] = larger(linear - best, Vector(problem.least_evidence))
    state.evidence[series, LOGARITHMIC] = larger(logarithmic - best, Vector(problem.least_evidence))


@wp.func
def last_jump(problem: Problem, state: State, series: int) -> ByAge:
    """Over all lanes, the probability that the last jump is of each age."""
    linear = _weights(problem, state, series, LINEAR)
    logarithmic = _weights(problem, state, series, LOGARITHMIC)
    whole = total(linear + logarithmic)
    found = ByAge()
    for age in range(AGES):
        in_linear = linear * bank.last_jump(state.banks[series, LINEAR], age)
        in_logarithmic = logarithmic * bank.last_jump(state.banks[series, LOGARITHMIC], age)
        found[age] = total(in_linear + in_logarithmic) / whole
    return found


@wp.func
def outlook(problem: Problem, state: State, series: int, elapsed: real) -> Outlook:
    linear = _weights(problem, state, series, LINEAR)
    logarithmic = _weights(problem, state, series, LOGARITHMIC)
    scale = wp.where(total(logarithmic) > total(linear), LOGARITHMIC, LINEAR)
    weights = _weights(problem, state, series, scale)
    unit = state.units[series, scale] / real(total(weights))

    own = bank.forecast(
        dense(state.banks[series, scale]), AGES, bank.dynamics_of(problem.dynamics), Vector(float(elapsed))
    )
    return Outlook(
        scale,
        unit * real(total(weights * own.residual)),
        unit * real(total(weights * own.slope)),
        unit * real(total(weights * own.move)),
        unit * real(total(weights * own.deviation)),
    )
