"""The moves on the atoms, and the draw of their heights.

A scan first moves all atoms to the top of their slots. Going from left to right it brings them down again, so that
replacing the next one or two costs the same however many there are.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve, Quadratic
from nose_kernels.curves.messages import (
    Message,
    closed,
    from_the_right,
    innovation,
    look_back,
    of_point,
    opening,
    past,
    variances_of,
)
from nose_kernels.layout import ONE, ZERO
from nose_kernels.randomness import fold, high_below, low_uniform, normal_pair, uniform

_FAR = 1 << 30
# The chances of proposing 0, 1 or 2 atoms (columns) for a window that holds 0, 1 or 2 (rows).
_SIZES = wp.mat33d(0.0, 0.75, 0.25, 0.5, 0.25, 0.25, 0.25, 0.5, 0.25)


@wp.struct
class Walk:
    """How far a scan has come."""

    message: Message
    done: int  # atoms brought down
    next: int  # the slot of the first that is not
    last_jump: int


@wp.struct
class Atoms:
    size: int
    places: wp.vec2i
    kinds: wp.vec2i


@wp.func
def _begin(curve: Curve) -> Walk:
    shift = curve.places.shape[0] - 2 - curve.count
    look_back(curve, shift)
    return Walk(opening(curve), 0, 1 + shift, -_FAR)


@wp.func
def _walk_to(curve: Curve, walk: wp.ref[Walk], end: int) -> None:
    """Bring down the atoms before `end`."""
    while curve.places[walk.next] < end:
        place = curve.places[walk.next]
        kind = curve.kinds[walk.next]
        message = past(curve, walk.message, place, kind)
        walk.message = Message(message.quadratic, message.origin, message.start, ZERO, ONE)
        walk.done += 1
        walk.next += 1
        curve.places[walk.done] = place
        curve.kinds[walk.done] = kind
        if kind >= KINDS:
            walk.last_jump = place


@wp.func
def _finish(curve: Curve, walk: wp.ref[Walk]) -> None:
    _walk_to(curve, walk, curve.length)
    curve.places[curve.count + 1] = curve.length


@wp.func
def _any_kind(curve: Curve, bits: wp.uint64) -> int:
    """A bend alone or a jump by `bend_share`, and the rest from the prior."""
    classes = curve.variances.shape[0] - 1
    both = high_below(bits, classes * classes)
    u = low_uniform(bits)
    if u < curve.bend_share:
        return 1 + both % classes
    bends = ONE - u < curve.both_share * (ONE - curve.bend_share)
    return KINDS * (1 + both // classes) + wp.where(bends, 1 + both % classes, 0)


@wp.func
def _fits(curve: Curve, walk: Walk, new: Atoms, following: int) -> bool:
    """Whether the prior allows these places, between the walk and the atom in slot `following`."""
    lowest = wp.where(walk.done == 0, curve.edge, curve.places[walk.done] + curve.gap)
    last_jump = walk.last_jump
    for j in range(2):
        if j < new.size:
            place = new.places[j]
            if place < lowest or place > curve.length - curve.edge:
                return False
            if new.kinds[j] >= KINDS:
                if place < last_jump + curve.spacing:
                    return False
                last_jump = place
            lowest = place + curve.gap
    k = following
    while curve.places[k] < wp.min(wp.max(last_jump + curve.spacing, lowest), curve.length):
        if curve.places[k] < lowest or curve.kinds[k] >= KINDS:
            return False
        k += 1
    return True


@wp.func
def _jumps_among(atoms: Atoms) -> int:
    return int(atoms.size > 0 and atoms.kinds[0] >= KINDS) + int(atoms.size > 1 and atoms.kinds[1] >= KINDS)


@wp.func
def _weigh(curve: Curve, walk: Walk, atoms: Atoms, following: int) -> wp.vec2d:
    """(exponent, determinant) of the likelihood over the chance of proposing these kinds."""
    message = walk.message
    chance = ONE
    for j in range(2):
        if j < atoms.size:
            message = past(curve, message, atoms.places[j], atoms.kinds[j])
            chance *= wp.where(atoms.kinds[j] < KINDS, curve.bend_share, ONE - curve.bend_share)
    weight = closed(curve, message, following)
    return wp.vec2d(weight[0], weight[1] * chance * chance)


@wp.func
def _replace(curve: wp.ref[Curve], walk: wp.ref[Walk], size: int, new: Atoms, proposal: real, u: real) -> None:
    """The Metropolis-Hastings test for new atoms in place of the next `size`, given the places' proposal ratio."""
    following = walk.next + size
    second = wp.min(walk.next + 1, following)
    old = Atoms(
        size,
        wp.vec2i(curve.places[walk.next], curve.places[second]),
        wp.vec2i(curve.kinds[walk.next], curve.kinds[second]),
    )
    count = curve.count + new.size - size
    jumps = curve.jumps + _jumps_among(new) - _jumps_among(old)
    if (
        jumps >= curve.log_prior.shape[0]
        or count - jumps >= curve.bend_prior.shape[0]
        or not _fits(curve, walk, new, following)
    ):
        return
    prior = curve.log_prior[jumps] - curve.log_prior[curve.jumps]
    prior += curve.bend_prior[count - jumps] - curve.bend_prior[curve.count - curve.jumps]
    ours = _weigh(curve, walk, new, following)
    theirs = _weigh(curve, walk, old, following)
    if u < wp.exp(ours[0] - theirs[0] + prior) * wp.sqrt(theirs[1] / ours[1]) * proposal:
        walk.next = following - new.size
        for j in range(2):
            if j < new.size:
                curve.places[walk.next + j] = new.places[j]
                curve.kinds[walk.next + j] = new.kinds[j]
        curve.count = count
        curve.jumps = jumps


@wp.func
def _any_width(widest: int, u: real) -> int:
    """From 2 to `widest`, evenly in the log."""
    return int(wp.pow(0.5 * float(widest + 1), float(u)) * 2.0)


@wp.func
def _density(size: int, width: int) -> real:
    """Of one set of places, each drawn evenly in the window."""
    return wp.where(size == 0, ONE, wp.where(size == 1, ONE / real(width), real(2.0) / (real(width) * real(width))))


@wp.func
def window_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """In each of a row of windows, propose up to two new atoms in place of up to two. That is a birth or a death, and
    also a split, a merger, or a jump for a pair of bends."""
    walk = _begin(curve)
    stride = wp.clamp(curve.length // 16, 2, 96)
    # Most scans are of narrow windows, which are many. The others reach across the gaps of a long series.
    widest = wp.where(uniform(key, 0) < real(0.75), wp.min(4 * stride, curve.length), curve.length)
    width = _any_width(widest, uniform(key, 1))
    stride = wp.max(stride, width)
    for start in range(-high_below(key, stride), curve.length, stride):
        _walk_to(curve, walk, start)
        size = int(0)
        while size < 3 and curve.places[walk.next + size] < wp.min(start + width, curve.length):
            size += 1
        if size < 3:
            bits = fold(key, stride + 2 + start)
            pick = low_uniform(bits)
            new_size = int(pick > _SIZES[size, 0]) + int(pick > _SIZES[size, 0] + _SIZES[size, 1])
            first = start + high_below(bits, width)
            second = wp.where(new_size == 2, start + high_below(fold(bits, 0), width), first)
            places = wp.vec2i(wp.min(first, second), wp.max(first, second))
            new = Atoms(new_size, places, wp.vec2i(_any_kind(curve, fold(bits, 1)), _any_kind(curve, fold(bits, 2))))
            back = _SIZES[new_size, size] * _density(size, width)
            _replace(
                curve, walk, size, new, back / (_SIZES[size, new_size] * _density(new_size, width)), uniform(bits, 3)
            )
    _finish(curve, walk)


@wp.func
def atom_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """Shift each atom between its neighbours; then propose another kind for it, at or next to its place."""
    walk = _begin(curve)
    for k in range(curve.count):
        room = curve.places[walk.next + 1] - curve.places[walk.done]
        for attempt in range(2):
            bits = fold(key, 2 * k + attempt)
            reach = _any_width(wp.max(room // 2, 2), low_uniform(bits)) - 1
            step = high_below(bits, 2 * reach) - reach
            step = wp.where(step < 0, step, step + 1)
            kind = curve.kinds[walk.next]
            if attempt == 1:
                step = wp.where(low_uniform(bits) < real(0.5), 0, high_below(bits, 7) - 3)
                kind = _any_kind(curve, fold(bits, 0))
            place = curve.places[walk.next] + step
            if place < curve.places[walk.next + 1]:
                _replace(curve, walk, 1, Atoms(1, wp.vec2i(place), wp.vec2i(kind)), ONE, uniform(bits, 1))
        _walk_to(curve, walk, curve.places[walk.next] + 1)
    _finish(curve, walk)


@wp.func
def _draw_pair(q: Quadratic, ridge: real, scales: wp.vec2d, key: wp.uint64) -> wp.vec2d:  # type: ignore[valid-type]
    """x = scales * z, where z has the quadratic's density in x times a prior of precision `ridge`."""
    noise = normal_pair(key)
    first = ridge + scales[0] * scales[0] * q[0]
    lean = scales[0] * scales[1] * q[1] / first
    second = wp.max(ridge + scales[1] * scales[1] * q[2] - lean * lean * first, real(1e-300))
    z = (scales[1] * q[4] - lean * scales[0] * q[3]) / second + noise[1] / wp.sqrt(second)
    return wp.vec2d(scales[0] * (scales[0] * q[3] / first - lean * z + noise[0] / wp.sqrt(first)), scales[1] * z)


@wp.func
def draw_lines(curve: Curve, key: wp.uint64) -> None:
    """A Gibbs draw of all heights: each atom's given the line before it and the data after it."""
    look_back(curve, 0)
    line = _draw_pair(opening(curve).quadratic + from_the_right(curve, 0, curve.clock[0], 1), ZERO, wp.vec2d(ONE), key)
    curve.lines[0] = wp.vec3d(line[0], line[1], ZERO)
    for k in range(1, curve.count + 1):
        place = curve.places[k]
        level = line[0] + line[1] * (curve.clock[place] - curve.clock[curve.places[k - 1]])
        q = from_the_right(curve, place + 1, curve.clock[place], k + 1)
        q = Quadratic(q[0], q[1], q[2], q[3] - q[0] * level - q[1] * line[1], q[4] - q[1] * level - q[2] * line[1])
        point = innovation(curve, place)
        q += of_point(point[3], ZERO, point[2] - point[0] * level - point[1] * line[1], curve.weights[place])
        variances = variances_of(curve, curve.kinds[k])
        heights = _draw_pair(q, ONE, wp.vec2d(wp.sqrt(variances[0]), wp.sqrt(variances[1])), fold(key, k + 1))
        line = wp.vec2d(level, line[1]) + heights
        curve.lines[k] = wp.vec3d(line[0], line[1], heights[0])
