"""The moves on the atoms: two scans, each a walk from left to right."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve
from nose_kernels.curves.messages import (
    closed,
    past,
)
from nose_kernels.curves.walk import (
    IMPOSSIBLE,
    Atoms,
    Walk,
    any_kind,
    begin,
    finish,
    log_prior_ratio,
    next_atoms,
    put,
    walk_to,
)
from nose_kernels.layout import ONE
from nose_kernels.randomness import fold, high_below, low_uniform, uniform

# The chances of proposing 0, 1 or 2 atoms (columns) for a window that holds 0, 1 or 2 (rows).
_SIZES = wp.mat33d(0.0, 0.75, 0.25, 0.5, 0.25, 0.25, 0.25, 0.5, 0.25)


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
    old = next_atoms(curve, walk, size)
    prior = log_prior_ratio(curve, walk, old, new)
    if prior > IMPOSSIBLE:
        ours = _weigh(curve, walk, new, walk.next + size)
        if walk.weighed != size:
            walk.weight = _weigh(curve, walk, old, walk.next + size)
            walk.weighed = size
        theirs = walk.weight
        if u < wp.exp(ours[0] - theirs[0] + prior) * wp.sqrt(theirs[1] / ours[1]) * proposal:
            put(curve, walk, old, new)
            walk.weight = ours
            walk.weighed = new.size


@wp.func
def _any_width(widest: int, u: float) -> int:
    """From 2 to `widest`, evenly in the log."""
    return int(wp.pow(0.5 * float(widest + 1), u) * 2.0)


@wp.func
def _density(size: int, width: int) -> real:
    """Of one set of places, each drawn evenly in the window."""
    return wp.where(size == 0, ONE, wp.where(size == 1, ONE / real(width), real(2.0) / (real(width) * real(width))))


@wp.func
def window_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """In each of a row of windows, propose up to two new atoms in place of up to two. That is a birth or a death, and
    also a split, a merger, or a jump for a pair of bends."""
    walk = begin(curve)
    stride = wp.clamp(curve.length // 16, 2, 96)
    # Most scans are of narrow windows, which are many. The others reach across the gaps of a long series.
    widest = wp.where(uniform(key, 0) < real(0.75), wp.min(4 * stride, curve.length), curve.length)
    width = _any_width(widest, float(uniform(key, 1)))
    stride = wp.max(stride, width)
    for start in range(-high_below(key, stride), curve.length, stride):
        walk_to(curve, walk, start)
        size = int(0)
        while size < 3 and curve.places[walk.next + size] < wp.min(start + width, curve.length):
            size += 1
        if size < 3:
            bits = fold(key, stride + 2 + start)
            pick = real(low_uniform(bits))
            new_size = int(pick > _SIZES[size, 0]) + int(pick > _SIZES[size, 0] + _SIZES[size, 1])
            first = start + high_below(bits, width)
            second = wp.where(new_size == 2, start + high_below(fold(bits, 0), width), first)
            places = wp.vec2i(wp.min(first, second), wp.max(first, second))
            new = Atoms(
                new_size,
                places,
                wp.vec2i(
                    any_kind(curve, curve.bend_share, fold(bits, 1)), any_kind(curve, curve.bend_share, fold(bits, 2))
                ),
            )
            back = _SIZES[new_size, size] * _density(size, width)
            _replace(
                curve, walk, size, new, back / (_SIZES[size, new_size] * _density(new_size, width)), uniform(bits, 3)
            )
    finish(curve, walk)


@wp.func
def atom_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """Shift each atom between its neighbours; then propose another kind for it, at or next to its place."""
    walk = begin(curve)
    for k in range(curve.count):
        room = curve.places[walk.next + 1] - curve.places[walk.done]
        for attempt in range(2):
            bits = fold(key, 2 * k + attempt)
            reach = _any_width(wp.max(room // 2, 2), low_uniform(bits)) - 1
            step = high_below(bits, 2 * reach) - reach
            step = wp.where(step < 0, step, step + 1)
            kind = curve.kinds[walk.next]
            if attempt == 1:
                step = wp.where(low_uniform(bits) < 0.5, 0, high_below(bits, 7) - 3)
                kind = any_kind(curve, curve.bend_share, fold(bits, 0))
            place = curve.places[walk.next] + step
            if place < curve.places[walk.next + 1]:
                _replace(curve, walk, 1, Atoms(1, wp.vec2i(place), wp.vec2i(kind)), ONE, uniform(bits, 1))
        walk_to(curve, walk, curve.places[walk.next] + 1)
    finish(curve, walk)
