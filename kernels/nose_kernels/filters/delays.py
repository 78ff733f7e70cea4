"""The delay line of new segments, at a cost per point that does not grow with its length.

A waiting segment's mass is its first mass times the densities since. Multiplying them all at every point would be most
of the forward pass, so time goes in laps instead. The segments of the last lap have their masses as of its end, and
share one factor for the densities since. This lap's segments and densities are only written down, until the lap ends.

Every segment spends its first point outside the line, as the newest: at a spacing of 2, no short one may end then.
"""

import warp as wp

from nose_kernels.filters.layout import DELAYED, STRIPS, Lane
from nose_kernels.filters.vectors import ONES, ZEROS, Vector, add, mul, smaller  # noqa: F401

# The items of `Tables.masses` from DELAYED on. Then come a long and a short one for each slot. Slots before the current
# one are of this lap, and the others of the last, where a short one includes all the later ones.
_NEWEST_LONG = DELAYED
_NEWEST_SHORT = DELAYED + STRIPS
_LAP_SHORT = DELAYED + 2 * STRIPS  # the short segments that joined the line in this lap
_SLOTS = DELAYED + 3 * STRIPS
# `Tables.lap` has the last lap's factor, and then this lap's densities by slot.
_LARGEST_FACTOR = Vector(1e30)


def mass_items(delay: int) -> int:
    """How many items `Tables.masses` needs."""
    return _SLOTS // STRIPS + 2 * delay


@wp.func(inline=True)
def mass_vectors(lane: Lane) -> int:
    return _SLOTS + 2 * STRIPS * lane.delay


@wp.func(inline=True)
def _long(slot: int, strip: int) -> int:
    return _SLOTS + 2 * STRIPS * slot + strip


@wp.func(inline=True)
def _short(slot: int, strip: int) -> int:
    return _long(slot, strip) + STRIPS


@wp.func(inline=True)
def leaving(lane: Lane, masses: wp.array[Vector], lap: wp.array[Vector], slot: int, strip: int) -> Vector:
    """The mass of the long segments that have just waited `delay` points."""
    if lane.delay == 1:
        return masses[_NEWEST_LONG + strip]
    return masses[_long(slot, strip)] * lap[strip]


@wp.func(inline=True)
def ending_short(lane: Lane, masses: wp.array[Vector], lap: wp.array[Vector], slot: int, strip: int) -> Vector:
    if lane.reach <= lane.spacing:
        return ZEROS
    ends = masses[_short(slot + 1, strip)] * lap[strip] + masses[_LAP_SHORT + strip]
    if lane.spacing == 1:
        return ends + masses[_NEWEST_SHORT + strip]
    return ends


@wp.func(inline=True)
def take_in(
    masses: wp.array[Vector], lap: wp.array[Vector], slot: int, strip: int, stay: Vector, longs: Vector, shorts: Vector
) -> None:
    """One point: its densities of staying, and the segments that start at it."""
    newest_short = masses[_NEWEST_SHORT + strip]
    masses[_long(slot, strip)] = masses[_NEWEST_LONG + strip]
    masses[_short(slot, strip)] = newest_short
    masses[_LAP_SHORT + strip] = (masses[_LAP_SHORT + strip] + newest_short) * stay
    masses[_NEWEST_LONG + strip] = longs
    masses[_NEWEST_SHORT + strip] = shorts
    lap[strip] = smaller(lap[strip] * stay, _LARGEST_FACTOR)
    lap[(slot + 1) * STRIPS + strip] = stay


@wp.func(inline=True)
def next_slot(lane: Lane, masses: wp.array[Vector], lap: wp.array[Vector], slot: int) -> int:
    """At the end of a lap, brings its segments' masses up to now."""
    if slot + 2 < lane.delay:
        return slot + 1
    for strip in range(STRIPS):
        since = Vector(ONES)
        later = Vector()
        own = int(lane.delay - 2)
        while own >= 0:
            since = smaller(since * lap[(own + 1) * STRIPS + strip], _LARGEST_FACTOR)
            later = later + masses[_short(own, strip)] * since
            masses[_long(own, strip)] = masses[_long(own, strip)] * since
            masses[_short(own, strip)] = later
            own -= 1
        lap[strip] = ONES
        masses[_LAP_SHORT + strip] = ZEROS
    return 0
