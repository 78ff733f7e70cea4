"""The noise around a drawn curve: the same model as in `nose_kernels.noise`, in flat passes over the residuals."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import Curve, Problem, Quadratic
from nose_kernels.layout import HALF, ONE, TWO, ZERO
from nose_kernels.noise import Moments, add_misfit, draw_correlation, draw_gammas, no_misfits, pick_tail
from nose_kernels.randomness import fold, gamma


@wp.func
def _write_residuals(curve: Curve) -> None:
    """With the one before each, into the table, which is about to be made anew."""
    k = int(0)
    previous = ZERO
    for t in range(curve.length):
        k += int(curve.places[k + 1] == t)
        line = curve.lines[k]
        now = curve.data[t]
        residual = now[0] - now[2] * (line[0] + line[1] * (curve.clock[t] - curve.clock[curve.places[k]]))
        curve.table[t] = Quadratic(residual, previous, ZERO, ZERO, ZERO)
        previous = residual


@wp.func
def _square(curve: Curve, t: int) -> real:
    """Of the innovation. The first residual has the stationary variance."""
    pair = curve.table[t]
    z = pair[0] - curve.rho * pair[1]
    return wp.where(t == 0, ONE - curve.rho * curve.rho, ONE) * z * z


@wp.func
def _weigh_and_sum(curve: Curve, tail: wp.vec3d, inverse_variance: real) -> Moments:
    sums = Moments()
    for t in range(curve.length):
        weight = ONE
        if tail[0] > ZERO:
            weight = TWO * curve.weights[t] / (tail[1] + inverse_variance * _square(curve, t))
        curve.weights[t] = weight
        pair = curve.table[t]
        sums.squares += weight * pair[0] * pair[0]
        sums.cross += weight * pair[0] * pair[1]
        sums.lagged += weight * pair[1] * pair[1]
    sums.lagged -= curve.weights[0] * curve.table[0][0] * curve.table[0][0]
    sums.starts = ONE
    return sums


@wp.func
def update_noise(
    problem: Problem, series: int, curve: wp.ref[Curve], nuisance: wp.vec4d, key: wp.uint64, sweep: int, settling: bool
) -> wp.vec4d:
    """The new (0, sigma, rho, tail), with the mixing weights left in the curve's. While `settling`, the tail and rho
    stay."""
    _write_residuals(curve)
    inverse_variance = ONE / (nuisance[1] * nuisance[1])
    choice = int(nuisance[3])
    if problem.tails.shape[0] > 1 and not settling and sweep % 2 == 1:
        misfits = no_misfits(problem.tails)
        for t in range(curve.length):
            add_misfit(misfits, inverse_variance * _square(curve, t))
        choice = pick_tail(problem.tails, problem.tail_constants, misfits, fold(key, 0))
    tail = problem.tails[choice]
    if tail[0] > ZERO:
        draw_gammas(tail, curve.weights, curve.length, fold(key, 1))
    sums = _weigh_and_sum(curve, tail, inverse_variance)
    if problem.correlations.shape[0] > 1 and not settling:
        curve.rho = draw_correlation(problem.correlations, sums, nuisance[1], fold(key, 2))
    squares = wp.max(sums.squares + curve.rho * (curve.rho * sums.lagged - TWO * sums.cross), ZERO)
    shape = problem.variance_shape[series] + HALF * real(curve.length)
    sigma = wp.sqrt((problem.variance_scale[series] + HALF * squares) / gamma(fold(key, 3), shape))
    return wp.vec4d(ZERO, sigma, curve.rho, real(choice))


@wp.func
def to_precisions(curve: Curve, sigma: real, mixed: bool) -> None:
    """From mixing weights, or with none from 1."""
    inverse_variance = ONE / (sigma * sigma)
    for t in range(curve.length):
        curve.weights[t] = wp.where(mixed, curve.weights[t], ONE) * inverse_variance
    curve.weights[0] = curve.weights[0] * (ONE - curve.rho * curve.rho)
