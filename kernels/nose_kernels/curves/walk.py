"""A walk along a chain's atoms, and the prior of new ones at the place that it has reached.

It first moves all atoms to the top of their slots. Going from left to right it brings them down again, so that
replacing the next one or two costs the same however many there are.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve
from nose_kernels.curves.messages import Message, opening, past
from nose_kernels.layout import ONE, ZERO
from nose_kernels.randomness import high_below, low_uniform

_FAR = 1 << 30
_UNWEIGHED = -1
IMPOSSIBLE = real(-1e300)


@wp.struct
class Walk:
    """How far a scan has come."""

    message: Message
    done: int  # atoms brought down
    next: int  # the slot of the first that is not
    last_jump: int
    weighed: int  # how many of the next atoms `weight` is that of; or _UNWEIGHED
    weight: real  # the log of `moves._weigh`, plus `log_placing`


@wp.struct
class Atoms:
    size: int
    places: wp.vec2i
    kinds: wp.vec2i


@wp.func
def begin(curve: Curve) -> Walk:
    shift = curve.slots - curve.count
    k = curve.count + 1
    while k > 0:
        curve.places[k + shift] = curve.places[k]
        curve.kinds[k + shift] = curve.kinds[k]
        curve.later[k + shift] = curve.later[k]
        k -= 1
    return Walk(opening(curve), 0, 1 + shift, -_FAR, _UNWEIGHED, ZERO)


@wp.func
def walk_to(curve: Curve, walk: wp.ref[Walk], end: int) -> None:
    """Bring down the atoms before `end`."""
    while curve.places[walk.next] < end:
        place = curve.places[walk.next]
        kind = curve.kinds[walk.next]
        message = past(curve, walk.message, place, kind)
        walk.message = Message(message.quadratic, message.origin, message.start, ZERO, ONE)
        walk.done += 1
        walk.next += 1
        walk.weighed = _UNWEIGHED
        curve.places[walk.done] = place
        curve.kinds[walk.done] = kind
        if kind >= KINDS:
            walk.last_jump = place


@wp.func
def finish(curve: Curve, walk: wp.ref[Walk]) -> None:
    walk_to(curve, walk, curve.length)
    curve.places[curve.count + 1] = curve.length


@wp.func
def any_kind(curve: Curve, bend_share: real, bits: wp.uint64) -> int:
    """A bend alone or a jump by `bend_share`, and the rest from the prior."""
    classes = curve.classes
    of_jump = high_below(bits, classes)
    of_bend = high_below(bits, classes * classes) - classes * of_jump  # the next digit
    u = real(low_uniform(bits))
    if u < bend_share:
        return 1 + of_bend
    bends = ONE - u < curve.both_share * (ONE - bend_share)
    return KINDS * (1 + of_jump) + wp.where(bends, 1 + of_bend, 0)


@wp.func
def next_atoms(curve: Curve, walk: Walk, size: int) -> Atoms:
    second = walk.next + wp.min(size, 1)
    places = wp.vec2i(curve.places[walk.next], curve.places[second])
    return Atoms(size, places, wp.vec2i(curve.kinds[walk.next], curve.kinds[second]))


@wp.func
def _between_jumps(curve: Curve, distance: int) -> real:
    return wp.where(distance < curve.spacing, IMPOSSIBLE, wp.where(distance < curve.reach, -curve.price, ZERO))


@wp.func
def _too_close(curve: Curve, place: int, kind: int, later_place: int, later_kind: int) -> bool:
    return later_place - place < wp.where(kind >= KINDS and later_kind >= KINDS, 1, curve.gap)


@wp.func
def log_placing(curve: Curve, walk: Walk, atoms: Atoms, following: int) -> real:
    """The log prior's terms that depend on the atoms' places, between the walk and the one in slot `following`."""
    place = wp.where(walk.done == 0, -_FAR, curve.places[walk.done])
    kind = curve.kinds[walk.done]
    last_jump = walk.last_jump
    total = ZERO
    for j in range(2):
        if j < atoms.size:
            own = atoms.places[j]
            if (
                own < curve.edge
                or own > curve.length - curve.edge
                or _too_close(curve, place, kind, own, atoms.kinds[j])
            ):
                return IMPOSSIBLE
            place = own
            kind = atoms.kinds[j]
            if kind >= curve.first_placed:
                total += curve.place_prior[wp.min(place, curve.last_placed)]
            if kind >= KINDS:
                total += _between_jumps(curve, place - last_jump)
                last_jump = place
    k = following
    if curve.places[k] < curve.length and _too_close(curve, place, kind, curve.places[k], curve.kinds[k]):
        return IMPOSSIBLE
    while curve.places[k] < wp.min(last_jump + wp.max(curve.spacing, curve.reach), curve.length):
        if curve.kinds[k] >= KINDS:
            return total + _between_jumps(curve, curve.places[k] - last_jump)
        k += 1
    return total


@wp.func
def _jumps_among(atoms: Atoms) -> int:
    return int(atoms.size > 0 and atoms.kinds[0] >= KINDS) + int(atoms.size > 1 and atoms.kinds[1] >= KINDS)


@wp.func
def log_count_ratio(curve: Curve, old: Atoms, new: Atoms) -> real:
    """Of the counts' prior, with the new atoms in place of the old."""
    jumps = curve.jumps + _jumps_among(new) - _jumps_among(old)
    bends = curve.count + new.size - old.size - jumps
    if jumps > curve.most_jumps or bends > curve.most_bends:
        return IMPOSSIBLE
    counts = curve.log_prior[jumps] - curve.log_prior[curve.jumps]
    return counts + (curve.bend_prior[bends] - curve.bend_prior[curve.count - curve.jumps])


@wp.func
def put(curve: wp.ref[Curve], walk: wp.ref[Walk], old: Atoms, new: Atoms) -> None:
    walk.next += old.size - new.size
    for j in range(2):
        if j < new.size:
            curve.places[walk.next + j] = new.places[j]
            curve.kinds[walk.next + j] = new.kinds[j]
    curve.count += new.size - old.size
    curve.jumps += _jumps_among(new) - _jumps_among(old)
