"""The model of a curve, as the tensors that pass between the engines and the summaries.

    value[t] = level[t] + noise_sd[t] * (slow[t] + white[t])
    level[t] = level[t - 1] + elapsed[t] * slope[t - 1] + its drift + perhaps a jump
    slope[t] = slope[t - 1] + its drift + perhaps a bend
    slow[t] = rho * slow[t - 1] + its innovation

All that is random is Gaussian, with a variance in proportion to sigma squared. A point may have one shock, whose kind
adds to those variances. Given the kinds and the parameters, a Kalman filter integrates the rest out.
"""

from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._prepare.batch import Batch
from nose_torch._sample.tensors import Draws

# The columns of a point. The level's drift has the variance LEVEL * DRIFT, and the slope's SLOPE * DRIFT + DECAY *
# STEEPNESS. CHANCE multiplies the prior of a change there.
VALUE, ELAPSED, NOISE_SD, DRIFT, STEEPNESS, CHANCE = range(6)
# The parameters are logs. The first four variances are shares of their sum, and MEMORY is the log odds of rho.
WHITE, SLOW, LEVEL, SLOPE, DECAY, MEMORY = range(6)
# What a kind of shock adds to a variance: the level's and the slope's, which grow with the noise where that is louder
# than usual; and the white noise's. A lurch is a heavy tail of the level's drift. It adds LURCH * LEVEL^3 * DRIFT, so
# it cannot pose as a jump unless that drift carries the series.
JUMP, BEND, WILD, LURCH = range(4)
CHANGES, WILD_POINTS, LARGE_LURCHES, SMALL_LURCHES = range(4)  # the families of kinds. Kind 0 is no shock.
# Of the level less the value; of its square; of the slope; and of the standardised error of the filter's forecast.
OFFSET, SQUARED_OFFSET, MEAN_SLOPE, SURPRISE = range(4)

MOVES = 2  # of the parameters, in a sweep
_SHORTEST_STRIDE, _LONGEST_STRIDE = 8.0, 5.0  # of those moves; the first is over the root of the length


@dataclass(frozen=True)
class Kinds:
    """What all series' shocks have in common."""

    families: Tensor  # (kind,), as is the next
    shares: Tensor  # the prior of each within its family
    # (family, 2), but for the changes: with k of its shocks in n points, the odds of one more at a given point are
    # (first + further * k) / (n - k)
    rates: Tensor
    level_tilt: float  # the prior of the parameters falls as this power of the level's drift,
    slope_tilt: float  # and as this one of SLOPE and of DECAY


@dataclass(frozen=True)
class CurveBatch(Batch):
    accounts: Tensor  # (series, 1): of the line filter
    kinds: Kinds
    points: Tensor  # (series, time, column)
    shocks: Tensor  # (series, kind, 4)
    first_variances: Tensor  # (series, 2): of the first level and slope, about 0
    bounds: Tensor  # (series, 2, parameter): between which its prior is flat
    probes: Tensor  # (series, probe): the points at which each draw has the level
    draws_paths: bool  # whether it has the level at all points too

    def change_odds(self) -> Tensor:
        """(series, count): the prior odds of one more change at a given point, times the points that are left."""
        odds = (rows.after(self.log_prior, -torch.inf) - self.log_prior).exp().nan_to_num(0)
        return odds * (self.length[:, None] - rows.indices(odds))

    def log_strides(self) -> Tensor:
        """(series, 2). A move is of any size between them: the data may fix a parameter closely or hardly at all."""
        shortest = _SHORTEST_STRIDE * self.length.double().rsqrt()
        return torch.stack([shortest, torch.full_like(shortest, _LONGEST_STRIDE)], dim=1).log()


@dataclass(frozen=True)
class CurveState(PerSeries):
    parameters: Tensor  # (series, chain, parameter)
    sigma: Tensor  # (series, chain)
    kinds: Tensor  # (series, chain, time)


def variances_of(parameters: Tensor) -> Tensor:
    """From their logs, with rho in the place of MEMORY."""
    shares = parameters[..., :DECAY].softmax(dim=-1)
    return torch.cat([shares, parameters[..., DECAY, None].exp(), parameters[..., MEMORY, None].sigmoid()], dim=-1)


@dataclass(frozen=True)
class Moments(PerSeries):
    """Means over all chains and draws."""

    values: Tensor  # (series, time, moment)


@dataclass(frozen=True)
class CurveDraws(Draws):
    """The places are those of the changes, and the levels add up their jumps from 0. A height is its mean, given the
    rest of the draw. The nuisance has the share of wild points in the tail's place. In sigma's it has the SD of the
    filter's forecasts, as a geometric mean along the series, which means the same however the variances share it."""

    slopes: Tensor  # as the levels, of the bends
    sigma: Tensor  # (series, chain, draw)
    parameters: Tensor  # (series, chain, draw, parameter)
    probes: Tensor  # (series, chain, draw, probe)
    paths: Tensor  # (series, chain, draw, time), or with no times
    moments: Moments

    @classmethod
    def of(
        cls, count: Tensor, places: Tensor, heights: Tensor, forecast_sd: Tensor, wild_share: Tensor, **rest: Any
    ) -> Self:
        """From what an engine has written: places, and heights with a last axis (JUMP, BEND), up to the count."""
        most = widest(count)
        used = rows.indices(places[..., :most]) < count[..., None]
        sums = pad(rows.running_sums(torch.where(used[..., None], heights[..., :most, :], 0), dim=-2), (0, 0, 1, 0))
        zero = torch.zeros_like(forecast_sd)
        nuisance = torch.stack([zero, forecast_sd, zero, wild_share], dim=-1)
        return cls(
            count, torch.where(used, places[..., :most], NOWHERE), sums[..., JUMP], nuisance, sums[..., BEND], **rest
        )
