"""Recordings as tensors on a unit scale, without their wild points and the times at which nothing was observed."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import pack
from nose_torch._prepare.points import Points
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import running_medians, wide_running_median
from nose_torch._prepare.wild import WILD, towering
from nose_torch._regimes.regression import residuals

_BLOCK = 2**18  # values whose running medians are sorted at once
_TOWERING = 5.0  # see `wild.towering`. Lower here, where a few points cannot be a segment.


@dataclass(frozen=True)
class Recordings(PerSeries):
    """The smoothest channel comes first, so the user's order has no effect."""

    values: Tensor  # (recording, channel, point): 0 where not seen
    seen: Tensor
    regressors: Tensor  # (recording, regressor, point)
    positions: Tensor  # (recording, point): the index of each in the user's series
    length: Tensor  # (recording, 1), as is the next
    span: Tensor  # the length in the user's indices
    row: Tensor  # (recording, channel): in the chunk
    varies: Tensor  # (recording, channel, 1), as are the next two
    centre: Tensor  # in the user's units, a value is centre + unit * value
    unit: Tensor
    regressor_centre: Tensor  # (recording, regressor, 1), as is the next
    regressor_unit: Tensor
    wild: Tensor  # (recording, channel, time), see Points.wild

    def columns(self) -> list[Tensor]:
        """Of a regression on a constant and the regressors, each (recording, 1, point)."""
        return _with_a_constant(self.regressors)


def _with_a_constant(regressors: Tensor) -> list[Tensor]:
    constant = regressors.new_ones((len(regressors), 1, regressors.shape[2]))
    return [constant, *(regressors[:, number, None] for number in range(regressors.shape[1]))]


def _standardised(values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """With their centre and unit. The unit of a constant row is 0."""
    centre = rows.median(values, seen)
    centred = torch.where(seen, values - centre, 0)
    peak = centred.abs().amax(dim=-1, keepdim=True).clamp(min=1e-300)  # so that squares neither overflow nor vanish
    centred = centred / peak
    mean = rows.mean(centred, seen)
    centred = torch.where(seen, centred - mean, 0)
    sd = rows.mean(centred.square(), seen).sqrt()
    return centred / sd.clamp(min=1e-300), centre + peak * mean, peak * sd


def _wild(values: Tensor, seen: Tensor) -> Tensor:
    """(series, time): by how many typical moves nearby each lone, far point is off its neighbours; else 0."""
    points = Points.of(torch.where(seen, values, 0), torch.ones_like(values), None, seen)
    length = points.length.clamp(min=1)
    moves = rows.before(points.values.diff(append=points.values[:, -1:])).abs()
    typical = rows.median(moves, points.real & (moves > 0))
    scale = wide_running_median(moves, length, 1).maximum(typical)
    distances = ((points.values - running_medians(points.values, length)[1]) / scale).nan_to_num()
    return points.set_aside(distances * (distances.abs() > WILD)).wild


def _wild_in_blocks(values: Tensor, seen: Tensor) -> Tensor:
    size = max(_BLOCK // values.shape[-1], 1)
    wild = torch.empty_like(values, dtype=torch.float32, memory_format=torch.contiguous_format)
    for block, *given in zip(*(table.flatten(0, 1).split(size) for table in (wild, values, seen)), strict=True):
        block.copy_(_wild(*given))
    return wild


def _regressors(panel: Panel, firsts: np.ndarray, width: int) -> np.ndarray:
    """(recording, regressor, time)."""
    if panel.regressors is None:
        return np.zeros((len(firsts), 0, width))
    table = np.full((len(firsts), width, len(panel.regressors.names)), np.nan)
    table[np.arange(width) < panel.lengths[firsts, None]] = panel.regressors.take(firsts).values.values
    return table.swapaxes(1, 2).copy()


def _statuses(y: Tensor, seen: Tensor, span: Tensor) -> np.ndarray:
    """(recording, channel): why each is not sampled, or "". A constant channel goes along with the others."""
    refusals = Refusals()
    refusals.require_variation(y.flatten(0, 1), seen.flatten(0, 1), span.repeat_interleave(y.shape[1], dim=0))
    statuses = refusals.statuses().reshape(y.shape[:2])
    statuses[(statuses == "constant") & (statuses == "").any(axis=1, keepdims=True)] = ""
    return statuses


def _smoothest_first(recordings: Recordings) -> Recordings:
    values, seen = recordings.values, recordings.seen
    roughness = rows.mean(values.diff().square(), seen[..., 1:] & seen[..., :-1])
    order = torch.where(recordings.varies, roughness, torch.inf)[..., 0].argsort(dim=1, stable=True)
    whose = torch.arange(len(order), device=order.device)[:, None]
    by_channel = ("values", "seen", "row", "varies", "centre", "unit", "wild")
    return recordings.replace(**{name: getattr(recordings, name)[whose, order] for name in by_channel})


def prepare(panel: Panel, device: torch.device) -> tuple[Recordings, np.ndarray]:
    """The recordings that can be sampled; and for every series, why it is not, or "". Such a channel has no row."""
    firsts = panel.recording_rows()[0]
    packed = pack(panel, Settings(), device)
    y = packed.y[..., 0].unflatten(0, (len(firsts), -1))
    span = packed.span.view(y.shape[:2])[:, :1]
    x = torch.as_tensor(_regressors(panel, firsts, y.shape[2]), device=device)
    seen = y.isfinite() & x.isfinite().all(dim=1, keepdim=True)
    statuses = _statuses(y, seen, span)
    is_sampled = torch.as_tensor(statuses == "", device=device)
    seen &= is_sampled[..., None]

    towers = towering(torch.where(seen, y, torch.nan).flatten(0, 1), _TOWERING).view_as(y)
    seen &= towers == 0
    x, regressor_centre, regressor_unit = _standardised(x, seen.any(dim=1, keepdim=True).expand_as(x))
    unexplained = residuals(_with_a_constant(x), _standardised(y, seen)[0], seen) if x.shape[1] else y
    wild = _wild_in_blocks(unexplained, seen)
    seen &= wild == 0
    values, centre, unit = _standardised(y, seen)

    is_observed = seen.any(dim=1)
    positions = rows.marked(is_observed, y.shape[2])
    real = (positions < span)[:, None]
    recordings = Recordings(
        values=rows.take(values, positions[:, None]) * real,
        seen=rows.take(seen, positions[:, None]) & real,
        regressors=rows.take(x, positions[:, None]) * real,
        positions=positions.minimum(span - 1),
        length=rows.count(is_observed),
        span=span,
        row=torch.where(is_sampled, packed.row.view_as(is_sampled), -1),
        varies=unit > 0,
        centre=centre,
        unit=unit,
        regressor_centre=regressor_centre,
        regressor_unit=regressor_unit,
        wild=torch.where(y.isinf(), y.float(), wild + towers),
    )
    return _smoothest_first(recordings).where((statuses == "").any(axis=1)), statuses.ravel()
