"""Theta along a curve, at every point: the posterior median of its lines, and the slow part of the noise."""

import dataclasses
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._decide import modes
from nose_torch._decide.changes import PIECE_SHARE
from nose_torch._decide.columns import WANDERING, Noise, Tick, over_draws
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.points import point_before
from nose_torch._prepare.prepared import Prepared
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import CurveDraws

_FEWEST_KNOTS = 16
_BAND = 1.96  # SDs


@dataclass(frozen=True)
class Track:
    """On the sampler's scale, with the drift put back."""

    line: Tensor  # (series, point), as is the next
    slow: Tensor  # 0 unless the series wanders
    band: Tensor  # (series, point, 2): how far its ends are from theta

    @property
    def theta(self) -> Tensor:
        return self.line + self.slow


def _between(values: Tensor, times: Tensor, left: Tensor, right: Tensor, wanted: Tensor) -> Tensor:
    """Interpolate values (..., series, knot) at `times`, between the knots `left` and `right` of each `wanted` time."""
    start, end = rows.take(times, left), rows.take(times, right)
    share = torch.where(end > start, (wanted - start) / (end - start), 0)
    return torch.lerp(rows.take(values, left), rows.take(values, right), share)


def _lines(posterior: Posterior, prepared: PreparedCurve, tick: Tick) -> Tensor:
    """(3, series, point): the median and the band. They are all but straight where few draws have an atom, so they are
    taken at both ends of each such piece."""
    draws, points = posterior.draws, rows.indices(prepared.clock)
    assert isinstance(draws, CurveDraws)
    opens = modes.piece_openings(rows.tally(draws.places.flatten(1), len(points)), draws.number, PIECE_SHARE)
    is_knot = prepared.real & (opens | rows.after(opens) | (points % (prepared.length // _FEWEST_KNOTS + 1) == 0))
    is_knot |= points == prepared.length - 1
    knots, left = rows.marked(is_knot), is_knot.cumsum(dim=1) - 1
    values = modes.marginals(draws, knots, len(points), prepared.clock, tick).movedim(-1, 0)
    times = rows.take(prepared.clock, knots.minimum(prepared.length - 1))
    return _between(values, times, left, left + 1, prepared.clock)


def with_slow_part(line: Tensor, low: Tensor, high: Tensor, prepared: Prepared, noise: Noise) -> Track:
    """Where rho is near 1 the noise carries the series. Its slow part at a point is what the two neighbours predict."""
    (values, roots), rho = prepared.unweighted(), over_draws(noise.rho)
    rho, residuals, points = rho * (rho > WANDERING), (values - line) * roots, rows.indices(line)
    inner = (points > 0) & (points < prepared.length - 1)
    share = rho / (1 + inner * rho.square())
    slow = torch.where(prepared.real, share * (rows.before(residuals) + rows.after(residuals)) / roots, 0)
    innovation = over_draws(noise.sigma.square() * (1 - noise.rho.square())) * (rho > 0)
    own = _BAND**2 * innovation / ((1 + inner * rho.square()) * roots.square())
    low, high = ((((1 - (1 + inner) * share) * (end - line)).square() + own).sqrt() for end in (low, high))
    return Track(line, slow, torch.stack([-low, high], dim=-1))


def track(posterior: Posterior, prepared: PreparedCurve, noise: Noise, tick: Tick) -> Track:
    line, low, high = _lines(posterior, prepared, tick)
    return dataclasses.replace(
        with_slow_part(line, low, high, prepared, noise), line=line + prepared.drift * prepared.clock
    )


def at_every_row(values: Tensor, prepared: PreparedCurve, breaks: Tensor) -> Tensor:
    """From (..., series, point) to (..., series, time). Gaps are bridged, but for those before the points `breaks`."""
    width = prepared.all_clock.shape[1]
    left = point_before(prepared.positions, prepared.real, width)
    holds = rows.take(rows.tally(breaks, width) > 0, left + 1) | (rows.indices(left) < prepared.positions[:, :1])
    return _between(values, prepared.clock, left, (left + ~holds).minimum(prepared.length - 1), prepared.all_clock)
