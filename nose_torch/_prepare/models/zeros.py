"""Noise that is mostly zeros, such as rainfall: 0 with some probability, and otherwise an amount.

No density can compete with that mass at 0, so such a series is known by its zeros alone.
"""

import math

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.observed import observed
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.wild import runs

_FEWEST_ZEROS = 1 / 3  # of the points
_SCATTERED = 0.3  # of the turns between 0 and not 0 that independent points would make
_FEWEST_TURNS = 16
_NO_ROUNDING = 4  # a typical amount is so many times the smallest. Otherwise a 0 is a small value that was rounded.
_CHANCE_RUN = 1e-3  # runs of zeros that a series may expect to be so long


def _are_scattered(points: Points) -> Tensor:
    """(series, 1): whether it has many zeros, and all over. A machine that is now on and now off does not."""
    zero = points.values == 0
    share = rows.mean(zero.double(), points.real)
    turns = rows.count(points.steps_real & (zero[:, 1:] != zero[:, :-1]))
    by_chance = 2 * share * (1 - share) * points.length
    return (share > _FEWEST_ZEROS) & (turns >= _FEWEST_TURNS) & (turns > _SCATTERED * by_chance)


def may_have_many(packed: Packed) -> Tensor:
    """(series, 1): a quick first look."""
    return 2 * rows.count(packed.y[..., 0] == 0) >= _FEWEST_TURNS


def are_amounts(packed: Packed) -> Tensor:
    """(series, 1): whether it is scattered zeros, and otherwise above 0."""
    points = observed(packed)
    return _are_scattered(points) & (rows.smallest(points.values, points.real) == 0)


def as_counts(packed: Packed) -> Packed:
    """The variance of such amounts grows with their mean, so they are sampled as overdispersed counts of a typical
    amount. The exposure turns the rate back into their mean."""
    points = observed(packed)
    typical = rows.median(points.values, points.real & (points.values > 0))[..., None]
    return packed.replace(y=packed.y / typical, exposure=(1 / typical).expand_as(packed.y), amounts=True)


def without_scattered(points: Points) -> tuple[Points, Tensor]:
    """For a spread, of which scattered zeros say nothing. A run of them that is too long for chance stays.

    Also gives (series, 1): the SD of all values over that of what is left; 1 for a series without such zeros. The
    amounts get signs in turn, so that they lie about 0 as the zeros that stay do.
    """
    zero, sizes = points.values == 0, points.values.abs()
    amount = points.real & ~zero
    has_them = _are_scattered(points) & (rows.median(sizes, amount) > _NO_ROUNDING * rows.smallest(sizes, amount))

    start, end = runs(zero, points.length)
    first_zeros = zero & points.real & (rows.indices(zero) == start)
    # Lengths are geometric. Their median gives the scale, which a long run does not disturb.
    scale = (rows.median((end - start).double(), first_zeros) + 1) / math.log(2)
    too_long = zero & (end - start > scale * (rows.count(first_zeros) / _CHANCE_RUN).log())

    ordinary = points.real & ~too_long
    variance = rows.mean((points.values - rows.mean(points.values, ordinary)).square(), ordinary)
    factor = torch.where(has_them, (variance / rows.mean(sizes.square(), amount)).sqrt(), 1)
    signed = torch.where(has_them, sizes * (1 - 2 * (amount.cumsum(dim=1) % 2)), points.values)
    return points.replace(values=signed).only(~has_them | amount | too_long), factor
