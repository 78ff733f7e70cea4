"""The passes that compare a lane's steps with its data: the residuals, and the draw of common offsets."""

import warp as wp
from warp import float64 as real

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


@wp.struct
class Cursor:
    """Follows the steps in a flat loop over time, so that the lanes of a GPU keep together."""

    segment: int  # the next one, which begins at `end`
    end: int
    level: real
    root: real  # of g; see `noise`
    residual: real  # 0 where nothing was observed
    previous: real


@wp.func
def _advance(cursor: wp.ref[Cursor], chain: Chain, t: int, now: wp.vec3d, intercept: real) -> None:
    if t == cursor.end:
        cursor.level = chain.levels[cursor.segment]
        cursor.segment += 1
        cursor.end = chain.places[cursor.segment]
        if chain.family != LINEAR:
            cursor.root = wp.exp(-cursor.level)
    if chain.family == LINEAR:
        cursor.root = ONE
    cursor.previous = cursor.residual
    cursor.residual = now[0] - intercept * now[2] - cursor.level * now[1]


@wp.func
def _write_replicate(chain: Chain, data: Data, noise: wp.ref[Noise], replicate: int, complete: bool) -> None:
    """`complete` says that every point was observed."""
    inverse = ONE / noise.sigma
    cursor = Cursor()
    linked = bool(False)
    t = int(0)
    while t < chain.length:
        i = wp.where(complete, t, t * data.replicates + replicate)
        now = data.points[i]
        _advance(cursor, chain, t, now, data.intercept)
        seen = complete or now[2] > ZERO
        unit = wp.where(seen, cursor.root * inverse, ZERO)
        noise.residuals[i] = float(cursor.residual * unit)
        noise.previous[i] = wp.where(linked, float(cursor.previous * unit), UNLINKED)
        if noise.has_floors:
            noise.floors[i] = float(data.floor * unit * unit)
        noise.observed += int(seen)
        noise.starts += int(seen and not linked)
        linked = seen
        t += 1


@wp.func
def _write_by_segment(chain: Chain, data: Data, noise: wp.ref[Noise]) -> None:
    """The same for the linear family with no replicates, in loops that a CPU runs in SIMD lanes."""
    inverse = ONE / noise.sigma
    for segment in range(chain.count + 1):
        level = chain.levels[segment]
        end = chain.places[segment + 1]
        t = chain.places[segment]
        while t < end:
            now = data.points[t]
            noise.residuals[t] = float((now[0] - data.intercept * now[2] - level * now[1]) * inverse)
            t += 1
    noise.previous[0] = UNLINKED
    t = int(1)
    while t < chain.length:
        noise.previous[t] = noise.residuals[t - 1]
        t += 1
    noise.observed = chain.length
    noise.starts = 1


@wp.func
def write_residuals(chain: Chain, data: Data, noise: wp.ref[Noise], on_gpu: bool) -> None:
    noise.size = chain.length * data.replicates
    if data.replicates == 1 and chain.family == LINEAR and not on_gpu:
        _write_by_segment(chain, data, noise)
    elif data.replicates == 1:
        _write_replicate(chain, data, noise, 0, True)
    else:
        for replicate in range(data.replicates):
            _write_replicate(chain, data, noise, replicate, False)


@wp.func
def draw_offsets(problem: Problem, chain: Chain, data: Data, noise: Noise, key: wp.uint64) -> wp.vec2d:
    """A Gibbs draw of what to add to the intercept and to every level.

    Jumps, and so the slab, do not notice a common shift of the levels. Drawn together, the two move freely along the
    ridge that a regressor far from zero makes.
    """
    diagonal = wp.vec2d()
    pull = wp.vec2d()
    cross = ZERO
    for replicate in range(data.replicates):
        cursor = Cursor()
        before = wp.vec3d()
        t = int(0)
        while t < chain.length:
            i = t * data.replicates + replicate
            now = data.points[i]
            _advance(cursor, chain, t, now, data.intercept)
            if now[2] > ZERO:
                share = wp.where(before[2] > ZERO, ONE, ONE - noise.rho * noise.rho)
                weight = cursor.root * cursor.root * share * real(noise.weights[i])
                design = wp.vec2d(now[2] - noise.rho * before[2], now[1] - noise.rho * before[1])
                diagonal += weight * wp.cw_mul(design, design)
                cross += weight * design[0] * design[1]
                pull += weight * (cursor.residual - noise.rho * cursor.previous) * design
            before = now
            t += 1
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
