"""y ~ Poisson(exposure exp(theta)), or Binomial(trials, logistic(theta)). Trials are held as the exposure.

The log-likelihood of each point is multiplied by its weight and divided by the dispersion.
"""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare import wild
from nose_torch._prepare.observed import by_place, check_values
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.prepared import Prepared, stack
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import lag_correlation, robust_sd

_CLEAR = 2.5  # standard errors, by which dispersion or correlation must exceed chance to count
_DOUBT_OF_THE_FIRST = 6.0  # about the variance of the first estimate of dispersion, times the length
_LARGEST_RHO = 0.95
_SAME_DISPERSION = 0.1  # in the log
# The dispersion of amounts among zeros grows as this power of their mean. It is raised besides, for their long tail.
_GROWTH_OF_AMOUNTS, _SKEW_OF_AMOUNTS = 1 / 3, 1.5


def _check(packed: Packed, exposure: Tensor, settings: Settings, refusals: Refusals) -> None:
    def no_count(values: Tensor) -> Tensor:
        return values.isfinite() & ((values < 0) | (values != values.round()))

    refusals.add_values("refused: {value!r} at index {index} is not a count", no_count(packed.y), packed.y)
    check_values(packed, refusals)
    if settings.traits.is_share:
        refusals.add_values(
            "refused: {value!r} trials at index {index} is not a count", no_count(exposure) | exposure.isinf(), exposure
        )
        refusals.add_values(
            "refused: {value:.0f} successes at index {index} are more than the trials, which are 1 unless given",
            (packed.y > exposure) & (exposure == 1),
            packed.y,
        )
        refusals.add_values(
            "refused: {value:.0f} successes at index {index} are more than the trials", packed.y > exposure, packed.y
        )
    else:
        refusals.add_values("refused: exposure {value:g} at index {index}", (exposure < 0) | exposure.isinf(), exposure)
        refusals.add_values(
            "refused: count {value:.0f} at index {index} has exposure 0", (exposure == 0) & (packed.y > 0), packed.y
        )


def stabilised(counts: Tensor, exposure: Tensor, settings: Settings) -> Tensor:
    """Values whose variance is about one over the exposure, whatever the rate."""
    if settings.traits.is_share:
        return 2 * ((counts + 3 / 8) / (exposure + 3 / 4)).sqrt().asin()
    return 2 * ((counts + 3 / 8) / exposure).sqrt()


def variance_of(rates: Tensor, settings: Settings) -> Tensor:
    """Of one unit of exposure."""
    return rates * (1 - rates) if settings.traits.is_share else rates


def _exposure(points: Points) -> Tensor:
    assert points.exposure is not None
    return points.exposure


def _stabilised_with_spread(points: Points, settings: Settings) -> tuple[Tensor, Tensor]:
    """The stabilised values; and (series, 1) the SD of their steps over the model's, but at least 1."""
    exposure = _exposure(points)
    roots = points.replace(values=stabilised(points.values, exposure, settings), weights=exposure)
    return roots.values, robust_sd(roots.steps(), points.steps_real).clamp(min=1)


def _without_wild_points(points: Points, settings: Settings) -> tuple[Points, Tensor]:
    def judged(points: Points) -> tuple[Tensor, Tensor]:
        """The values, and the SD by which each is judged: that of the vaguest of it and its neighbours."""
        values, spread = _stabilised_with_spread(points, settings)
        return values, spread * rows.window_max(_exposure(points).rsqrt(), 1)

    return wild.screened(points, judged, settings, lone_too=settings.noise != "gaussian")


def _first_dispersion(points: Points, settings: Settings) -> Tensor:
    """The variance over the model's, with no fit; 1 unless it is clearly more."""
    estimate = _stabilised_with_spread(points, settings)[1].square()
    return torch.where(estimate > 1 + _CLEAR * (_DOUBT_OF_THE_FIRST / points.length.double()).sqrt(), estimate, 1)


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    assert packed.exposure is not None
    if packed.amounts:
        check_values(packed, refusals)
    else:
        _check(packed, packed.exposure, settings, refusals)
    points = by_place(packed)
    refusals.require_variation(points.values / _exposure(points), points.real, packed.span)
    # Among zeros, every large amount would look wild.
    points, hides = (points, points.length < 0) if packed.amounts else _without_wild_points(points, settings)
    dispersion = torch.ones_like(packed.low) if settings.noise == "gaussian" else _first_dispersion(points, settings)
    counts = points.values
    exposure = _exposure(points)
    if settings.traits.is_share:
        rate = torch.ones_like(dispersion)
        offset = packed.low
    else:
        rate = rows.total(counts, points.real).clamp(min=0.5) / rows.total(exposure, points.real)
        offset = rate.log()
    # The weights carry the scale, so that no count is too large for `stack`.
    size = (rate * rows.mean(exposure, points.real)).clamp(min=1)
    data = stack(counts / size, rate * exposure / size, points.weights * size / dispersion, points.real)
    return Prepared.of(
        data, points, offset=offset, unit=packed.unit, noise_unit=size, dispersion=dispersion, hides=hides
    )


def counts_of(prepared: Prepared, settings: Settings) -> tuple[Tensor, Tensor, Tensor]:
    """The counts, exposures and weights, back from data that `prepare` made. The weights are 0 where padded."""
    response, expected, root = prepared.data[:, :, 0].unbind(-1)
    size = prepared.noise_unit
    rate = 1 if settings.traits.is_share else prepared.offset.exp()
    counts = torch.where(root > 0, response * size / root, 0)
    exposure = torch.where(root > 0, expected * size / (root * rate), 1)
    return counts, exposure, root.square() / size * prepared.dispersion


def _beyond_plain_counts(surplus: Tensor, leverage: Tensor, real: Tensor) -> Tensor:
    """Where the rate itself varies from point to point, the variance is the model's times 1 + excess * leverage."""
    surplus, size = rows.total(surplus, real & (leverage > 1e-9)), rows.count(real).to(surplus.dtype)
    usual = rows.mean(leverage, real)
    excess = torch.where(surplus > _CLEAR * (2 * size).sqrt(), surplus / (usual * size), 0)
    return (1 + excess * leverage).maximum((1 + excess * usual) / 2)


def rediscounted(prepared: Prepared, bounds: Tensor, amounts: bool, settings: Settings) -> tuple[Prepared, Tensor]:
    """Discounted by the variance and correlation that are really left around steps with these bounds; and (series, 1)
    whether that differs from the first estimate."""
    counts, exposure, weights = counts_of(prepared, settings)
    real = prepared.real
    is_share = settings.traits.is_share
    events, chances = (rows.take(rows.prefix_sums(weights * terms), bounds).diff() for terms in (counts, exposure))
    segment = rows.tally(bounds[:, 1:], counts.shape[1]).cumsum(dim=1)
    rates = rows.take((events + 0.5) / (chances + is_share), segment)
    means = rates * exposure
    size = prepared.length.to(rates.dtype)
    residuals = torch.where(real, (counts - means) / (variance_of(rates, settings) * exposure).sqrt(), 0)
    if amounts:
        growth = means**_GROWTH_OF_AMOUNTS
        telling = real & (rows.take(events, segment) > 0)  # zeros alone have no spread
        dispersion = _SKEW_OF_AMOUNTS * growth * rows.mean(residuals.square() / growth, telling)
    else:
        leverage = (exposure - 1).clamp(min=0) * variance_of(rates, settings) if is_share else means
        dispersion = _beyond_plain_counts(residuals.square() - (1 if is_share else counts / means), leverage, real)
    dispersion = torch.where(real, dispersion, 1)
    if settings.noise != "student":
        rho = lag_correlation(residuals / dispersion.sqrt()).clamp(max=_LARGEST_RHO)
        dispersion = dispersion * torch.where(rho * size.sqrt() > _CLEAR, (1 + rho) / (1 - rho), 1)
    change = prepared.dispersion / dispersion
    revised = prepared.replace(
        data=prepared.data * change.sqrt()[..., None, None], dispersion=rows.mean(dispersion, real)
    )
    return revised, rows.largest(change.log().abs(), real) >= _SAME_DISPERSION
