"""y ~ Poisson(exp(theta)), with the log-likelihood of each point times its weight and divided by the dispersion."""

import math

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points, checked
from nose_torch._prepare.prepared import Prepared, distance_for, stack
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import lag_correlation, robust_sd, tame

_CLEAR = 2.5  # standard errors, by which dispersion or correlation must exceed chance to count
_LARGEST_RHO = 0.95
_SAME_DISPERSION = 0.1  # in the log


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    bad = packed.y.isfinite() & ((packed.y < 0) | (packed.y != packed.y.round()))
    refusals.add_values("refused: {value!r} at index {index} is not a count", bad, packed.y)
    points = checked(packed, refusals)
    dispersion = packed.y.new_ones(packed.span.shape)
    if settings.noise != "gaussian":
        roots = 2 * (points.values + 3 / 8).sqrt()  # of variance 1 for Poisson counts
        spread = (robust_sd(roots.diff(), points.steps_real) / math.sqrt(2)).clamp(min=1)
        points = points.only(tame(roots, points, spread, distance_for(points.length, settings)))
        dispersion = _pair_dispersion(points)
    rate = rows.total(points.values, points.real).clamp(min=0.5) / points.length
    data = _stack(points.values, rate, points.weights / dispersion, points.real)
    return Prepared.of(data, points.positions, points.length, offset=rate.log(), dispersion=dispersion)


def _stack(counts: Tensor, rate: Tensor, weights: Tensor, real: Tensor) -> Tensor:
    """The weights carry the scale, so that no count is too large for `stack`."""
    size = rate.clamp(min=1)
    return stack(counts / size, rate / size, weights * size, real)


def counts_and_weights(prepared: Prepared) -> tuple[Tensor, Tensor]:
    """Back from data that `prepare` made. Both are 0 where padded."""
    values, root = prepared.unweighted()
    size = prepared.offset.exp().clamp(min=1)
    return (values * size).round(), root.square() / size * prepared.dispersion


def _pair_dispersion(points: Points) -> Tensor:
    """A first estimate of variance over mean, which needs no fit; 1 unless it is clearly more.

    For neighbours a and b of one Poisson rate, (a - b)^2 / (a + b) has mean 1 and variance below 2.
    """
    totals = points.values[:, 1:] + points.values[:, :-1]
    real, ratios = points.steps_real & (totals > 0), points.values.diff().square() / totals
    ratios = ratios.minimum(12 * rows.quantile(ratios, real, 0.7).clamp(min=1))  # a real step is no dispersion
    estimate = rows.mean(ratios, real)
    return torch.where(estimate > 1 + _CLEAR * (3 / rows.count(real).to(estimate.dtype)).sqrt(), estimate, 1)


def rediscounted(prepared: Prepared, bounds: Tensor, settings: Settings) -> tuple[Prepared, Tensor]:
    """Discounted by the variance and correlation that are really left around steps with these bounds; and (series, 1)
    whether that differs from the first estimate."""
    (counts, weights), real, size = counts_and_weights(prepared), prepared.real, prepared.length.to(prepared.unit.dtype)
    events, exposure = (rows.take(rows.prefix_sums(terms), bounds).diff() for terms in (weights * counts, weights))
    rates = rows.take((events + 0.5) / exposure, rows.tally(bounds[:, 1:], counts.shape[1]).cumsum(dim=1))
    # Negative binomial variance is rate * (1 + excess * rate).
    surplus, mean_rate = rows.total(((counts - rates).square() - counts) / rates, real), rows.mean(rates, real)
    excess = torch.where(surplus > _CLEAR * (2 * size).sqrt(), surplus / (mean_rate * size), 0)
    dispersion = torch.where(real, (1 + excess * rates).maximum((1 + excess * mean_rate) / 2), 1)
    if settings.noise != "student":
        rho = lag_correlation(torch.where(real, (counts - rates) / (rates * dispersion).sqrt(), 0)).clamp(
            max=_LARGEST_RHO
        )
        dispersion = dispersion * torch.where(rho * size.sqrt() > _CLEAR, (1 + rho) / (1 - rho), 1)
    differs = rows.largest((dispersion / prepared.dispersion).log().abs(), real) >= _SAME_DISPERSION
    data = _stack(counts, prepared.offset.exp(), weights / dispersion, real)
    return prepared.replace(data=data, dispersion=rows.mean(dispersion, real)), differs
