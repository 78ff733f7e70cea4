"""The priors of a curve's shocks and variances. Sizes are in noise SDs, and times in points."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._input.settings import Settings
from nose_torch._sample.curves.tensors import CHANGES, LARGE_LURCHES, SMALL_LURCHES, WILD_POINTS, Kinds

_FURTHER_CHANGE = 2.0  # its price after the first, in log prior. A curve's misfit would otherwise be told as jumps.

# A change is a jump, a jump with a bend, or under the trend model a bend alone. Its SD is one of a few classes that
# are equally likely, and evenly spaced in the log up to the largest move or the steepest slope of the series.
CLASSES = 4
_SMALLEST_JUMP, _SMALLEST_STEP = 3.0, 1.5
_SMALLEST_BEND = 8.0  # over the whole series
_BOTH = 0.3  # the probability that a jump is a bend as well
_RECOVERY = 30.0  # such a bend would undo the jump in about so many points

# Wild points and large lurches have these SDs, whose priors fall as the power _TAIL of them.
FAR, _TAIL = np.array([4.0, 12.0, 36.0]), 1.5
_SMALL_LURCH = 2.5
# Each of those families learns its rate: see `Kinds.rates`. The large lurches are rarer, so that a walk's few large
# moves stay jumps.
_FIRST_SHOCK, _FURTHER_SHOCK = 0.3, 0.8

_LEAST_SHARE = 1e-3  # of a variance that counts for nothing
_MEMORY = (0.25, 0.85)  # the range of rho. Slower noise is the level's drift.
# The prior of a drift falls as this power of it, where the account is of steps. So it does under the trend model, or
# any corner would be a tight curve.
_TILT = 1.0
_ABSENT = 1e-40  # a variance that the noise option rules out


def _are_plain_steps(are_steps: bool, settings: Settings) -> bool:
    """Beside a season. With no drift to take them for, their jumps may be as faint and as many as any steps'."""
    return are_steps and not settings.traits.has_bends


def further_price(are_steps: bool, settings: Settings) -> float:
    return 0.0 if _are_plain_steps(are_steps, settings) else _FURTHER_CHANGE


def kinds(are_steps: bool, settings: Settings, device: torch.device) -> Kinds:
    is_trend = settings.traits.has_bends
    jumps = 0.5 if is_trend else 1.0
    has_tails = settings.noise in ("auto", "student")
    far = has_tails * FAR**-_TAIL / (FAR**-_TAIL).sum()
    shares = {
        CHANGES: np.repeat([jumps * (1 - _BOTH), jumps * _BOTH, 1 - jumps], CLASSES) / CLASSES,
        WILD_POINTS: far,
        LARGE_LURCHES: far,
        SMALL_LURCHES: np.array([has_tails]),
    }
    families = np.repeat(list(shares), [len(family) for family in shares.values()])
    firsts = np.array([0, _FIRST_SHOCK, _FIRST_SHOCK / 10, _FIRST_SHOCK])
    return Kinds(
        families=torch.as_tensor(np.r_[CHANGES, families], dtype=torch.int32, device=device),
        shares=torch.as_tensor(np.concatenate([[0], *shares.values()]), device=device),
        rates=torch.as_tensor(np.stack([firsts, np.full(len(firsts), _FURTHER_SHOCK)], axis=1), device=device),
        level_tilt=_TILT * are_steps,
        slope_tilt=_TILT * (are_steps or is_trend),
    )


def _classes(smallest: Tensor, largest: Tensor) -> Tensor:
    """(series, class) of variances. Each SD is at least twice the one before."""
    steps = torch.linspace(0, 1, CLASSES, dtype=smallest.dtype, device=smallest.device)
    ratio = (largest / smallest).clamp(min=2 ** (CLASSES - 1))
    return (smallest * ratio**steps).square()


def shocks(moves: Tensor, slopes: Tensor, real: Tensor, are_steps: bool, settings: Settings) -> Tensor:
    """`CurveBatch.shocks`, in the order of `kinds`. A jump is larger than the usual move, too."""
    smallest_jump = _SMALLEST_STEP if _are_plain_steps(are_steps, settings) else _SMALLEST_JUMP
    if settings.slab_precision:
        smallest_jump = 1 / settings.slab_precision
    usual_move = rows.median(moves.abs(), real).clamp(min=1)
    jumps = _classes(smallest_jump * usual_move, rows.largest(moves.abs(), real))
    bends = _classes(_SMALLEST_BEND / rows.count(real).to(moves.dtype), rows.largest(slopes.abs(), real))

    none = torch.zeros_like(jumps)
    of_the_level = torch.cat([jumps, jumps, none], dim=1)
    of_the_slope = torch.cat([none, jumps / _RECOVERY**2, bends], dim=1)
    changes = pad(torch.stack([of_the_level, of_the_slope], dim=-1), (0, 2, 1, 0))
    others = [(0, 0, sd**2, 0) for sd in FAR] + [(0, 0, 0, sd**2) for sd in (*FAR, _SMALL_LURCH)]
    return torch.cat([changes, changes.new_tensor(others).expand(len(changes), -1, -1)], dim=1)


def bounds(length: Tensor, settings: Settings) -> Tensor:
    """`CurveBatch.bounds`. The least drift of the level and of the slope would not show over the whole series."""
    least = math.log(_LEAST_SHARE) + torch.zeros_like(length, dtype=torch.float64)
    most = torch.zeros_like(least)
    absent = (most + math.log(_ABSENT),) * 2
    is_correlated = settings.noise in ("auto", "correlated")
    ranges = (
        (least, most),
        (least, most) if is_correlated else absent,
        (least - 2 * length.double().log(), most) if is_correlated else absent,
        (least - 4 * length.double().log(), most),
        (least, most),
        tuple(most + math.log(rho / (1 - rho)) for rho in _MEMORY) if is_correlated else (most, most),
    )
    return torch.stack([torch.cat(ends, dim=1) for ends in ranges], dim=-1)
