"""The forward pass' state, most of which is the delay line of new segments. Its cost per point does not grow with its
length.

A waiting segment's mass is its first mass times the densities since. Multiplying them all at every point would be most
of the forward pass, so time goes in laps instead. The segments of the last lap have their masses as of its end, and
share one factor for the densities since. This lap's segments and densities are only written down, until the lap ends.

Every segment spends its first point outside the line, as the newest: at a spacing of 2, no short one may end then.
"""

import warp as wp

from nose_kernels.sizes import FIXED_ITEMS, ITEMS_PER_SLOT

from .lane import Lane
from .vectors import ONES, ZEROS, Vector, add, mul, smaller  # noqa: F401

# The items of the state. Given the points so far, the masses are of the segments that hold the latest one.
LONG = 0
SHORT = 1  # of any age, though only the young ones can end
RIPE = 2  # the long ones that have left the delay line
_NEWEST_LONG = 3
_NEWEST_SHORT = 4
_LAP_SHORT = 5  # the short segments that joined the line in this lap
LAP_FACTOR = 6  # of the last lap's segments
# Each slot then has a long mass, a short mass and a density. Slots before the current one are of this lap, and the
# others of the last, where a short mass includes all the later ones.

_LARGEST_FACTOR = 1e30


@wp.func(inline=True)
def state_items(lane: Lane) -> int:
    return FIXED_ITEMS + ITEMS_PER_SLOT * lane.delay


@wp.func(inline=True)
def is_mass(item: int) -> bool:
    """The other items are densities, or their product."""
    if item < FIXED_ITEMS:
        return item != LAP_FACTOR
    return (item - FIXED_ITEMS) % ITEMS_PER_SLOT != 2


@wp.func(inline=True)
def slot_at(lane: Lane, t: int) -> int:
    """The first lap begins at time 1."""
    return (t - 1) % wp.max(lane.delay - 1, 1)


@wp.func(inline=True)
def _long(slot: int) -> int:
    return FIXED_ITEMS + ITEMS_PER_SLOT * slot


@wp.func(inline=True)
def _short(slot: int) -> int:
    return _long(slot) + 1


@wp.func(inline=True)
def _density(slot: int) -> int:
    return _long(slot) + 2


@wp.func(inline=True)
def leaving(lane: Lane, state: wp.array[Vector], slot: int) -> Vector:
    """The mass of the long segments that have just waited `delay` points."""
    if lane.delay == 1:
        return state[_NEWEST_LONG]
    return state[_long(slot)] * state[LAP_FACTOR]


@wp.func(inline=True)
def ending_short(lane: Lane, state: wp.array[Vector], slot: int) -> Vector:
    if lane.reach <= lane.spacing:
        return ZEROS
    ends = state[_short(slot + 1)] * state[LAP_FACTOR] + state[_LAP_SHORT]
    if lane.spacing == 1:
        return ends + state[_NEWEST_SHORT]
    return ends


@wp.func(inline=True)
def wait(state: wp.array[Vector], slot: int, stay: Vector) -> None:
    """Take the waiting segments through a point with these densities of staying. The newest ones join the line."""
    newest_short = state[_NEWEST_SHORT]
    state[_long(slot)] = state[_NEWEST_LONG]
    state[_short(slot)] = newest_short
    state[_density(slot)] = stay
    state[_LAP_SHORT] = (state[_LAP_SHORT] + newest_short) * stay
    state[LAP_FACTOR] = smaller(state[LAP_FACTOR] * stay, Vector(_LARGEST_FACTOR))


@wp.func(inline=True)
def take_in(state: wp.array[Vector], longs: Vector, shorts: Vector) -> None:
    """The segments that start at the point, after `wait`."""
    state[_NEWEST_LONG] = longs
    state[_NEWEST_SHORT] = shorts


@wp.func(inline=True)
def next_slot(lane: Lane, state: wp.array[Vector], slot: int) -> int:
    """At the end of a lap, brings its segments' masses up to now."""
    if slot + 2 < lane.delay:
        return slot + 1
    since = Vector(ONES)
    later = Vector()
    earlier = int(lane.delay - 2)
    while earlier >= 0:
        since = smaller(since * state[_density(earlier)], Vector(_LARGEST_FACTOR))
        later = later + state[_short(earlier)] * since
        state[_long(earlier)] = state[_long(earlier)] * since
        state[_short(earlier)] = later
        earlier -= 1
    state[LAP_FACTOR] = ONES
    state[_LAP_SHORT] = ZEROS
    return 0
