"""y ~ Normal(theta, sigma^2 / weight)."""

from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import checked
from nose_torch._prepare.prepared import Prepared, distance_for, orientation, stack
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import local_weights, noise_floor, noise_scale, tame


def variance_prior(flat: Tensor) -> dict[str, Tensor]:
    """Flat runs would drive sigma to 0 and make every noisy point a change. Each flat point brings a made-up residual
    of variance 2, which averages with its own 0 to the variance of the noisy points."""
    return {"variance_shape": 1 + flat / 2, "variance_scale": 0.5 + flat}


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    points = checked(packed, refusals)
    centre = rows.median(points.values, points.real)
    points = points.replace(values=points.values - centre)
    scale, flat = noise_scale(points.steps(), points.steps_real)
    scale = scale.maximum(noise_floor(points))
    if settings.noise == "auto":
        distance = distance_for(points.length, settings)
        points = points.only(tame(points.values, points, scale / points.weights.sqrt(), distance))
        points = points.replace(weights=points.weights * local_weights(points.steps() / scale, points.steps_real))
    unit = scale * orientation(points.values, points.real)
    data = stack(points.values / unit, 1.0, points.weights, points.real)
    return Prepared.of(
        data, points.positions, points.length, offset=centre, unit=unit, noise_unit=scale, **variance_prior(flat)
    )
