"""y ~ Normal(theta, sigma^2 / weight)."""

import torch

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._prepare import bursts, noise, wild
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.observed import by_place, check_values
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Prepared, in_noise_units
from nose_torch._prepare.refusals import Refusals


def prepare(packed: Packed, settings: Settings, refusals: Refusals) -> Prepared:
    check_values(packed, refusals)
    points = by_place(packed)
    refusals.require_variation(points.values, points.real, packed.span)
    points = bursts.without_bursts(points, settings)
    centre = rows.median(points.values, points.real)
    points = points.replace(values=points.values - centre)
    steps, learns = points.steps(), settings.noise == "auto"
    scale, flat = noise.noise_scale(steps, points.steps_real)
    scale, widening = scale.maximum(noise.floor_of_sums(points)), torch.ones_like(scale)
    if learns:
        points = points.replace(weights=points.weights * noise.weights_by_level(points, steps / scale))
        widening = noise.second_mode(points, scale).maximum(bursts.widening(points))
        scale = scale * widening
    short, hides = wild.too_short(points.values, points, scale / points.weights.sqrt(), settings)
    points = points.set_aside(short)
    if learns:
        distance = distance_for(points.length, settings)
        points = points.set_aside(
            wild.far_from_neighbours(points.values, points, scale / points.weights.sqrt(), distance)
        )
        points = points.replace(
            weights=points.weights * noise.weights_by_stretch(points.steps() / scale, points.steps_real)
        )
    data, unit = in_noise_units(points, scale)
    prior = noise.variance_prior(flat, pinned=points.length * (widening > 1).to(flat.dtype))
    return Prepared.of(data, points, offset=centre, unit=unit, noise_unit=scale, hides=hides, **prior)
