"""Theta along a curve, at every point: the smoothed level."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.points import point_before
from nose_torch._sample.curves.tensors import OFFSET, SQUARED_OFFSET, CurveDraws

BAND = 1.96  # SDs


@dataclass(frozen=True)
class Track:
    """On the sampler's scale, each (series, point)."""

    theta: Tensor  # the level's posterior mean
    sd: Tensor

    @classmethod
    def of(cls, draws: CurveDraws, prepared: PreparedCurve) -> "Track":
        moments = draws.moments.values
        offset = moments[..., OFFSET]
        variance = moments[..., SQUARED_OFFSET] - offset.square()
        return cls(prepared.unweighted()[0] + offset, variance.clamp(min=0).sqrt())

    def with_band(self) -> Tensor:
        """(3, series, point): theta, and the ends of its band."""
        return torch.stack([self.theta, self.theta - BAND * self.sd, self.theta + BAND * self.sd])


def at_every_row(values: Tensor, prepared: PreparedCurve, breaks: Tensor) -> Tensor:
    """From (..., series, point) to (..., series, time). Gaps are bridged, but for those before the points `breaks`."""
    width = prepared.all_clock.shape[1]
    if not any_left((prepared.positions != rows.indices(prepared.positions)) | ~prepared.real):
        return values
    left = point_before(prepared.positions, prepared.real, width)
    holds = rows.take(rows.tally(breaks, width) > 0, left + 1) | (rows.indices(left) < prepared.positions[:, :1])
    right = (left + ~holds).minimum(prepared.length - 1)

    start, end = rows.take(prepared.clock, left), rows.take(prepared.clock, right)
    share = torch.where(end > start, (prepared.all_clock - start) / (end - start), 0)
    return torch.lerp(rows.take(values, left), rows.take(values, right), share)
