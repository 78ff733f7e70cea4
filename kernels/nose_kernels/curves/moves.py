"""The moves on the atoms: two scans, each a walk from left to right."""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve
from nose_kernels.curves.messages import Evidence, closed, log_of, most_log_of, past
from nose_kernels.curves.prefetch import outgrows_the_cache, prefetch_atom
from nose_kernels.curves.walk import (
    IMPOSSIBLE,
    Atoms,
    Walk,
    any_kind,
    begin,
    finish,
    log_count_ratio,
    log_placing,
    next_atoms,
    put,
    walk_to,
)
from nose_kernels.elementary import least_log, plain_log
from nose_kernels.layout import ONE, TWO, ZERO
from nose_kernels.randomness import fold, high_below, low_uniform

# The chances of proposing 0, 1 or 2 atoms (columns) for a window that holds 0, 1 or 2 (rows).
_SIZES = wp.mat33d(0.0, 0.75, 0.25, 0.5, 0.25, 0.25, 0.25, 0.5, 0.25)
_BIRTHS, _MOST_APART = 16, 96  # a scan tries so many empty windows; or one in so many points, if that is more
_NEAR = 3  # points
_SHIFT, _NEW_ROLE, _NEW_CLASS = range(3)  # an atom's role is to be a jump or a bend alone
_ATTEMPTS = 5  # on each atom: those three moves, and the first two again
_BEND_TO_JUMP = 0.3  # the chance that this is tried, since it seldom succeeds


@wp.func
def _weigh(curve: Curve, walk: Walk, atoms: Atoms, following: int) -> Evidence:
    """The likelihood over the chance that `any_kind` gives their roles."""
    message = walk.message
    chance = ONE
    for j in range(2):
        if j < atoms.size:
            message = past(curve, message, atoms.places[j], atoms.kinds[j])
            chance *= wp.where(atoms.kinds[j] < KINDS, curve.bend_share, ONE - curve.bend_share)
    message.determinant *= chance * chance
    return closed(curve, message, following)


@wp.func(inline=True)
def _replace(curve: wp.ref[Curve], walk: wp.ref[Walk], size: int, new: Atoms, proposal: real, u: float) -> None:
    """The Metropolis-Hastings test for new atoms in place of the next `size`, given the rest of the proposal ratio."""
    old = next_atoms(curve, walk, size)
    following = walk.next + size
    placing = log_placing(curve, walk, new, following)
    prior = log_count_ratio(curve, old, new) + placing
    if prior > IMPOSSIBLE:
        if walk.weighed != size:
            walk.weight = log_of(_weigh(curve, walk, old, following)) + log_placing(curve, walk, old, following)
            walk.weighed = size
        evidence = _weigh(curve, walk, new, following)
        bar = real(u) / proposal
        if most_log_of(evidence) < walk.weight - prior + least_log(bar):
            return  # most proposals fail by far, and need not wait for two logarithms
        ours = log_of(evidence)
        if ours > walk.weight - prior + real(plain_log(float(bar))):
            put(curve, walk, old, new)
            walk.weight = ours + placing
            walk.weighed = new.size


@wp.func
def _any_width(length: int, stride: int, key: wp.uint64) -> int:
    """From 2 on. Most are of a few strides at most, and the others reach across the gaps of a long series."""
    widest = wp.where(low_uniform(fold(key, 0)) < 0.75, wp.min(4 * stride, length), length)
    return int(2.0 * wp.pow(0.5 * float(widest + 1), wp.sqrt(low_uniform(fold(key, 1)))))


@wp.func
def _chance(size: int, new_size: int, width: int, if_empty: real) -> real:
    """That a window with `size` atoms is tried, and gets one set of `new_size` places."""
    each = ONE / real(width)
    places = wp.where(new_size == 0, ONE, wp.where(new_size == 1, each, TWO * each * each))
    return wp.where(size == 0, if_empty, ONE) * _SIZES[size, new_size] * places


@wp.func
def _in_window(
    curve: wp.ref[Curve], walk: wp.ref[Walk], start: int, width: int, if_empty: real, key: wp.uint64
) -> None:
    size = int(0)
    while size < 3 and curve.places[walk.next + size] < wp.min(start + width, curve.length):
        size += 1
    if size < 3:
        pick = real(low_uniform(key))
        new_size = int(pick > _SIZES[size, 0]) + int(pick > _SIZES[size, 0] + _SIZES[size, 1])
        further = fold(key, 0)
        first = start + high_below(key, width)
        second = wp.where(new_size == 2, start + high_below(further, width), first)
        places = wp.vec2i(wp.min(first, second), wp.max(first, second))
        share = curve.bend_share
        kinds = wp.vec2i(any_kind(curve, share, fold(key, 1)), any_kind(curve, share, fold(key, 2)))
        proposal = _chance(new_size, size, width, if_empty) / _chance(size, new_size, width, if_empty)
        _replace(curve, walk, size, Atoms(new_size, places, kinds), proposal, low_uniform(further))


@wp.func
def _window_key(key: wp.uint64, start: int, width: int) -> wp.uint64:
    return fold(key, 2 + width + start)


@wp.func
def _skipped(key: wp.uint64, log_skip: float) -> int:
    """A geometric number of empty windows."""
    return int(plain_log(low_uniform(fold(key, 3))) / log_skip)


@wp.func
def _prefetch_window(curve: Curve, walk: Walk, start: int, width: int, log_skip: float, key: wp.uint64) -> None:
    """The first place that is proposed from `start` on; and, as the walk comes to an atom, one further on."""
    own = _window_key(key, start, width)
    ahead = start + _skipped(own, log_skip) * width
    place = curve.places[walk.next]
    if place >= start:
        ahead = wp.min(ahead, place - (place - start) % width)
    prefetch_atom(curve, ahead + high_below(own, width))
    if place < ahead + width:
        prefetch_atom(curve, curve.places[wp.min(walk.next + 2, curve.slots + 1)])


@wp.func
def window_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """Cut the series into windows, and propose up to two new atoms in place of the up to two of a window. That is a
    birth or a death, and also a split, a merger, or a jump for a pair of bends.

    Every window that holds an atom is tried. An empty one is tried by chance, about once in a stride.
    """
    walk = begin(curve)
    stride = wp.clamp(curve.length // _BIRTHS, 2, _MOST_APART)
    width = _any_width(curve.length, stride, key)
    if_empty = float(width) / float(wp.max(stride, width))
    log_skip = wp.log(1.0 - if_empty)
    start = -high_below(key, width)
    while start < curve.length:
        walk_to(curve, walk, start)
        own = _window_key(key, start, width)
        skipped = _skipped(own, log_skip)
        if curve.places[walk.next] < curve.length:
            skipped = wp.min(skipped, (curve.places[walk.next] - start) // width)
        start += skipped * width
        if outgrows_the_cache(curve):
            _prefetch_window(curve, walk, start + width, width, log_skip, key)
        if start < curve.length:
            _in_window(curve, walk, start, width, real(if_empty), own)
        start += width
    finish(curve, walk)


@wp.func
def _step(move: int, far: bool, room: int, bits: wp.uint64) -> int:
    """As likely as the step back. A far one is up to a quarter of the `room` between the atom's neighbours."""
    reach = wp.max(wp.where(far, room >> 2, _NEAR) >> (int(bits) & 3), 1)
    step = high_below(bits, 2 * reach) - reach
    stays = move != _SHIFT and not far and (int(bits) & 4) == 0
    return wp.where(stays, 0, wp.where(step < 0, step, step + 1))


@wp.func
def _is_far(attempt: int, is_jump: bool) -> bool:
    """The first shift is, and so is the second new role. A bend's place is vague, so its second shift is far too."""
    return wp.where(attempt % 3 == _SHIFT, attempt < 3 or not is_jump, attempt > 3)


@wp.func
def _at_atom(curve: wp.ref[Curve], walk: wp.ref[Walk], attempt: int, key: wp.uint64) -> None:
    kind = curve.kinds[walk.next]
    is_jump = kind >= KINDS
    move = attempt % 3
    far = _is_far(attempt, is_jump)
    proposal = ONE
    if move == _NEW_CLASS:
        kind = any_kind(curve, wp.where(is_jump, ZERO, ONE), fold(key, 0))
    elif move == _NEW_ROLE:
        if curve.bend_share == ZERO or (not is_jump and low_uniform(fold(key, 1)) > _BEND_TO_JUMP):
            return
        kind = any_kind(curve, wp.where(is_jump, ONE, ZERO), fold(key, 0))
        to_jump = (ONE - curve.bend_share) / (curve.bend_share * real(_BEND_TO_JUMP))
        proposal = wp.where(is_jump, ONE / to_jump, to_jump)
    following = curve.places[walk.next + 1]
    place = curve.places[walk.next] + _step(move, far, following - curve.places[walk.done], key)
    if place < following:
        _replace(curve, walk, 1, Atoms(1, wp.vec2i(place), wp.vec2i(kind)), proposal, low_uniform(key))


@wp.func
def _prefetch_steps(curve: Curve, walk: Walk, k: int, key: wp.uint64) -> None:
    """The far steps of atom k, which follows the walk's next; and an atom further on."""
    slot = wp.min(walk.next + 1, curve.slots)
    room = curve.places[slot + 1] - curve.places[slot - 1]
    for attempt in range(_ATTEMPTS):
        if _is_far(attempt, curve.kinds[slot] >= KINDS):
            step = _step(attempt % 3, True, room, fold(key, _ATTEMPTS * k + attempt))
            prefetch_atom(curve, curve.places[slot] + step)
    prefetch_atom(curve, curve.places[wp.min(slot + 2, curve.slots + 1)])


@wp.func
def atom_moves(curve: wp.ref[Curve], key: wp.uint64) -> None:
    """Propose other places and kinds for each atom, between its neighbours."""
    walk = begin(curve)
    for k in range(curve.count):
        if outgrows_the_cache(curve):
            _prefetch_steps(curve, walk, k + 1, key)
        attempt = int(0)
        while attempt < _ATTEMPTS:
            _at_atom(curve, walk, attempt, fold(key, _ATTEMPTS * k + attempt))
            attempt += 1
        walk_to(curve, walk, curve.places[walk.next] + 1)
    finish(curve, walk)
