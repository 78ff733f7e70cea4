"""Twins of the passes along a series whose noise is a hidden Markov chain."""

from typing import Any

import torch
import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ONE, ZERO, dense, scratch_row
from nose_kernels.sizes import BEAM
from nose_kernels.sizes import NOISE_STATES as STATES
from nose_kernels.twins.routine import Longs, Reals, Routine, scratch_for

_TINY = real(1e-300)

ByHypothesis: Any = wp.types.vector(BEAM, wp.float64)
Moments: Any = wp.types.matrix((4, STATES), wp.float64)
Masses: Any = wp.types.matrix((BEAM, STATES), wp.float64)


@wp.func
def _vector(row: wp.array[real], first: int) -> wp.vec3d:
    return wp.vec3d(row[first], row[first + 1], row[first + 2])


@wp.func
def _store(row: wp.array[real], first: int, vector: wp.vec3d) -> None:
    for state in range(STATES):
        row[first + state] = vector[state]


@wp.func
def _matrix(row: wp.array[real]) -> wp.mat33d:
    return wp.matrix_from_rows(_vector(row, 0), _vector(row, 3), _vector(row, 6))


@wp.func
def _sum(vector: wp.vec3d) -> real:
    return vector[0] + vector[1] + vector[2]


@wp.func
def _trust(student: wp.vec2d, errors: wp.vec3d, precisions: wp.vec3d) -> wp.vec3d:
    """`student` is the degrees of freedom, and the peak of the density."""
    return wp.cw_div(wp.vec3d(student[0]), wp.vec3d(student[0]) + wp.cw_mul(wp.cw_mul(errors, errors), precisions))


@wp.func
def _densities(student: wp.vec2d, trusted: wp.vec3d, precisions: wp.vec3d) -> wp.vec3d:
    found = wp.vec3d()
    for state in range(STATES):
        found[state] = student[1] * trusted[state] * trusted[state] * trusted[state] * wp.sqrt(precisions[state])
    return found


@Routine
def _expected_sums(
    means: Reals,
    variances: Reals,
    transitions: Reals,
    residuals: Reals,
    weights: Reals,
    length: Longs,
    student: wp.vec2d,
    scratch: Reals,
    shares: Reals,
    moments: Reals,
    counts: Reals,
) -> None:
    row = wp.tid()
    forward = scratch_row(scratch, row)
    found = dense(shares[row])
    mean = _vector(means[row], 0)
    turns = _matrix(transitions[row])
    precision = wp.cw_div(wp.vec3d(ONE), _vector(variances[row], 0))
    size = int(length[row, 0])

    ahead = wp.vec3d(ONE)
    for point in range(size):
        precisions = precision * weights[row, point]
        trusted = _trust(student, wp.vec3d(residuals[row, point]) - mean, precisions)
        joint = wp.cw_mul(ahead, _densities(student, trusted, precisions))
        joint = joint * (ONE / _sum(joint))
        _store(forward, STATES * point, joint)
        _store(found, STATES * point, trusted)
        ahead = joint * turns

    sums = Moments()
    pairs = wp.mat33d()
    smoothed = wp.vec3d()
    for point in range(size - 1, -1, -1):
        filtered = _vector(forward, STATES * point)
        if point == size - 1:
            smoothed = filtered
        else:
            ratios = wp.cw_div(smoothed, filtered * turns)
            pairs += wp.outer(filtered, ratios)
            smoothed = wp.cw_mul(filtered, turns * ratios)
        residual = residuals[row, point]
        pulls = wp.cw_mul(smoothed, _vector(found, STATES * point)) * weights[row, point]
        sums += wp.matrix_from_rows(smoothed, pulls, pulls * residual, pulls * (residual * residual))
        _store(found, STATES * point, smoothed)

    pairs = wp.cw_mul(pairs, turns)
    for line in range(4):
        _store(moments[row], STATES * line, sums[line])
    for line in range(STATES):
        _store(counts[row], STATES * line, pairs[line])


def expected_sums(
    chain: tuple[Tensor, ...], residuals: Tensor, weights: Tensor, length: Tensor, student: tuple[float, ...]
) -> tuple[Tensor, ...]:
    number, width = residuals.shape
    shares = residuals.new_zeros((number, width, STATES))
    found = (shares, shares.new_empty((number, 4, STATES)), shares.new_empty((number, STATES, STATES)))
    given = [table.flatten(1) for table in (*chain, residuals, weights, length)]
    scratch = scratch_for(residuals, number, STATES * width)
    _expected_sums(number, *given, wp.vec2d(*student), scratch, *(table.flatten(1) for table in found))
    return found


@wp.func
def _weakest(totals: ByHypothesis) -> int:
    weakest = int(0)
    for hypothesis in range(1, BEAM):
        if totals[hypothesis] < totals[weakest]:
            weakest = hypothesis
    return weakest


@Routine
def _likeliest_steps(
    means: Reals,
    variances: Reals,
    transitions: Reals,
    values: Reals,
    weights: Reals,
    length: Longs,
    jump: Reals,
    student: wp.vec2d,
    scratch: Reals,
    found: Reals,
    evidence: Reals,
) -> None:
    row = wp.tid()
    starts = scratch_row(scratch, row)
    best_levels = dense(found[row])
    mean = _vector(means[row], 0)
    variance = _vector(variances[row], 0)
    turns = _matrix(transitions[row])
    mass = Masses()
    level = ByHypothesis()
    doubt = ByHypothesis()
    start = ByHypothesis()
    totals = ByHypothesis()
    size = int(length[row, 0])
    best = int(0)
    most = real(ONE)
    log_density = real(ZERO)

    for point in range(size):
        offsets = wp.vec3d(values[row, point]) - mean
        noise = variance / weights[row, point]
        scaled = turns * (ONE / most)
        born = jump[row, 0] * (mass[best] * scaled + wp.vec3d(real(point == 0)))

        hypothesis = int(0)
        while hypothesis < BEAM:
            ahead = mass[hypothesis] * scaled
            errors = offsets - wp.vec3d(level[hypothesis])
            doubts = wp.vec3d(doubt[hypothesis])
            precisions = wp.cw_div(wp.vec3d(ONE), doubts + noise)
            trusted = _trust(student, errors, precisions)
            masses = wp.cw_mul(ahead, _densities(student, trusted, precisions))
            mass[hypothesis] = masses
            totals[hypothesis] = _sum(masses)
            gains = wp.cw_mul(trusted, wp.cw_mul(doubts, precisions))
            pulls = wp.cw_mul(masses, gains) * (ONE / (totals[hypothesis] + _TINY))
            move = wp.dot(pulls, errors)
            doubt[hypothesis] += wp.dot(pulls, wp.cw_mul(gains, wp.cw_mul(errors, errors)) - doubts) - move * move
            level[hypothesis] += move
            hypothesis += 1

        left = ByHypothesis(totals)
        for state in range(STATES):
            weakest = _weakest(left)
            left[weakest] = real(wp.inf)
            mass[weakest] = wp.vec3d()
            mass[weakest, state] = born[state]
            totals[weakest] = born[state]
            level[weakest] = offsets[state]
            doubt[weakest] = noise[state]
            start[weakest] = real(point)

        best = _weakest(-totals)
        most = totals[best]
        log_density += wp.log(most)
        starts[point] = start[best]
        best_levels[point] = level[best]

    evidence[row, 0] = log_density
    while size > 0:
        first = int(starts[size - 1])
        for earlier in range(first, size - 1):
            best_levels[earlier] = best_levels[size - 1]
        size = first


def likeliest_steps(
    chain: tuple[Tensor, ...], values: Tensor, weights: Tensor, length: Tensor, jump: Tensor, student: tuple[float, ...]
) -> tuple[Tensor, Tensor]:
    found = (torch.zeros_like(values), torch.empty_like(jump))
    given = [table.flatten(1) for table in (*chain, values, weights, length, jump)]
    _likeliest_steps(len(values), *given, wp.vec2d(*student), scratch_for(values, *values.shape), *found)
    return found
