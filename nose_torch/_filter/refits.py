"""What the data between a path's places say: which jumps are the weakest, how large the others are, and the intercept.

All take the noise as standard. They only set the slab's scale and where the chains start.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.picking import strongest
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.paths import in_order
from nose_torch._filter.tensors import Lanes, Paths
from nose_torch._prepare.batch import RHO, SIGMA, Batch
from nose_torch._prepare.segments import Sums, best_level, bounds_of, sums_between, sums_of

SMALLEST_SLAB, LARGEST_SLAB = 0.5, 20.0  # in noise SDs
# The slab grows as a power of the typical height from the first of these on, and then exponentially from the second.
# Tuned on the paper's simulations and the labelled arrays.
MODEST_JUMP, SLAB_POWER = 1.57, 2.15
LARGE_JUMP, SLAB_RATE = 2.5, 4.0
MADE_UP_CLARITY = 9.0  # of one made-up jump of height 1
_VAGUEST_INTERCEPT = 1e4  # an SD. Beyond it the regressor is all but constant, and only the prior holds the intercept.


def _fitted(sums: Sums, places: Tensor) -> tuple[Tensor, Tensor]:
    """The segments' levels; and each jump's clarity, its squared z-score, which is 0 where there is none."""
    bounds = bounds_of(places, sums.length[..., None, None])
    levels, variances = best_level(sums_between(sums.prefix, bounds), sums.family)
    clarity = levels.diff().square() / (variances[..., 1:] + variances[..., :-1])
    return levels, torch.where(places < NOWHERE, clarity, 0)


def slab_scale(sums: Sums, paths: Paths) -> Tensor:
    """(series,): the size of jump that the nonlocal slab should expect.

    Where jumps are many noise SDs high, a small one is more likely a wave in the noise than one of them. So the scale
    grows faster than their typical height, a geometric mean in which the clearest count most.
    """
    levels, clarity = _fitted(sums, paths.places)
    log_heights = torch.where(clarity > 0, levels.diff().abs().log(), 0)
    weighted = rows.total(clarity * log_heights).flatten(1).mean(dim=1)
    typical = (weighted / (rows.total(clarity).flatten(1).mean(dim=1) + MADE_UP_CLARITY)).exp()
    growth = ((typical / MODEST_JUMP) ** SLAB_POWER).maximum((SLAB_RATE * (typical - LARGE_JUMP)).exp())
    return (SMALLEST_SLAB * growth).clamp(SMALLEST_SLAB, LARGEST_SLAB)


def within_the_limit(batch: Batch, paths: Paths, intercept: Tensor) -> Paths:
    """A path with more than L jumps loses its weakest. Of any neighbours, the weakest goes first."""
    if not any_left(paths.count > batch.limit.view(-1, 1, 1)):
        return paths
    limit = batch.limit[:, None, None, None]
    too_many = paths.count[..., None] > limit
    sums = sums_of(batch, intercept)
    places = paths.places
    while any_left((excess := rows.count(places < NOWHERE) - limit) > 0):
        clarity = torch.where(places < NOWHERE, _fitted(sums, places)[1], torch.inf)
        # Of equals it is the first, as in `strongest`. Otherwise a round might remove none.
        weakest = (clarity < rows.before(clarity, torch.inf)) & (clarity <= rows.after(clarity, torch.inf))
        places = rows.ordered(torch.where(weakest & strongest(-clarity, excess), NOWHERE, places))
    return in_order(pad(places, (1, 0)), torch.where(too_many, _fitted(sums, places)[0], paths.levels))


def with_free_intercept(batch: Batch, lanes: Lanes, paths: Paths, intercept: Tensor) -> tuple[Paths, Tensor]:
    """Paths of a regression, moved to an intercept (series, lane, path) that is drawn given their places alone.

    The filter holds the intercept (series, 1) fixed. Against a regressor that is far from zero, it trades with the
    segments' levels along a narrow ridge, on which the chains move slowly. So each starts at its own point of it. The
    intercept is drawn about its least-squares value under a free level for each segment, and the levels make up for it.
    """
    y, x, one = batch.data.unbind(-1)
    y = y - intercept[..., None] * one
    sums = rows.prefix_sums(torch.stack([x * x, x * one, x * y, one * one, one * y]).sum(dim=-1))
    xx, x1, xy, ones, y1 = sums_between(sums, bounds_of(paths.places, batch.length[:, None, None, None]))
    trade = x1 / xx.clamp(min=1e-300)
    pull = rows.total(y1 - trade * xy)[..., 0]
    precision = rows.total(ones - trade * x1)[..., 0]

    sigma, rho = lanes.nuisance[..., SIGMA, None], lanes.nuisance[..., RHO, None]
    noise = Key(lanes.streams, y.dtype).fold(-2).split(paths.count.shape[2]).normal() * sigma / (1 - rho)
    step = torch.where(precision > _VAGUEST_INTERCEPT**-2, pull / precision + noise * precision.rsqrt(), 0)
    return paths.replace(levels=paths.levels - step[..., None] * trade), intercept[..., None] + step
