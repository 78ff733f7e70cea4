"""y ~ Normal(mu, exp(theta)^2 / weight)."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.models import zeros
from nose_torch._prepare.observed import check_values, observed
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.prepared import Prepared, orientation, stack
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import robust_sd
from nose_torch._prepare.wild import far_in_size


def _rounding_variance(points: Points) -> Tensor:
    """Tied values would let a segment's SD fall to 0. They are taken as rounded, and get the variance of rounding."""
    gaps = rows.ordered(torch.where(points.real, points.values, torch.inf)).diff()
    distinct = points.steps_real & (gaps > 0)
    tied = (rows.count(distinct) > 0) & (10 * rows.count(distinct) < 9 * (points.length - 1))
    return torch.where(tied, rows.smallest(gaps, distinct).clamp(max=1).square() / 12, 0)


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    check_values(packed, refusals)
    points = observed(packed)
    refusals.require_variation(points.values, points.real, packed.span)
    thinning = torch.ones_like(packed.low)
    if settings.noise == "auto" and any_left(zeros.may_have_many(packed)):
        points, thinning = zeros.without_scattered(points)
    centred = points.values - rows.median(points.values, points.real)
    scale = robust_sd(centred, points.real)
    points = points.replace(values=centred / (scale * orientation(centred, points.real)))
    if settings.noise == "auto":
        points = points.set_aside(far_in_size(points.values, points.length, distance_for(points.length, settings)))
    data = stack(points.values, 0.0, points.weights, points.real)
    lost_in_sums = 1e-14 * rows.total(data[:, :, 0, 0].square()).clamp(min=1)
    floor = _rounding_variance(points).maximum(lost_in_sums)
    return Prepared.of(data, points, offset=(scale * thinning).log(), variance_floor=floor)
