"""One step of the line filter, for a strip of its lanes. Its torch twin, `_filter.reference.lines`, derives it."""

import math
from typing import Any

import warp as wp

from nose_kernels.sizes import HYPOTHESIS_ROWS, LANES, MOST_AGES

from .vectors import ONES, WIDTH, ZEROS, Vector, add, column, div, larger, logs, mul, roots, smaller, sub  # noqa: F401

STRIPS = LANES // WIDTH  # the vectors that a number for each lane takes
_TINY = Vector(1e-36)
_LARGEST_MOVE = 1e8  # noise scales
_PI = math.pi


@wp.struct
class Noise:
    """See `LineNoise`."""

    squarings: int
    freedom: Vector
    constant: Vector
    wide_share: float
    wide_scale: float
    gain: float
    rate_points: float
    most_rate: Vector


@wp.struct
class Dynamics:
    """See the torch engine's."""

    rho: Vector
    level_drift: Vector
    slope_drift: Vector
    slope_decay: Vector
    jump: Vector
    bend: Vector
    first_jumps: Vector
    first_slope: Vector
    learning: Vector
    fading: Vector


@wp.struct
class Point:
    move: float
    elapsed: Vector
    variance: Vector  # one over its weight
    number: int  # of the points before it
    forgetting: Vector  # its share in the noise's scale
    most_precision: Vector


@wp.struct
class Forecast:
    """See the torch engine's."""

    residual: Vector
    slope: Vector
    move: Vector
    deviation: Vector


@wp.struct
class Prediction:
    """Of the part of a move that comes from the state."""

    mean: Vector
    variance: Vector
    with_residual: Vector  # its covariance, as is the next
    with_slope: Vector


@wp.struct
class Hypothesis:
    weight: Vector
    residual: Vector
    slope: Vector
    residual_variance: Vector
    covariance: Vector
    slope_variance: Vector
    jumps: Vector  # so far


@wp.func(inline=True)
def strip_of(table: wp.array2d[float], strip: int):  # type: ignore[no-untyped-def]
    """Of a table that is (row, lane)."""
    return column(table, LANES, strip)


@wp.func(inline=True)
def noise_of(problem: Any) -> Noise:
    """From a kernel's struct that has its fields as plain numbers."""
    return Noise(
        problem.squarings,
        Vector(problem.freedom),
        Vector(problem.constant),
        problem.wide_share,
        problem.wide_scale,
        problem.gain,
        problem.rate_points,
        Vector(problem.most_rate),
    )


@wp.func(inline=True)
def dynamics_of(fields: wp.array[Vector]) -> Dynamics:
    return Dynamics(
        fields[0], fields[1], fields[2], fields[3], fields[4], fields[5], fields[6], fields[7], fields[8], fields[9]
    )


@wp.func(inline=True)
def _load(bank: wp.array[Vector], age: int) -> Hypothesis:
    i = age * HYPOTHESIS_ROWS
    return Hypothesis(bank[i], bank[i + 1], bank[i + 2], bank[i + 3], bank[i + 4], bank[i + 5], bank[i + 6])


@wp.func(inline=True)
def _store(bank: wp.array[Vector], age: int, hypothesis: Hypothesis) -> None:
    i = age * HYPOTHESIS_ROWS
    bank[i] = hypothesis.weight
    bank[i + 1] = hypothesis.residual
    bank[i + 2] = hypothesis.slope
    bank[i + 3] = hypothesis.residual_variance
    bank[i + 4] = hypothesis.covariance
    bank[i + 5] = hypothesis.slope_variance
    bank[i + 6] = hypothesis.jumps


@wp.func(inline=True)
def last_jump(bank: wp.array[Vector], age: int) -> Vector:
    """In each lane, the probability that the last jump is of this age."""
    return bank[age * HYPOTHESIS_ROWS]


@wp.func(inline=True)
def _merged(first: Hypothesis, second: Hypothesis) -> Hypothesis:
    """With the mean and the covariance of their mixture."""
    weight = first.weight + second.weight
    share = second.weight / (_TINY + weight)
    rest = ONES - share
    residual = second.residual - first.residual
    slope = second.slope - first.slope
    return Hypothesis(
        weight,
        rest * first.residual + share * second.residual,
        rest * first.slope + share * second.slope,
        rest * first.residual_variance + share * (second.residual_variance + rest * residual * residual),
        rest * first.covariance + share * (second.covariance + rest * residual * slope),
        rest * first.slope_variance + share * (second.slope_variance + rest * slope * slope),
        rest * first.jumps + share * second.jumps,
    )


@wp.func(inline=True)
def _mixture(bank: wp.array[Vector], first_age: int, ages: int) -> Hypothesis:
    """All those from `first_age` on, merged at once."""
    weight = Vector()
    age = int(first_age)
    while age < ages:
        weight = weight + last_jump(bank, age)
        age += 1
    inverse = ONES / (_TINY + weight)

    mixture = Hypothesis()
    mixture.weight = weight
    age = int(first_age)
    while age < ages:
        hypothesis = _load(bank, age)
        share = hypothesis.weight * inverse
        mixture.residual = mixture.residual + share * hypothesis.residual
        mixture.slope = mixture.slope + share * hypothesis.slope
        mixture.jumps = mixture.jumps + share * hypothesis.jumps
        age += 1

    age = int(first_age)
    while age < ages:
        hypothesis = _load(bank, age)
        share = hypothesis.weight * inverse
        residual = hypothesis.residual - mixture.residual
        slope = hypothesis.slope - mixture.slope
        mixture.residual_variance = mixture.residual_variance + share * (
            hypothesis.residual_variance + residual * residual
        )
        mixture.covariance = mixture.covariance + share * (hypothesis.covariance + residual * slope)
        mixture.slope_variance = mixture.slope_variance + share * (hypothesis.slope_variance + slope * slope)
        age += 1
    return mixture


@wp.func(inline=True)
def _student(noise: Noise, base: Vector) -> Vector:
    """The density but for its constant, from freedom / (freedom + the error's square)."""
    power = base
    left = int(noise.squarings)
    while left > 0:
        power = power * power
        left -= 1
    return power


@wp.func(inline=True)
def _predicted(hypothesis: Hypothesis, lane: Dynamics, point: Point) -> Prediction:
    back = ONES - lane.rho
    mean = point.elapsed * hypothesis.slope - back * hypothesis.residual
    with_residual = point.elapsed * hypothesis.covariance - back * hypothesis.residual_variance
    with_slope = point.elapsed * hypothesis.slope_variance - back * hypothesis.covariance
    variance = larger(point.elapsed * with_slope - back * with_residual, ZEROS)
    return Prediction(mean, variance, with_residual, with_slope)


@wp.func(inline=True)
def _updated(
    hypothesis: Hypothesis,
    lane: Dynamics,
    point: Point,
    known: Prediction,
    error: Vector,
    fresh: Vector,
    inverse: Vector,
) -> Hypothesis:
    """Kalman's update. `fresh` is the variance of the noise's innovation, and `inverse` one over the error's."""
    age = ONES + lane.fading * Vector(float(point.number))
    kept = age / (age + lane.fading * point.elapsed)
    decay = point.elapsed * lane.slope_decay * Vector(1.0 / float(point.number + 3))

    with_residual = lane.rho * known.with_residual + fresh
    residual_gain = with_residual * inverse
    slope_gain = known.with_slope * inverse
    slope = hypothesis.slope + slope_gain * error
    drift = point.elapsed * lane.slope_drift + decay * slope * slope
    return Hypothesis(
        hypothesis.weight,
        lane.rho * hypothesis.residual + residual_gain * error,
        kept * slope,
        larger(lane.rho * lane.rho * hypothesis.residual_variance + fresh - residual_gain * with_residual, ZEROS),
        kept * (lane.rho * hypothesis.covariance - residual_gain * known.with_slope),
        kept * kept * larger(hypothesis.slope_variance - slope_gain * known.with_slope, ZEROS) + drift,
        hypothesis.jumps,
    )


@wp.func(inline=True)
def _rate(jumps: Vector, lane: Dynamics, point: Point, noise: Noise) -> Vector:
    """The chance of a jump, after so many."""
    per_point = Vector(1.0 / (float(point.number) + noise.rate_points))
    return smaller(lane.first_jumps * per_point + lane.learning * per_point * jumps, noise.most_rate)


@wp.func(inline=True)
def _staying(
    hypothesis: Hypothesis, lane: Dynamics, point: Point, noise: Noise, move: Vector
) -> tuple[Hypothesis, Vector]:
    """With no jump; and the error's square, pulled in as the Student density does. Factors that all the hypotheses
    share come first in each product, so that the compiler computes them once."""
    known = _predicted(hypothesis, lane, point)
    error = move - known.mean
    unknown = point.variance + lane.level_drift * point.elapsed
    inverse = ONES / (unknown + known.variance)
    square = error * error * inverse
    base = noise.freedom / (noise.freedom + square)
    widening = larger((ONES / (noise.freedom + ONES)) * (noise.freedom + square), ONES)
    widened = known.variance + widening * unknown
    after = _updated(hypothesis, lane, point, known, error, widening * point.variance, ONES / widened)

    prior = noise.constant * (ONES - _rate(hypothesis.jumps, lane, point, noise))
    after.weight = hypothesis.weight * prior * roots(inverse) * _student(noise, base)
    return after, (ONES + ONES / noise.freedom) * square * base


@wp.func(inline=True)
def _jumping(before: Hypothesis, lane: Dynamics, point: Point, noise: Noise, move: Vector) -> Hypothesis:
    known = _predicted(before, lane, point)
    error = move - known.mean
    inverse = ONES / (point.variance + lane.level_drift * point.elapsed + lane.jump + known.variance)
    square = error * error * inverse
    wide = Vector(noise.wide_share * noise.wide_scale / _PI) / (Vector(noise.wide_scale * noise.wide_scale) + square)
    narrow = Vector(1.0 - noise.wide_share) * noise.constant * _student(noise, noise.freedom / (noise.freedom + square))
    density = _TINY + narrow + wide
    narrowing = density / (density + square * square * wide)

    after = _updated(before, lane, point, known, error, point.variance, inverse * narrowing)
    after.weight = before.weight * _rate(before.jumps, lane, point, noise) * roots(inverse) * density
    after.slope_variance = after.slope_variance + lane.bend
    after.jumps = ONES + after.jumps
    return after


@wp.func(inline=True)
def start(bank: wp.array[Vector], ages: int, lane: Dynamics, variance: Vector) -> None:
    """After the first point, which has this variance. Moves are in units of a first guess at white noise's SD."""
    for age in range(ages - 1):
        _store(bank, age, Hypothesis())
    stationary = variance / larger(ONES - lane.rho * lane.rho, Vector(0.01))
    _store(bank, ages - 1, Hypothesis(ONES, ZEROS, ZEROS, stationary, ZEROS, lane.first_slope, ZEROS))
    of_second_differences = (
        (Vector(3.0) - lane.rho) / (ONES + lane.rho) + lane.level_drift + Vector(0.5) * lane.slope_drift
    )
    bank[ages * HYPOTHESIS_ROWS] = roots(of_second_differences / Vector(3.0))


@wp.func(inline=True)
def oldest_due(ages: int, ratio: int, number: int) -> int:
    """Age k joins the next at every ratio^k-th point, so age 0 is always free for the new jump."""
    age = int(0)
    rest = int(number)
    while age < ages - 2 and rest % ratio == 0:
        rest = rest // ratio
        age += 1
    return age


@wp.func(inline=True)
def _grow_older(bank: wp.array[Vector], due: int) -> None:
    """Only the oldest hypothesis that is due has to merge. Each younger one moves to a place that is then free."""
    age = int(due)
    _store(bank, age + 1, _merged(_load(bank, age + 1), _load(bank, age)))
    while age > 0:
        _store(bank, age, _load(bank, age - 1))
        age -= 1


@wp.func(inline=True)
def step(bank: wp.array[Vector], ages: int, ratio: int, lane: Dynamics, point: Point, noise: Noise) -> Vector:
    """Take in one point, and return its log density in each lane."""
    _grow_older(bank, oldest_due(ages, ratio, point.number))
    precision = bank[ages * HYPOTHESIS_ROWS]
    move = smaller(larger(Vector(point.move) * precision, Vector(-_LARGEST_MOVE)), Vector(_LARGEST_MOVE))

    mixture = _mixture(bank, 1, ages)
    total = Vector(_TINY)
    squares = Vector()
    for age in range(1, MOST_AGES):  # Warp unrolls a loop of a fixed length
        if age < ages:
            stayed, square = _staying(_load(bank, age), lane, point, noise, move)
            _store(bank, age, stayed)
            total = total + stayed.weight
            squares = squares + stayed.weight * square
    jumped = _jumping(mixture, lane, point, noise, move)
    _store(bank, 0, jumped)
    total = total + jumped.weight
    squares = squares + jumped.weight

    inverse = ONES / total
    growth = ONES - Vector(noise.gain) * point.forgetting * (ONES - squares * inverse)
    shrink = smaller(ONES / roots(growth), point.most_precision / precision)
    bank[ages * HYPOTHESIS_ROWS] = precision * shrink
    each = int(0)
    while each < ages:
        bank[each * HYPOTHESIS_ROWS] = bank[each * HYPOTHESIS_ROWS] * inverse
        bank[each * HYPOTHESIS_ROWS + 1] = bank[each * HYPOTHESIS_ROWS + 1] * shrink
        bank[each * HYPOTHESIS_ROWS + 2] = bank[each * HYPOTHESIS_ROWS + 2] * shrink
        each += 1
    return logs(total) + logs(precision)


@wp.func(inline=True)
def forecast(bank: wp.array[Vector], ages: int, lane: Dynamics, elapsed: Vector) -> Forecast:
    """Of a point so much later, if there is no jump."""
    mixture = _mixture(bank, 0, ages)
    point = Point()
    point.elapsed = elapsed
    known = _predicted(mixture, lane, point)
    deviation = roots(ONES + known.variance + lane.level_drift * elapsed)
    scale = ONES / bank[ages * HYPOTHESIS_ROWS]
    return Forecast(mixture.residual * scale, mixture.slope * scale, known.mean * scale, deviation * scale)
