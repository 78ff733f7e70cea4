"""A series' two banks, one on each scale, and the weights of their lanes."""

import warp as wp
from warp import float64 as real

from nose_kernels.layout import ZERO
from nose_kernels.monitor import history
from nose_kernels.monitor.layout import (
    AGE_RATIO,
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

from ..filters import bank
from ..filters.bank import STRIPS, strip_of
from ..filters.vectors import (  # noqa: F401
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
def _weights(problem: Problem, state: State, series: int, scale: int, strip: int) -> Vector:
    """In proportion only."""
    return strip_of(problem.prior, strip)[0] * exponentials(strip_of(state.evidence[series], strip)[scale])


@wp.func(inline=True)
def _total_weight(problem: Problem, state: State, series: int, scale: int) -> float:
    weights = Vector()
    strip = int(0)
    while strip < STRIPS:
        weights = weights + _weights(problem, state, series, scale, strip)
        strip += 1
    return total(weights)


@wp.func(inline=True)
def _dynamics(problem: Problem, strip: int) -> bank.Dynamics:
    return bank.dynamics_of(strip_of(problem.dynamics, strip))


@wp.func(inline=True)
def start(problem: Problem, state: State, series: int) -> None:
    points = state.history[series]
    state.time_unit[series] = history.usual_interval(points)
    scale = int(0)
    while scale < SCALES:
        state.units[series, scale] = history.first_noise(points, scale, problem.least_noise)
        is_impossible = scale == LOGARITHMIC and points[0][VALUE] <= ZERO
        strip = int(0)
        while strip < STRIPS:
            evidence = strip_of(state.evidence[series], strip)
            evidence[scale] = Vector(wp.where(is_impossible, problem.least_evidence, 0.0))
            bank.start(strip_of(state.banks[series, scale], strip), AGES, _dynamics(problem, strip), ONES)
            strip += 1
        scale += 1


@wp.func(inline=True)
def _step(problem: Problem, state: State, series: int, scale: int) -> None:
    """Give one bank the latest point of the history, and add its log density, in the user's units, to the evidence."""
    points = state.history[series]
    unit = state.units[series, scale]
    log_unit = float(wp.log(unit))
    move = history.move(scale, points[1][VALUE], points[0][VALUE]) / unit
    taken = state.number[series] - WARM_UP
    least_noise = problem.least_noise * history.smallest_move(points, scale)
    most_precision = float(wp.min(unit / least_noise, _LARGEST))
    noise = bank.noise_of(problem)

    point = bank.Point()
    point.move = float(wp.clamp(move, -_LARGEST, _LARGEST))
    point.elapsed = Vector(float(history.elapsed(points[1][TIME], points[0][TIME], state.time_unit[series])))
    point.variance = ONES
    point.number = taken
    strip = int(0)
    while strip < STRIPS:
        lane = _dynamics(problem, strip)
        point.most_precision = Vector(most_precision) * roots(ONES + lane.level_drift)
        if move != ZERO:
            memory = strip_of(problem.memory, strip)[0]
            point.forgetting = ONES / smaller(Vector(float(taken) + problem.first_points), memory)
        density = bank.step(strip_of(state.banks[series, scale], strip), AGES, AGE_RATIO, lane, point, noise)
        evidence = strip_of(state.evidence[series], strip)
        evidence[scale] = Vector(problem.discount) * evidence[scale] + (density - Vector(log_unit))
        strip += 1


@wp.func(inline=True)
def step(problem: Problem, state: State, series: int) -> None:
    """Give both banks the latest point of the history, and weigh their lanes anew."""
    scale = int(0)
    while scale < SCALES:
        _step(problem, state, series, scale)
        scale += 1

    value = state.history[series, 0][VALUE]
    has_logs = value > ZERO and state.history[series, 1][VALUE] > ZERO
    most = Vector(-wp.inf)
    for strip in range(STRIPS):
        evidence = strip_of(state.evidence[series], strip)
        if has_logs:
            evidence[LOGARITHMIC] = evidence[LOGARITHMIC] - Vector(float(wp.log(value)))
        else:
            evidence[LOGARITHMIC] = Vector(-wp.inf)
        most = larger(most, larger(evidence[LINEAR], evidence[LOGARITHMIC]))
    best = Vector(largest(most))
    for strip in range(STRIPS):
        evidence = strip_of(state.evidence[series], strip)
        evidence[LINEAR] = larger(evidence[LINEAR] - best, Vector(problem.least_evidence))
        evidence[LOGARITHMIC] = larger(evidence[LOGARITHMIC] - best, Vector(problem.least_evidence))


@wp.func(inline=True)
def is_lost(problem: Problem, state: State, series: int) -> bool:
    """See the torch engine's."""
    precisions = state.banks[series, LINEAR, state.banks.shape[2] - 1]
    kept = int(0)
    for lane in range(precisions.shape[0]):
        kept += int(precisions[lane] > problem.least_precision)
    return kept < precisions.shape[0]


@wp.func(inline=True)
def last_jump(problem: Problem, state: State, series: int) -> ByAge:
    """Over all lanes, the probability that the last jump is of each age."""
    whole = float(0.0)
    found = ByAge()
    strip = int(0)
    while strip < STRIPS:
        linear = _weights(problem, state, series, LINEAR, strip)
        logarithmic = _weights(problem, state, series, LOGARITHMIC, strip)
        whole += total(linear + logarithmic)
        for age in range(AGES):
            in_linear = linear * bank.last_jump(strip_of(state.banks[series, LINEAR], strip), age)
            in_logarithmic = logarithmic * bank.last_jump(strip_of(state.banks[series, LOGARITHMIC], strip), age)
            found[age] += total(in_linear + in_logarithmic)
        strip += 1
    return found / whole


@wp.func(inline=True)
def outlook(problem: Problem, state: State, series: int, elapsed: real) -> Outlook:
    linear = _total_weight(problem, state, series, LINEAR)
    logarithmic = _total_weight(problem, state, series, LOGARITHMIC)
    scale = wp.where(logarithmic > linear, LOGARITHMIC, LINEAR)
    unit = state.units[series, scale] / real(wp.max(linear, logarithmic))

    sums = bank.Forecast()
    strip = int(0)
    while strip < STRIPS:
        weights = _weights(problem, state, series, scale, strip)
        lane_bank = strip_of(state.banks[series, scale], strip)
        ahead = bank.forecast(lane_bank, AGES, _dynamics(problem, strip), Vector(float(elapsed)))
        sums.residual = sums.residual + weights * ahead.residual
        sums.slope = sums.slope + weights * ahead.slope
        sums.move = sums.move + weights * ahead.move
        sums.deviation = sums.deviation + weights * ahead.deviation
        strip += 1
    return Outlook(
        scale,
        unit * real(total(sums.residual)),
        unit * real(total(sums.slope)),
        unit * real(total(sums.move)),
        unit * real(total(sums.deviation)),
    )
