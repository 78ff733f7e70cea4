"""y ~ Normal(theta, sigma^2 / weight)."""

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise, wild
from nose_torch._prepare.observed import by_place, check_values
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Prepared, orientation, stack
from nose_torch._prepare.refusals import Refusals


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    check_values(packed, refusals)
    points = by_place(packed)
    refusals.require_variation(points.values, points.real, packed.span)
    centre = rows.median(points.values, points.real)
    points = points.replace(values=points.values - centre)
    steps = points.steps()
    # Noise with a shape has already given each point its weight, and set the wild ones aside.
    learns = settings.noise == "auto" and packed.shape is None
    scale, flat = noise.noise_scale(steps, points.steps_real)
    least_sd = 0 * scale if packed.shape is None else packed.shape.least_sd
    scale = scale.maximum(noise.floor_of_sums(points)).maximum(least_sd)
    if learns:
        points = noise.weighted_by_level(points, steps, scale)
    points, hides = wild.screened(points, lambda some: (some.values, scale / some.weights.sqrt()), settings, learns)
    if settings.noise == "auto":
        by_stretch = noise.weights_by_stretch(points.steps() / scale, points.steps_real)
        points = points.replace(weights=points.weights * by_stretch)
    unit = scale * orientation(points.values, points.real)
    data = stack(points.values / unit, 1.0, points.weights, points.real)
    prior = noise.variance_prior(flat, points.length * (least_sd / scale).square())
    return Prepared.of(data, points, offset=centre, unit=unit, noise_unit=scale, hides=hides, **prior)
