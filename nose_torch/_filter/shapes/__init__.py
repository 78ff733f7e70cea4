"""Noise with a shape of its own: several modes, a sharp floor under a long tail, or bursts.

It is fitted once, together with steps. The later stages then take each point's state as known.
"""

from torch import Tensor

from nose_torch._filter.shapes.fit import fit_shapes
from nose_torch._filter.shapes.offsets import shape_of
from nose_torch._filter.shapes.scales import scales_of
from nose_torch._prepare.points import Points
from nose_torch._prepare.shape import Shape

_ODDS = -30.0  # in the log, against plain noise


def find_shape(points: Points, is_a_line: Tensor) -> tuple[Shape, Tensor]:
    """And (series, 1): whether each series has it. `is_a_line` (series,) is what it seems under plain noise."""
    unit, least_sd = scales_of(points)
    fit, lead = fit_shapes(points, unit, least_sd, is_a_line)
    shape, is_of_noise = shape_of(fit, points, unit, least_sd)
    return shape, is_of_noise & (lead + _ODDS > 0)
