"""The line filter: a bank of Kalman filters for a level and a slope that drift and jump. One pass gives the evidence.

A lane is one setting of the dynamics, and stands for one account of the series. All share one model of the noise: it is
Student, and its scale is followed as it goes. So their evidence can be compared.
"""

import enum
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.records import PerSeries
from nose_torch._batched.twins import twinned
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import guessed_correlation


class Account(enum.IntEnum):
    """What a series is, besides its jumps and its season."""

    STEPS = 0
    LINE = 1
    WALK = 2


class Dynamics(NamedTuple):
    """Variances are in units of the noise's, and per step of time."""

    rho: float = 0.0  # of the AR(1) noise
    level_drift: float = 0.0  # the variance of the level's random walk
    slope_drift: float = 0.0  # the same of the slope
    slope_decay: float = 0.0  # more of that, in proportion to slope^2 / time. It takes in power laws and exponentials.
    jump: float = 0.0  # the variance of a jump's height
    bend: float = 0.0  # and of the change of slope at a jump
    first_jumps: float = 0.0  # made-up jumps, in `LineNoise.rate_points` made-up points
    first_slope: float = 0.0  # its variance
    learning: float = 1.0  # what each jump so far counts towards the rate of jumps
    fading: float = 0.0  # the slope falls as 1 / (1 + fading * time), so the level is a line in the log of time


class Lane(NamedTuple):
    account: Account
    dynamics: Dynamics
    odds: float  # its log prior, but for a constant


# A curve seldom jumps, however often it has. Otherwise it would be steps with a slope for free.
# Its jumps are about as large as those of the curves that are then sampled.
_CURVE = Dynamics(jump=30, first_jumps=0.3, learning=0)
_DECAY = _CURVE._replace(rho=0.3, first_slope=1e6, slope_decay=1)
# Its rho is raised to the series' own. Otherwise steps would win on a line's correlated noise, and not on its shape.
_CORRELATED_LINE = _DECAY._replace(slope_drift=100, bend=0.01)
# In the lanes of a line, the slope's variances and fading are for a whole piece: its length is the step of time.
LANES = (
    Lane(Account.STEPS, Dynamics(jump=2, first_jumps=1.5), -1.1),
    Lane(Account.STEPS, _CURVE, -1.1),
    Lane(Account.STEPS, Dynamics(rho=0.2, jump=6, first_jumps=1), -1.1),
    Lane(Account.STEPS, Dynamics(rho=0.5, jump=10, first_jumps=1), -1.1),
    Lane(Account.LINE, _CURVE._replace(first_slope=25), -2.5),
    Lane(Account.LINE, _CURVE._replace(first_slope=400, slope_drift=300), -2.5),
    Lane(Account.LINE, _CURVE._replace(first_slope=4e4, slope_drift=3e4), -2.5),
    Lane(Account.LINE, _CURVE._replace(first_slope=1e4, fading=33, slope_decay=0.3), -2.5),
    Lane(Account.LINE, _CORRELATED_LINE, -2.5),
    Lane(Account.LINE, _DECAY._replace(slope_drift=1e6, jump=100, bend=1), -2.5),
    Lane(Account.WALK, _CURVE._replace(level_drift=0.003, jump=60), -3.5),
    Lane(Account.WALK, _CURVE._replace(level_drift=0.01, jump=60), -5),
    Lane(Account.WALK, _CURVE._replace(level_drift=0.04, jump=60), -8.5),
    Lane(Account.WALK, _CURVE._replace(level_drift=0.3, jump=100), -4),
    Lane(Account.WALK, Dynamics(rho=0.8, jump=100, first_jumps=0.3), -4),
    Lane(Account.WALK, Dynamics(rho=0.5, level_drift=30, first_slope=1e5, jump=3000, first_jumps=0.3), -4),
)
ADAPTED_LANE = [lane.dynamics for lane in LANES].index(_CORRELATED_LINE)
DOUBT, MOST_RHO = 2.0, 0.7  # the guess at rho is lowered by so many over the root of the length; and capped
PIECE = 4096  # moves. A longer series is filtered in pieces side by side.
FIRST_POINTS = 40  # that give the first guess at the noise's scale
MEDIAN_SECOND_DIFFERENCE = 0.6745 * math.sqrt(6)  # in size, of standard white noise
LEAST_SCALE = 1e-15  # of the first guess, which keeps squares within float32


@dataclass(frozen=True)
class LineNoise:
    """What all lanes share."""

    squarings: int = 2  # the Student density has the power 2^squarings, which takes no logarithm
    wide_share: float = 0.15  # of the jumps, those that are Cauchy
    wide_scale: float = 4.0  # times the lane's usual jump
    rate_points: float = 100.0
    most_rate: float = 0.2  # of jumps. A level that jumps at most points is a walk, and must compete as one.
    first_points: float = 8.0  # the weight of the first guess at the scale
    memory: float = 100.0  # points, over which the scale is followed
    gain: float = 1.4  # one over the information on the log variance in a Student point, as a share of a Gaussian's

    @property
    def freedom(self) -> float:
        return 2.0 ** (self.squarings + 1) - 1

    @property
    def constant(self) -> float:
        """Of the Student density."""
        ratio = math.exp(math.lgamma((self.freedom + 1) / 2) - math.lgamma(self.freedom / 2))
        return ratio / math.sqrt(math.pi * self.freedom)


@dataclass(frozen=True)
class Moves(PerSeries):
    """What an engine takes. Moves are in units of a first guess at the noise's SD."""

    points: Tensor  # (series, point, 3): the move to it, the time that took, and one over its weight
    length: Tensor  # (series,), as is the next
    most_precision: Tensor  # one over the least scale that the noise may reach
    dynamics: Tensor  # (series, field of Dynamics, lane)
    noise: LineNoise
    looks_back: bool = False  # whether the jumps are wanted too


@dataclass(frozen=True)
class Filtered(PerSeries):
    evidence: Tensor  # (series, lane): the log density of the moves
    jumps: Tensor | None  # (series, point, lane): the probability of a jump, given the points before and after


RunLines = Callable[[Moves], Filtered]


def _tables() -> np.ndarray:
    """(2, field of Dynamics, lane): the value, and the power of a piece's length that it is divided by."""
    of_any = Dynamics(fading=1, learning=0)
    of_a_line = of_any._replace(slope_drift=3, first_slope=2)
    powers = [of_a_line if lane.account is Account.LINE else of_any for lane in LANES]
    return np.array([[lane.dynamics for lane in LANES], powers], np.float64).transpose(0, 2, 1).copy()


TABLES = _tables()
_ODDS = np.array([[lane.odds if lane.account is account else -np.inf for lane in LANES] for account in Account])
# Beside a season, steps under correlated noise count as a walk: the prior of steps would tell its swings as jumps.
_HAS_SLOW_NOISE = np.array([lane.account is Account.STEPS and lane.dynamics.rho > 0 for lane in LANES])
_SEASONAL_ODDS = np.where(_HAS_SLOW_NOISE, _ODDS[[Account.WALK, Account.LINE, Account.STEPS]], _ODDS)


def _dynamics(length: Tensor, rho: Tensor) -> Tensor:
    values, powers = torch.as_tensor(TABLES, device=length.device)
    table = values * (-powers * length.log()[..., None]).exp()
    least_rho = (rho - DOUBT * length.rsqrt()).clamp(max=MOST_RHO)
    table[:, Dynamics._fields.index("rho"), ADAPTED_LANE, None].clamp_(min=least_rho)
    return table


def _first_scale(differences: Tensor, real: Tensor) -> Tensor:
    """From second differences, which a slope does not disturb."""
    turns = differences[:, :FIRST_POINTS].diff().abs()
    return rows.median(turns, real[:, 1:FIRST_POINTS]) / MEDIAN_SECOND_DIFFERENCE


@twinned()
def rounding_step(moves: Tensor, real: Tensor) -> Tensor:
    """(series, 1): the step of rounding that would turn so many of the moves into ties. With no ties, the smallest
    move. On a steep slope that is far more than the step, which is no larger than a typical second difference either.
    The real moves come first, and the others are 0."""
    moving = moves != 0
    ties = 1 - rows.mean(moving.to(moves.dtype), real)
    turns = (moves - rows.before(moves)).abs()
    return rows.quantile(moves.abs(), moving, ties).minimum(rows.median(turns, real & (turns > 0)))


def _in_pieces(values: Tensor, overlap: int = 0) -> Tensor:
    """From (series, move + overlap) to (series * piece, move + overlap)."""
    moves = values.shape[1] - overlap
    if moves <= PIECE:
        return values
    return pad(values, (0, -moves % PIECE)).unfold(1, PIECE + overlap, PIECE).flatten(0, 1)


def moves_of(points: Points, clock: Tensor, least_scale: Tensor) -> tuple[Moves, Tensor]:
    """Of the pieces; and their unit (series * piece, 1)."""
    real = points.steps_real
    differences = torch.where(real, points.values.diff(), 0)
    least_scale = least_scale.maximum(rounding_step(differences, real) / math.sqrt(12)).clamp(min=1e-300)
    elapsed = torch.where(real, clock.diff(), 0)
    elapsed = elapsed / rows.mean(elapsed, real).clamp(min=1e-300)

    real, differences, elapsed = map(_in_pieces, (real, differences, elapsed))
    variances = _in_pieces(points.weights.reciprocal(), overlap=1)
    least_scale = least_scale.repeat_interleave(len(real) // len(least_scale), dim=0)
    length = rows.count(real) + 1
    scale = _first_scale(differences, real).maximum(least_scale)
    moves = Moves(
        torch.stack([pad(differences / scale, (1, 0)), pad(elapsed, (1, 0)), variances], dim=-1),
        length[:, 0].int(),
        (scale / least_scale).clamp(max=1 / LEAST_SCALE)[:, 0],
        _dynamics(length.to(clock.dtype), guessed_correlation(differences, real)),
        LineNoise(),
    )
    return moves, scale


def log_evidence(points: Points, clock: Tensor, least_scale: Tensor, run: RunLines, seasonal: bool = False) -> Tensor:
    """(series, account): the log density of each series' values after its first, times the account's prior. In each
    piece of the series, that is the sum over the account's lanes.

    `clock` (series, point) has the times. The noise's SD is at least `least_scale` (series, 1), and at least that of
    its rounding.
    """
    moves, scale = moves_of(points, clock, least_scale)
    by_lane = run(moves).evidence - (moves.length[:, None] - 1) * scale.log()
    by_account = (
        by_lane[:, None] + torch.as_tensor(_SEASONAL_ODDS if seasonal else _ODDS, device=clock.device)
    ).logsumexp(dim=2)
    by_piece = by_account.view(len(clock), -1, len(Account))
    return rows.total(by_piece.mT, (moves.length > 1).view(len(clock), 1, -1))[..., 0]


def hindsight(
    points: Points, clock: Tensor, accounts: Collection[Account], run: RunLines
) -> tuple[Tensor, dict[str, Tensor]]:
    """Under the lane of these accounts that has the most evidence: the probability (series, point) of a jump, and
    that lane's `Dynamics` in the first piece, by name, each (series,)."""
    moves = moves_of(points, clock, torch.zeros_like(clock[:, :1]))[0]
    found = run(moves.replace(looks_back=True))
    assert found.jumps is not None
    wanted = torch.as_tensor(np.isfinite(_ODDS[list(accounts)]).any(axis=0), device=clock.device)
    by_piece = found.evidence.view(len(clock), -1, len(LANES))
    best = torch.where(wanted, rows.total(by_piece.mT)[..., 0].nan_to_num(-1e300), -torch.inf).argmax(dim=1)

    series = torch.arange(len(clock), device=clock.device)
    jumps = found.jumps.unflatten(0, by_piece.shape[:2])[series, :, 1:, best]
    dynamics = moves.dynamics.unflatten(0, by_piece.shape[:2])[series, 0, :, best]
    by_name = dict(zip(Dynamics._fields, dynamics.unbind(1), strict=True))
    return pad(jumps.flatten(1), (1, 0))[:, : clock.shape[1]], by_name
