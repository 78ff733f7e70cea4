"""One step of the line filter, for all its lanes at once. Its torch twin, `_filter.reference.lines`, derives it."""

import math
from typing import Any

import warp as wp

from nose_kernels.filters.vectors import ONES, ZEROS, Vector, add, div, larger, logs, mul, roots, smaller, sub  # noqa: F401

AGES = 5  # hypotheses of when the last jump was, where only the evidence is wanted
_FIELDS = 7  # of a Hypothesis
BANK_SIZE = AGES * _FIELDS + 1  # after its hypotheses, a bank keeps one over the noise's scale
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
class Hypothesis:
    weight: Vector
    residual: Vector
    slope: Vector
    residual_variance: Vector
    covariance: Vector
    slope_variance: Vector
    jumps: Vector  # so far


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
    )


@wp.func(inline=True)
def dynamics_of(fields: wp.array[Vector]) -> Dynamics:
    return Dynamics(
        fields[0], fields[1], fields[2], fields[3], fields[4], fields[5], fields[6], fields[7], fields[8], fields[9]
    )


@wp.func(inline=True)
def _load(bank: wp.array[Vector], age: int) -> Hypothesis:
    i = age * _FIELDS
    return Hypothesis(bank[i], bank[i + 1], bank[i + 2], bank[i + 3], bank[i + 4], bank[i + 5], bank[i + 6])


@wp.func(inline=True)
def _store(bank: wp.array[Vector], age: int, own: Hypothesis) -> None:
    i = age * _FIELDS
    bank[i] = own.weight
    bank[i + 1] = own.residual
    bank[i + 2] = own.slope
    bank[i + 3] = own.residual_variance
    bank[i + 4] = own.covariance
    bank[i + 5] = own.slope_variance
    bank[i + 6] = own.jumps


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
def _student(noise: Noise, square: Vector) -> Vector:
    power = noise.freedom / (noise.freedom + square)
    left = int(noise.squarings)
    while left > 0:
        power = power * power
        left -= 1
    return noise.constant * power


@wp.func(inline=True)
def _predicted(own: Hypothesis, lane: Dynamics, point: Point) -> tuple[Vector, Vector]:
    """The mean of the move, and the part of its variance that comes from the state."""
    back = ONES - lane.rho
    of_slope = point.elapsed * (point.elapsed * own.slope_variance - (back + back) * own.covariance)
    return own.slope * point.elapsed - back * own.residual, larger(
        back * back * own.residual_variance + of_slope, ZEROS
    )


@wp.func(inline=True)
def _updated(own: Hypothesis, lane: Dynamics, point: Point, error: Vector, fresh: Vector, total: Vector) -> Hypothesis:
    """Kalman's update. `fresh` is the variance of the noise's innovation, and `total` that of the error."""
    back = ONES - lane.rho
    with_residual = lane.rho * (point.elapsed * own.covariance - back * own.residual_variance) + fresh
    with_slope = point.elapsed * own.slope_variance - back * own.covariance
    inverse = ONES / total
    residual_gain = with_residual * inverse
    slope_gain = with_slope * inverse
    slope = own.slope + slope_gain * error
    drift = lane.slope_drift + lane.slope_decay * slope * slope * Vector(1.0 / float(point.number + 3))
    age = ONES + lane.fading * Vector(float(point.number))
    kept = age / (age + lane.fading * point.elapsed)
    return Hypothesis(
        own.weight,
        lane.rho * own.residual + residual_gain * error,
        kept * slope,
        larger(lane.rho * lane.rho * own.residual_variance + fresh - residual_gain * with_residual, ZEROS),
        kept * (lane.rho * own.covariance - residual_gain * with_slope),
        kept * kept * larger(own.slope_variance - slope_gain * with_slope, ZEROS) + point.elapsed * drift,
        own.jumps,
    )


@wp.func(inline=True)
def _rate(own: Hypothesis, lane: Dynamics, point: Point, noise: Noise) -> Vector:
    return (lane.learning * own.jumps + lane.first_jumps) * Vector(1.0 / (float(point.number) + noise.rate_points))


@wp.func(inline=True)
def _staying(own: Hypothesis, lane: Dynamics, point: Point, noise: Noise, move: Vector) -> tuple[Hypothesis, Vector]:
    """With no jump; and the error's square, pulled in as the Student density does."""
    mean, known = _predicted(own, lane, point)
    error = move - mean
    drift = lane.level_drift * point.elapsed
    inverse = ONES / (point.variance + known + drift)
    square = error * error * inverse
    widening = (noise.freedom + square) * (ONES / (noise.freedom + ONES))
    fresh = larger(widening, ONES) * point.variance
    after = _updated(own, lane, point, error, fresh, known + fresh + larger(widening, ONES) * drift)
    after.weight = own.weight * (ONES - _rate(own, lane, point, noise)) * _student(noise, square) * roots(inverse)
    return after, square / widening


@wp.func(inline=True)
def _jumping(before: Hypothesis, lane: Dynamics, point: Point, noise: Noise, move: Vector) -> Hypothesis:
    mean, known = _predicted(before, lane, point)
    error = move - mean
    variance = point.variance + known + lane.level_drift * point.elapsed + lane.jump
    square = error * error / variance
    wide = Vector(noise.wide_share * noise.wide_scale / _PI) / (Vector(noise.wide_scale * noise.wide_scale) + square)
    density = _TINY + Vector(1.0 - noise.wide_share) * _student(noise, square) + wide
    widened = variance * (ONES + square * square * wide / density)

    after = _updated(before, lane, point, error, point.variance, widened)
    after.weight = before.weight * _rate(before, lane, point, noise) * density / roots(variance)
    after.slope_variance = after.slope_variance + lane.bend
    after.jumps = ONES + after.jumps
    return after


@wp.func
def start(bank: wp.array[Vector], ages: int, lane: Dynamics, variance: Vector) -> None:
    """After the first point, which has this variance. Moves are in units of a first guess at white noise's SD."""
    for age in range(ages - 1):
        _store(bank, age, Hypothesis())
    stationary = variance / larger(ONES - lane.rho * lane.rho, Vector(0.01))
    _store(bank, ages - 1, Hypothesis(ONES, ZEROS, ZEROS, stationary, ZEROS, lane.first_slope, ZEROS))
    of_second_differences = (
        (Vector(3.0) - lane.rho) / (ONES + lane.rho) + lane.level_drift + Vector(0.5) * lane.slope_drift
    )
    bank[ages * _FIELDS] = roots(of_second_differences / Vector(3.0))


@wp.func(inline=True)
def is_due(age: int, number: int) -> bool:
    """Age k joins the next at every 2^k-th point, so age 0 is always free for the new jump."""
    return number & ((1 << age) - 1) == 0


@wp.func(inline=True)
def _grow_older(bank: wp.array[Vector], ages: int, number: int) -> None:
    age = ages - 2
    while age >= 0:
        if is_due(age, number):
            _store(bank, age + 1, _merged(_load(bank, age + 1), _load(bank, age)))
            bank[age * _FIELDS] = Vector()
        age -= 1


@wp.func(inline=True)
def step(bank: wp.array[Vector], ages: int, lane: Dynamics, point: Point, noise: Noise) -> Vector:
    """Take in one point, and return its log density in each lane."""
    _grow_older(bank, ages, point.number)
    precision = bank[ages * _FIELDS]
    move = smaller(larger(Vector(point.move) * precision, Vector(-_LARGEST_MOVE)), Vector(_LARGEST_MOVE))

    mixture = Hypothesis()
    total = Vector(_TINY)
    squares = Vector()
    age = int(1)
    while age < ages:
        own = _load(bank, age)
        mixture = _merged(mixture, own)
        stayed, square = _staying(own, lane, point, noise, move)
        _store(bank, age, stayed)
        total = total + stayed.weight
        squares = squares + stayed.weight * square
        age += 1
    jumped = _jumping(mixture, lane, point, noise, move)
    _store(bank, 0, jumped)
    total = total + jumped.weight
    squares = squares + jumped.weight

    inverse = ONES / total
    growth = ONES - Vector(noise.gain) * point.forgetting * (ONES - squares * inverse)
    shrink = smaller(ONES / roots(growth), point.most_precision / precision)
    bank[ages * _FIELDS] = precision * shrink
    each = int(0)
    while each < ages:
        bank[each * _FIELDS] = bank[each * _FIELDS] * inverse
        bank[each * _FIELDS + 1] = bank[each * _FIELDS + 1] * shrink
        bank[each * _FIELDS + 2] = bank[each * _FIELDS + 2] * shrink
        each += 1
    return logs(total) + logs(precision)


@wp.func(inline=True)
def last_jump(bank: wp.array[Vector], age: int) -> Vector:
    """In each lane, the probability that the last jump is of this age."""
    return bank[age * _FIELDS]


@wp.func(inline=True)
def forecast(bank: wp.array[Vector], ages: int, lane: Dynamics, elapsed: Vector) -> Forecast:
    """Of a point so much later, if there is no jump."""
    mixture = Hypothesis()
    age = int(0)
    while age < ages:
        mixture = _merged(mixture, _load(bank, age))
        age += 1
    point = Point()
    point.elapsed = elapsed
    mean, known = _predicted(mixture, lane, point)
    deviation = roots(ONES + known + lane.level_drift * elapsed)
    scale = ONES / bank[ages * _FIELDS]
    return Forecast(mixture.residual * scale, mixture.slope * scale, mean * scale, deviation * scale)
