"""The noise's parameters, given its residuals.

Residuals e follow e[t] = rho e[t - 1] + z[t], each replicate by itself. Given its mixing weight w, an innovation z has
precision w g / sigma^2, where g is 1, or exp(-2 theta) in the SPREAD family, whose sigma stays 1. w is 1 for Gaussian
noise and Gamma for Student noise. A residual with no predecessor has the stationary variance.

Each pass is a flat loop without branches, in float32, which a CPU runs in SIMD lanes. One float64 in a loop would halve
the number of lanes. So the points are summed in blocks, and only the blocks' sums are added in float64.
On a GPU the threads of a warp take the points in turn, and all of them make the same draws from the sums.
"""

from typing import Any

import warp as wp
from warp import float64 as real

from nose_kernels import warps
from nose_kernels.elementary import add_in_any_order, plain_exp, plain_log
from nose_kernels.layout import HALF, TWO, ZERO, scratch_row
from nose_kernels.randomness import fold, gamma, low_uniform, uniform, uniform_product

UNLINKED = 3e38  # in place of a predecessor that is not there
_NEGLIGIBLE = real(-18.0)
_BLOCK = 256  # terms of one thread


@wp.struct
class Noise:
    """One lane's."""

    sigma: real
    unit: real  # the sigma that the residuals were written for
    rho: real
    tail: int
    variance_shape: real
    variance_scale: real
    size: int
    observed: int
    starts: int  # observations with no predecessor
    residuals: wp.array[float]  # over unit / sqrt(g), as is the next; 0 where unobserved
    previous: wp.array[float]
    floors: wp.array[float]  # added to the squares, if `has_floors`
    has_floors: bool
    weights: wp.array[float]  # w
    tails: wp.array[wp.vec3d]  # see steps.layout.Problem, as for the next two
    tail_constants: wp.array[real]
    correlations: wp.array[wp.vec3d]


@wp.func
def _precision(noise: Noise) -> real:
    """1 / sigma^2, in the residuals' unit."""
    return (noise.unit / noise.sigma) * (noise.unit / noise.sigma)


@wp.func
def _square(noise: Noise, i: int) -> float:
    """Of the innovation, in the residuals' unit."""
    linked = noise.previous[i] < UNLINKED
    innovation = noise.residuals[i] - float(noise.rho) * wp.where(linked, noise.previous[i], 0.0)
    square = wp.where(linked, 1.0, float(real(1.0) - noise.rho * noise.rho)) * innovation * innovation
    if noise.has_floors:
        return square + noise.floors[i]
    return square


@wp.func
def _of_the_warp(sums: wp.vec4d) -> wp.vec4d:
    return wp.vec4d(warps.total(sums[0]), warps.total(sums[1]), warps.total(sums[2]), warps.total(sums[3]))


@wp.func
def _log_product(rate: float, first: float, second: float) -> float:
    return plain_log((1.0 + rate * first) * (1.0 + rate * second))


@wp.func
def _tail_sums(noise: Noise, rates: wp.vec3, start: int, end: int) -> wp.vec4d:
    """Of log(1 + rate * square) at the three rates, and of the squares. Each of these points shares its logarithms with
    the one that is half the series later."""
    first = float(0.0)
    second = float(0.0)
    third = float(0.0)
    squares = float(0.0)
    i = start + warps.place_in_warp()
    while i < end:
        early = _square(noise, i)
        late = _square(noise, (noise.size >> 1) + i)
        first = add_in_any_order(first, _log_product(rates[0], early, late))
        second = add_in_any_order(second, _log_product(rates[1], early, late))
        third = add_in_any_order(third, _log_product(rates[2], early, late))
        squares = add_in_any_order(squares, early + late)
        i += warps.size()
    return wp.vec4d(real(first), real(second), real(third), real(squares))


@wp.func
def _tail_totals(noise: Noise, rates: wp.vec3) -> wp.vec4d:
    """The same of all the points."""
    half = noise.size >> 1
    block = _BLOCK * warps.size()
    sums = wp.vec4d()
    for start in range(0, half, block):
        sums += _tail_sums(noise, rates, start, wp.min(start + block, half))
    odd = wp.where(2 * half < noise.size, _square(noise, noise.size - 1), 0.0)
    of_the_odd = wp.vec4(
        plain_log(1.0 + rates[0] * odd), plain_log(1.0 + rates[1] * odd), plain_log(1.0 + rates[2] * odd), odd
    )
    return _of_the_warp(sums) + wp.vec4d(of_the_odd)


@wp.func
def _draw_tail(noise: Noise, key: wp.uint64) -> int:
    """A Gibbs draw of the degrees of freedom, with the mixing weights integrated out. Student tails come first in their
    table, and there are at most three."""
    last = noise.tails.shape[0] - 1
    precision = _precision(noise)
    rates = wp.vec3(precision / wp.vec3d(noise.tails[0][1], noise.tails[1][1], noise.tails[wp.min(2, last)][1]))
    sums = _tail_totals(noise, rates)
    choice = int(0)
    best = real(-1e300)
    for option in range(last + 1):
        tail = noise.tails[option]
        logs = wp.where(option == 0, sums[0], wp.where(option == 1, sums[1], sums[2]))
        misfit = wp.where(tail[0] > ZERO, (tail[0] + real(1.0)) * logs, precision * sums[3])
        gumbel = -wp.log(-wp.log(uniform(key, option)))
        score = real(noise.observed) * noise.tail_constants[option] - HALF * misfit + tail[2] + gumbel
        if score > best:
            best = score
            choice = option
    return choice


@wp.func
def _draw_weights(noise: Noise, key: wp.uint64) -> None:
    tail = noise.tails[noise.tail]
    if tail[0] == ZERO:
        i = warps.place_in_warp()
        while i < noise.size:
            noise.weights[i] = 1.0
            i += warps.size()
        return
    # In one loop, each point's chain of steps would be too long for a CPU to overlap with the next.
    i = warps.place_in_warp()
    while i < noise.size:
        noise.weights[i] = uniform_product(key, i, (int(tail[0]) + 1) >> 1)
        i += warps.size()
    precision = float(_precision(noise))
    i = warps.place_in_warp()
    while i < noise.size:
        noise.weights[i] = -2.0 * plain_log(noise.weights[i]) / (float(tail[1]) + precision * _square(noise, i))
        i += warps.size()


@wp.func
def _innovation_sums(noise: Noise, start: int, end: int) -> wp.vec4d:
    """The weighted sums of z^2, z p and p^2, with p the previous residual; and of z^2 where there is none."""
    squares = float(0.0)
    cross = float(0.0)
    lagged = float(0.0)
    unlinked = float(0.0)
    i = start + warps.place_in_warp()
    while i < end:
        linked = noise.previous[i] < UNLINKED
        previous = wp.where(linked, noise.previous[i], 0.0)
        innovation = noise.residuals[i] - float(noise.rho) * previous
        weighted = noise.weights[i] * innovation
        squares = add_in_any_order(squares, weighted * innovation)
        cross = add_in_any_order(cross, weighted * previous)
        lagged = add_in_any_order(lagged, noise.weights[i] * previous * previous)
        unlinked = add_in_any_order(unlinked, wp.where(linked, 0.0, weighted * innovation))
        i += warps.size()
    return wp.vec4d(real(squares), real(cross), real(lagged), real(unlinked))


@wp.func
def _moments(noise: Noise) -> wp.vec3d:
    """(a, b, c): the weighted sum of squared standard innovations is a - 2 b rho + c rho^2. Those three terms all but
    cancel on a walk, so they are worked out from the innovations at the present rho."""
    block = _BLOCK * warps.size()
    sums = wp.vec4d()
    for start in range(0, noise.size, block):
        sums += _innovation_sums(noise, start, wp.min(start + block, noise.size))
    sums = _of_the_warp(sums)
    rho = real(float(noise.rho))
    cross = sums[1] + rho * sums[2]
    return wp.vec3d(sums[0] + rho * (sums[1] + cross), cross, sums[2] - sums[3])


@wp.func
def _log_mass(noise: Noise, moments: wp.vec3d, i: int) -> real:
    option = noise.correlations[i]
    return option[2] + real(noise.starts) * option[1] + option[0] * (moments[1] - HALF * option[0] * moments[2])


@wp.func
def _mass(relative: real) -> float:
    if relative > _NEGLIGIBLE:
        return plain_exp(float(relative))
    return 0.0


@wp.func
def _draw_correlation(noise: Noise, moments: wp.vec3d, key: wp.uint64) -> real:
    """A Gibbs draw from the grid."""
    options = noise.correlations.shape[0]
    best = real(-1e300)
    i = int(0)
    while i < options:
        log_mass = _log_mass(noise, moments, i)
        best = wp.where(log_mass > best, log_mass, best)
        i += 1
    left = float(0.0)
    i = int(0)
    while i < options:
        left += _mass(_log_mass(noise, moments, i) - best)
        i += 1
    left *= low_uniform(key)
    choice = noise.rho
    i = int(0)
    while i < options and left >= 0.0:
        mass = _mass(_log_mass(noise, moments, i) - best)
        choice = wp.where(mass > 0.0, noise.correlations[i][0], choice)
        left -= mass
        i += 1
    return choice


@wp.func
def update_noise(noise: wp.ref[Noise], key: wp.uint64, draws_tail: bool, has_sigma: bool) -> None:
    """Update the tail, the mixing weights, rho and sigma."""
    if noise.tails.shape[0] > 1 and draws_tail:
        noise.tail = _draw_tail(noise, fold(key, 0))
    _draw_weights(noise, fold(key, 1))

    moments = _precision(noise) * _moments(noise)
    if noise.correlations.shape[0] > 1:
        noise.rho = _draw_correlation(noise, moments, fold(key, 2))
    if has_sigma:
        squares = wp.max(moments[0] + noise.rho * (noise.rho * moments[2] - TWO * moments[1]), ZERO)
        scale = noise.variance_scale + HALF * squares * noise.sigma * noise.sigma
        noise.sigma = wp.sqrt(scale / gamma(fold(key, 3), noise.variance_shape + HALF * real(noise.observed)))


@wp.func
def open_noise(problem: Any, state: Any, lane: int) -> Noise:
    """Whoever writes the residuals says how many there are."""
    nuisance = state.nuisance[lane]
    noise = Noise()
    noise.sigma = nuisance[1]
    noise.unit = noise.sigma
    noise.rho = nuisance[2]
    noise.tail = int(nuisance[3])
    noise.variance_shape = problem.variance_shape[lane // problem.chains]
    noise.variance_scale = problem.variance_scale[lane // problem.chains]
    noise.residuals = scratch_row(state.residuals, lane)
    noise.previous = scratch_row(state.previous, lane)
    noise.weights = scratch_row(state.weights, lane)
    noise.floors = scratch_row(state.floors, lane)
    noise.tails = problem.tails
    noise.tail_constants = problem.tail_constants
    noise.correlations = problem.correlations
    return noise
