"""A change that takes a few points is one change, whose interval spans it.

The sampler tells such a move as jumps the same way, close together. So it does two real changes in a row. What differs
is the stretch between them: it climbs in the one case, and is a plateau in the other.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.columns import Noise, over_draws
from nose_torch._decide.rules import Changes
from nose_torch._prepare.limits import LONGEST_DISTANCE
from nose_torch._prepare.prepared import Prepared

_PLATEAU_ODDS = -1.0  # the log prior odds of two changes, against one


def _climbs_to_the_next(changes: Changes, prepared: Prepared, noise: Noise) -> Tensor:
    """(series, change). Steps of height h, g points apart, are a slope of s = h / g. Against a plateau, it gains
    s (2 Sxy - s Sxx) / 2 in log-likelihood, over the noise's variance."""
    start = changes.place
    end = rows.after(changes.place, NOWHERE)
    heights = changes.after - changes.before
    close = (end < NOWHERE) & (end - start < LONGEST_DISTANCE) & (heights * rows.after(heights) > 0)
    if not any_left(close):
        return close

    points = start[..., None] + torch.arange(LONGEST_DISTANCE, device=start.device)
    values, roots = (rows.take(table, points.flatten(1)).view(points.shape) for table in prepared.unweighted())
    weights = roots.square() * (points < end[..., None])
    times = points - (weights * points).sum(dim=-1, keepdim=True) / weights.sum(dim=-1, keepdim=True)
    # A sure change whose interval is several points wide may itself be a few steps, which makes the climb longer.
    beyond = (start - changes.lower).clamp(max=1) + rows.after(changes.upper - start).clamp(max=1)
    slope = (heights + rows.after(heights)) / (2 * (end - start) + beyond)
    gain = slope * (weights * times * (values - slope[..., None] * times / 2)).sum(dim=-1)
    return close & (gain / over_draws(noise.sigma.square()) > _PLATEAU_ODDS)


def joined(changes: Changes, prepared: Prepared, noise: Noise) -> Changes:
    """Each run of changes that climb to the next becomes one, at the mean of their places by height."""
    climbs = _climbs_to_the_next(changes, prepared, noise)
    if not any_left(climbs):
        return changes
    index = rows.indices(climbs)
    last = torch.where(climbs, NOWHERE, index).flip(1).cummin(dim=1).values.flip(1)

    def at_the_last(values: Tensor) -> Tensor:
        return values.gather(1, last)

    def sums(values: Tensor) -> Tensor:
        totals = rows.prefix_sums(torch.where(changes.place < NOWHERE, values, 0))
        return totals.gather(1, last + 1) - totals[:, :-1]

    heights = (changes.after - changes.before).abs()
    middle = (sums(heights * changes.place) / sums(heights)).round().long()
    middle = middle.clamp(changes.place, at_the_last(changes.place))  # even if the sums have lost their digits
    whole = Changes(
        place=torch.where(climbs, middle, changes.place),
        first=changes.first,
        last=at_the_last(changes.last),
        probability=changes.probability.maximum(at_the_last(changes.probability)),
        lower=changes.lower,
        upper=at_the_last(changes.upper),
        before=changes.before,
        after=at_the_last(changes.after),
    )
    return whole.only(~rows.before(climbs, False))
