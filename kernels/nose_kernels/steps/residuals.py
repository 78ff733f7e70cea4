"""The passes that compare a lane's steps with its data: the residuals, and the draw of common offsets."""

import warp as wp
from warp import float64 as real

from nose_kernels import warps
from nose_kernels.layout import LINEAR, ONE, ZERO
from nose_kernels.randomness import normal
from nose_kernels.steps.layout import Chain, Problem
from nose_kernels.steps.noise import UNLINKED, Noise


@wp.struct
class Data:
    """A series, with one lane's intercept."""

    points: wp.array[wp.vec3d]
    replicates: int
    intercept: real
    floor: real  # added to each squared innovation


@wp.func(inline=True)
def _residual(data: Data, point: wp.vec3d, level: real) -> real:
    """0 where nothing was observed."""
    return point[0] - data.intercept * point[2] - level * point[1]


@wp.func(inline=True)
def _root(chain: Chain, level: real) -> real:
    """Of g; see `noise`."""
    if chain.family == LINEAR:
        return ONE
    return wp.exp(-level)


@wp.func(inline=True)
def point_before(data: Data, i: int) -> wp.vec3d:
    """Of the same replicate. It is all 0 unless both were observed."""
    if i < data.replicates or data.points[i][2] == ZERO:
        return wp.vec3d()
    return data.points[i - data.replicates]


@wp.func
def _link_replicates(data: Data, noise: wp.ref[Noise]) -> None:
    observed = int(0)
    starts = int(0)
    for i in range(warps.place_in_warp(), noise.size, warps.size()):
        seen = data.points[i][2] > ZERO
        noise.previous[i] = UNLINKED
        if point_before(data, i)[2] > ZERO:
            noise.previous[i] = noise.residuals[i - data.replicates]
        else:
            starts += int(seen)
        observed += int(seen)
    noise.observed = int(warps.total(real(observed)))
    noise.starts = int(warps.total(real(starts)))


@wp.func
def _link_in_a_row(noise: wp.ref[Noise]) -> None:
    """The same where each time has one observation."""
    noise.previous[0] = UNLINKED
    t = 1 + warps.place_in_warp()
    while t < noise.size:
        noise.previous[t] = noise.residuals[t - 1]
        t += warps.size()
    noise.observed = noise.size
    noise.starts = 1


@wp.func
def _rescale_at_jumps(chain: Chain, data: Data, noise: Noise) -> None:
    """Where the spread jumps, the residual before is wanted in the new unit. That family has no replicates."""
    for segment in range(1 + warps.place_in_warp(), chain.count + 1, warps.size()):
        t = chain.places[segment]
        residual = _residual(data, data.points[t - 1], chain.levels[segment - 1])
        noise.previous[t] = float(residual * _root(chain, chain.levels[segment]) / noise.sigma)


@wp.func
def write_residuals(chain: Chain, data: Data, noise: wp.ref[Noise]) -> None:
    noise.size = chain.length * data.replicates
    inverse = ONE / noise.sigma
    for segment in range(chain.count + 1):
        level = chain.levels[segment]
        unit = _root(chain, level) * inverse
        end = chain.places[segment + 1] * data.replicates
        i = chain.places[segment] * data.replicates + warps.place_in_warp()
        while i < end:
            noise.residuals[i] = float(_residual(data, data.points[i], level) * unit)
            if noise.has_floors:
                noise.floors[i] = float(data.floor * unit * unit)
            i += warps.size()
    warps.meet()
    if data.replicates == 1:
        _link_in_a_row(noise)
    else:
        _link_replicates(data, noise)
    warps.meet()
    if chain.family != LINEAR:
        _rescale_at_jumps(chain, data, noise)
        warps.meet()


@wp.func
def draw_offsets(problem: Problem, chain: Chain, data: Data, noise: Noise, key: wp.uint64) -> wp.vec2d:
    """A Gibbs draw of what to add to the intercept and to every level.

    Jumps, and so the slab, do not notice a common shift of the levels. Drawn together, the two move freely along the
    ridge that a regressor far from zero makes.
    """
    diagonal = wp.vec2d()
    pull = wp.vec2d()
    cross = ZERO
    for segment in range(chain.count + 1):
        level = chain.levels[segment]
        earlier_level = chain.levels[wp.max(segment - 1, 0)]
        root = _root(chain, level)
        start = chain.places[segment] * data.replicates
        end = chain.places[segment + 1] * data.replicates
        i = start + warps.place_in_warp()
        while i < end:
            now = data.points[i]
            before = point_before(data, i)
            previous = _residual(data, before, wp.where(i < start + data.replicates, earlier_level, level))
            share = wp.where(before[2] > ZERO, ONE, ONE - noise.rho * noise.rho)
            weight = root * root * share * real(noise.weights[i])
            design = wp.vec2d(now[2] - noise.rho * before[2], now[1] - noise.rho * before[1])
            diagonal += weight * wp.cw_mul(design, design)
            cross += weight * design[0] * design[1]
            pull += weight * (_residual(data, now, level) - noise.rho * previous) * design
            i += warps.size()
    diagonal = wp.vec2d(warps.total(diagonal[0]), warps.total(diagonal[1]))
    pull = wp.vec2d(warps.total(pull[0]), warps.total(pull[1]))
    cross = warps.total(cross)

    inverse_variance = ONE / (noise.sigma * noise.sigma)
    cross *= inverse_variance
    intercept_precision = diagonal[0] * inverse_variance + problem.intercept_precision
    intercept_pull = pull[0] * inverse_variance - problem.intercept_precision * data.intercept
    shift = ZERO
    if chain.family == LINEAR:
        precision = diagonal[1] * inverse_variance + chain.level_precision
        level_pull = pull[1] * inverse_variance - chain.level_precision * chain.levels[0]
        if problem.intercept_precision > ZERO:
            # The bound keeps a regressor that is constant to rounding error from cancelling to zero.
            precision = wp.max(precision - cross * cross / intercept_precision, real(1e-12) * precision)
            level_pull -= cross * intercept_pull / intercept_precision
        shift = level_pull / precision + normal(key, 0) / wp.sqrt(precision)
    step = ZERO
    if problem.intercept_precision > ZERO:
        step = (intercept_pull - cross * shift) / intercept_precision + normal(key, 1) / wp.sqrt(intercept_precision)
    return wp.vec2d(step, shift)
