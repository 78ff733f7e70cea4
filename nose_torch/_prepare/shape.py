"""Noise with a shape of its own, as the later stages see it: each point has an offset and a weight, or is set aside."""

from dataclasses import dataclass

from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._prepare.points import Points


@dataclass(frozen=True)
class Shape(PerSeries):
    offsets: Tensor  # (series, time), as are the next two: from the mean of the commonest state
    weights: Tensor  # 1 in that state
    wild: Tensor  # see Points.wild
    has_modes: Tensor  # (series, 1): whether the points that are not wild have several
    least_sd: Tensor  # (series, 1): white noise of this SD is as if added
    warms_up: Tensor  # (series, 1): whether its start is crowded with excursions

    def taken_out(self, points: Points) -> Points:
        offsets, weights, wild = (
            rows.take(table, points.positions) for table in (self.offsets, self.weights, self.wild)
        )
        return points.replace(values=points.values - offsets, weights=points.weights * weights).set_aside(wild)
