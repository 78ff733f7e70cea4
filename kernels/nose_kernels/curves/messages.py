"""What stretches of data say of a line, and how that passes through an atom.

With AR(1) noise, the innovation at t is u - a level - b slope, so any run of points gives a `Quadratic` in its line:
five sums. An atom changes the line by Gaussian heights. Integrating one out is a rank-one update of the quadratic, and
leaves a factor exp(exponent) / sqrt(determinant) of the marginal likelihood. The update is the same in both directions,
so a message from the left and one from the right give the evidence for any atoms between them at a fixed cost.
"""

import warp as wp
from warp import float64 as real

from nose_kernels.curves.layout import KINDS, Curve, Quadratic
from nose_kernels.elementary import least_log, wide_log
from nose_kernels.layout import HALF, ONE, TWO, ZERO


@wp.struct
class Message:
    """Of the line that holds from point `start` on, from all points before it."""

    quadratic: Quadratic
    origin: real
    start: int
    exponent: real
    determinant: real


@wp.struct
class Evidence:
    """The marginal likelihood but for a constant: exp(exponent) / sqrt(determinant)."""

    exponent: real
    determinant: real


@wp.func
def moved(q: Quadratic, distance: real) -> Quadratic:
    """The same with its origin so much later."""
    cross = q[1] - distance * q[0]
    return Quadratic(q[0], cross, q[2] - distance * (q[1] + cross), q[3], q[4] - distance * q[3])


@wp.func
def time_at(curve: Curve, place: int) -> real:
    return curve.clock[wp.min(place, curve.length - 1)]


@wp.func
def innovation(curve: Curve, t: int) -> wp.vec4d:
    """(a, b, u, the root of the weight), with the origin at the point itself."""
    now = curve.data[t]
    if t == 0:
        return wp.vec4d(now[2], ZERO, now[0], now[2])
    before = curve.rho * curve.data[t - 1]
    return wp.vec4d(now[2] - before[2], before[2] * (curve.clock[t] - curve.clock[t - 1]), now[0] - before[0], now[2])


@wp.func
def of_point(a: real, b: real, u: real, precision: real) -> Quadratic:
    return precision * Quadratic(a * a, a * b, b * b, a * u, b * u)


@wp.func
def _tabulate_tile(curve: Curve, first: int, end: int, origin: real) -> Quadratic:
    """Of the points first <= t < end, and returns that of them all."""
    own = Quadratic()
    before = wp.vec3d()
    if first > 0:
        before = curve.rho * curve.data[first - 1]
    earlier = curve.clock[wp.max(first - 1, 0)]
    t = int(first)
    while t < end:
        curve.table[t] = own
        now = curve.data[t]
        time = curve.clock[t]
        a = now[2] - before[2]
        own += of_point(a, before[2] * (time - earlier) + a * (time - origin), now[0] - before[0], curve.precisions[t])
        before = curve.rho * now
        earlier = time
        t += 1
    return own


@wp.func
def tabulate(curve: Curve) -> None:
    """Sums of squared times lose their digits along a long series, so each tile has its own origin."""
    earlier = Quadratic()
    for tile in range((curve.length >> curve.tile_bits) + 1):
        first = tile << curve.tile_bits
        origin = time_at(curve, first)
        own = _tabulate_tile(curve, first, wp.min(first + (1 << curve.tile_bits), curve.length), origin)
        curve.table[curve.length] = own  # the last tile's stays
        curve.tiles[2 * tile] = own
        curve.tiles[2 * tile + 1] = earlier
        earlier += moved(own, -origin)


@wp.func
def of_points(curve: Curve, start: int, end: int, origin: real) -> Quadratic:
    """Of the points start <= t < end."""
    first = start >> curve.tile_bits
    last = end >> curve.tile_bits
    distance = origin - time_at(curve, first << curve.tile_bits)
    if first == last:
        return moved(curve.table[end] - curve.table[start], distance)
    head = moved(curve.tiles[2 * first] - curve.table[start], distance)
    whole = moved(curve.tiles[2 * last + 1] - curve.tiles[2 * first + 3], origin)
    return head + whole + moved(curve.table[end], origin - time_at(curve, last << curve.tile_bits))


@wp.func
def variances_of(curve: Curve, kind: int) -> wp.vec2d:
    return wp.vec2d(curve.variances[kind // KINDS][0], curve.variances[kind % KINDS][1])


@wp.func
def _through_bend(message: wp.ref[Message], variance: real) -> None:
    q = message.quadratic
    widening = ONE + variance * q[2]
    kept = ONE / widening
    share = variance * kept
    message.quadratic = Quadratic(
        q[0] - share * q[1] * q[1], q[1] * kept, q[2] * kept, q[3] - share * q[1] * q[4], q[4] * kept
    )
    message.exponent += HALF * share * q[4] * q[4]
    message.determinant *= widening


@wp.func
def _through_jump(message: wp.ref[Message], point: wp.vec4d, precision: real, lever: real, variance: real) -> None:
    """Also takes in the atom's own point, whose innovation crosses the jump and holds `lever` times its height."""
    q = message.quadratic
    message.quadratic = q + of_point(point[0], point[1], point[2], precision)
    if variance > ZERO:
        pull = precision * lever
        widening = ONE + variance * (q[0] + pull * lever)
        linear = q[3] + pull * point[2]
        share = variance / widening
        message.quadratic = message.quadratic - of_point(q[0] + pull * point[0], q[1] + pull * point[1], linear, share)
        message.exponent += HALF * share * linear * linear
        message.determinant *= widening


@wp.func
def opening(curve: Curve) -> Message:
    return Message(
        Quadratic(curve.level_precision, ZERO, curve.slope_precision, ZERO, ZERO), curve.clock[0], 0, ZERO, ONE
    )


@wp.func
def _up_to(curve: Curve, message: Message, place: int) -> Quadratic:
    origin = time_at(curve, place)
    return moved(message.quadratic, origin - message.origin) + of_points(curve, message.start, place, origin)


@wp.func
def past(curve: Curve, message: Message, place: int, kind: int) -> Message:
    """The message from the left, carried past one more atom."""
    onward = Message(
        _up_to(curve, message, place), curve.clock[place], place + 1, message.exponent, message.determinant
    )
    point = innovation(curve, place)
    variances = variances_of(curve, kind)
    _through_jump(onward, point, curve.precisions[place], point[0] - point[3], variances[0])
    _through_bend(onward, variances[1])
    return onward


@wp.func
def closed(curve: Curve, message: Message, k: int) -> Evidence:
    """Where the atom after the message is the one in slot k."""
    q = _up_to(curve, message, curve.places[k]) + curve.later[k]
    determinant = q[0] * q[2] - q[1] * q[1]
    fit = q[2] * q[3] * q[3] - TWO * q[1] * q[3] * q[4] + q[0] * q[4] * q[4]
    return Evidence(message.exponent + HALF * fit / determinant, message.determinant * determinant)


@wp.func
def log_of(evidence: Evidence) -> real:
    is_proper = evidence.determinant > ZERO
    return wp.where(is_proper, evidence.exponent - HALF * wide_log(evidence.determinant), real(wp.nan))


@wp.func
def most_log_of(evidence: Evidence) -> real:
    """At least `log_of`, and far quicker."""
    return evidence.exponent - HALF * least_log(evidence.determinant)


@wp.func
def from_the_right(curve: Curve, start: int, origin: real, k: int) -> Quadratic:
    """Of the points from `start` on, for the line that ends at the atom in slot k."""
    end = curve.places[k]
    return moved(curve.later[k], origin - time_at(curve, end)) + of_points(curve, start, end, origin)


@wp.func
def look_back(curve: Curve) -> None:
    """Fill in `later`, from the last atom to the first. Walks and draws of the heights need it to be up to date."""
    curve.later[curve.count + 1] = Quadratic()
    k = curve.count
    while k > 0:
        place = curve.places[k]
        message = Message(from_the_right(curve, place + 1, curve.clock[place], k + 1), ZERO, 0, ZERO, ONE)
        point = innovation(curve, place)
        variances = variances_of(curve, curve.kinds[k])
        _through_bend(message, variances[1])
        _through_jump(message, point, curve.precisions[place], point[3], variances[0])
        curve.later[k] = message.quadratic
        k -= 1
