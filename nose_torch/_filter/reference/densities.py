"""The step model on a grid. Tensors are (series, lane, case, ...), where a case is a time or a path."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from nose_torch._batched import rows
from nose_torch._filter.tensors import Grid, Lanes
from nose_torch._input.models import Family
from nose_torch._prepare import priors
from nose_torch._prepare.batch import INTERCEPT, RHO, SIGMA, TAIL, StepBatch

# Densities are kept between these logs, as in the fused engine, so that no point is impossible.
_LEAST, _MOST = -46.0, 40.0
_LEAST_SLAB = 1e-17


def from_logs(logs: Tensor) -> Tensor:
    return logs.clamp(_LEAST, _MOST).exp()


def _like(values: Tensor, other: Tensor) -> Tensor:
    """With axes added at the end, up to as many as the other has."""
    return values[(..., *[None] * (other.ndim - values.ndim))]


class Model:
    def __init__(self, batch: StepBatch, grid: Grid, lanes: Lanes) -> None:
        self.batch, self.grid, self.lanes = batch, grid, lanes
        self.series = torch.arange(len(batch.data), device=batch.device)[:, None, None]
        # Whether a point's density may depend on the level before it.
        self.remembers = batch.shared.family is Family.LINEAR and len(batch.shared.correlations) > 1
        self._freedom, self._tail_rate = batch.shared.tails[lanes.nuisance[..., TAIL].long(), :2].unbind(-1)

    def block_at(self, times: Tensor) -> Tensor:
        """Past the end of a series, its last block."""
        return times.minimum(self.batch.length[:, None, None] - 1) // self.grid.block[:, None, None]

    def rates(self, times: Tensor) -> Tensor:
        """Of a jump at these times (1, 1, time)."""
        edge, length = self.batch.edge[:, None, None], self.batch.length[:, None, None]
        log_rates = self.lanes.log_rate[..., None] + rows.take(self.batch.place_prior[:, None], times)
        return log_rates.exp() * ((times >= edge) & (times <= length - edge))

    def observations(self, times: Tensor) -> Tensor:
        """(series, lane, case, replicate, 3). Counts come as they are. Else it is (u, a, b), and the standard
        innovation is u - a theta[t] + b theta[t - 1]."""
        data = self.batch.data
        now = data[self.series, times.clamp(max=data.shape[1] - 1)]
        if self.batch.shared.family in (Family.COUNT, Family.SHARE):
            return now
        linked = (times > 0)[..., None] & (now[..., 2] > 0)
        before = data[self.series, (times - 1).clamp(0, data.shape[1] - 1)] * linked[..., None]
        nuisance = self.lanes.nuisance[:, :, None, None]
        intercept, rho = nuisance[..., INTERCEPT], nuisance[..., RHO]
        scale = torch.where(before[..., 2] > 0, 1, (1 - rho.square()).sqrt()) / nuisance[..., SIGMA]
        u = now[..., 0] - intercept * now[..., 2] - rho * (before[..., 0] - intercept * before[..., 2])
        return torch.stack([scale * u, scale * now[..., 1], scale * rho * before[..., 1]], dim=-1)

    def _log_noise(self, squares: Tensor) -> Tensor:
        """Of standard innovations, but for the constant."""
        if len(self.batch.shared.tails) == 1:
            return -squares / 2
        freedom, rate = _like(self._freedom, squares), _like(self._tail_rate, squares)
        return torch.where(freedom > 0, (1 + squares / rate).log() * (-(freedom + 1) / 2), squares * -0.5)

    def log_densities(self, observations: Tensor, before: Tensor, now: Tensor) -> Tensor:
        """Given the levels at t - 1 and at t, which have one or two axes of cells after the case."""
        family = self.batch.shared.family
        if family is Family.LINEAR:
            parts = (_like(part.movedim(-1, 0), now[None]) for part in observations.unbind(-2))
            logs = [self._log_noise((u + b * before - a * now).square()) for u, a, b in parts]
            return sum(logs[1:], logs[0])
        first, second, root = observations[..., 0, :, None].unbind(-2)
        if family is Family.SPREAD:
            squares = first.square() + _like(self.batch.variance_floor, first)
            return self._log_noise(squares * (-2 * now).exp()) - now
        return root * (first * now - second * (now.exp() if family is Family.COUNT else softplus(now, threshold=40)))

    def log_units(self, staying: Tensor) -> Tensor:
        """What a time's log densities are measured from, given those of staying in each cell."""
        if self.batch.shared.family is Family.LINEAR and self.batch.data.shape[2] == 1:
            return torch.zeros_like(staying[..., :1])
        return staying.amax(dim=-1, keepdim=True)

    def slab(self, heights: Tensor) -> Tensor:
        precision = _like(self.batch.slab_precision, heights)
        return priors.log_slab(heights, precision, self.batch.shared.slab).exp() + _LEAST_SLAB

    def prices(self, heights: Tensor) -> Tensor:
        """A jump's factor for each short segment beside it."""
        return priors.log_crowding(heights, self.batch.crowding).exp()
