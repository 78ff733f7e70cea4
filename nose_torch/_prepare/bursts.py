"""Bursts that a series has often, such as a program's pauses, are its noise. A rare one is an event.

An excursion is a run of points that are far from the running median, on one side of it. The excursions to a side are
bursts if they are many, short, and more clustered than independent noise would be. A series that often stays away
lives at several levels, and has none.
"""

import math

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.twins import twinned
from nose_torch._input.settings import Settings
from nose_torch._prepare import noise
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import MAD_TO_SD, robust_sd, wide_running_median
from nose_torch._prepare.wild import runs

_LEVEL_STRIDE, _SPREAD_STRIDE = 4, 9  # of the running medians. No burst is longer than the first one's reach.
FAR = 4.0  # noise SDs. An excursion goes so far, and lasts while it is over half as far.
FEWEST, WIDEST_APART = 8, 1000  # bursts; and points, on average
LONGEST_USUAL = 12  # points: half of the bursts' time is spent in shorter ones
BURSTS_PER_STAY = 5
EDGE = 6  # points, over which the running median follows a jump
CROWDED_ODDS = 0.5  # in the log, against a stretch that has them twice as often as the series
_TALLEST = 30.0  # noise SDs


@twinned
def upward_bursts(distances: Tensor, level_moves: Tensor, length: Tensor) -> Tensor:
    """(series, point): whether it is in one. The distances and the running median's moves are in noise SDs."""
    far = distances > FAR
    start, end = runs(distances > FAR / 2, length)
    far_before = rows.prefix_sums(far)
    far_points = rows.take(far_before, end) - rows.take(far_before, start)
    firsts = (far_points > 1) & (rows.indices(far) == start)
    number, sizes = rows.count(firsts), (end - start).double()

    often = (number >= FEWEST) & (number * WIDEST_APART >= length)
    clustered = rows.count(far & rows.after(far, False)) * length > 2 * rows.count(far).square()
    short = rows.median(sizes, far_points > 1) < LONGEST_USUAL
    stays = rows.count(level_moves > rows.median(distances, far) / 4) / (2 * EDGE)
    are_bursts = often & clustered & short & (number > BURSTS_PER_STAY * stays)
    # Geometric sizes seldom pass this. A longer excursion is an event among the bursts.
    usual = sizes <= rows.mean(sizes, firsts) * (1 + number.double().log())
    return are_bursts & usual & (far_points > 0)


@twinned
def crowded_stretch(far: Tensor, points: Points) -> Tensor:
    """(series, point): the stretch, if there is one, in which far points are clearly commoner than in the whole series.
    It is the peak of a CUSUM of Poisson log-likelihood ratios, discounted by the points that come together."""
    start, end = runs(far, points.length)
    together = rows.mean((end - start).double(), far).clamp(min=1)
    gains = (far.double() * math.log(2) - rows.mean(far.double(), points.real)) / together
    sums = rows.prefix_sums(gains)
    lowest, where_lowest = sums.cummin(dim=1)
    evidence, last = (sums - lowest).max(dim=1, keepdim=True)
    index = rows.indices(far)
    needed = CROWDED_ODDS + (rows.count(far) / together).log()  # the more there are, the likelier a crowd by chance
    return (evidence > needed) & (index >= where_lowest.gather(1, last)) & (index < last)


def without_bursts(points: Points, settings: Settings) -> Points:
    """Along a genome, short events are what is looked for. A crowded stretch, such as a warm-up, keeps its bursts: they
    are more than the series' usual noise, and without them its end would not show."""
    if settings.noise != "auto" or settings.preset == "copy-number":
        return points
    levels = wide_running_median(points.values, points.length, _LEVEL_STRIDE)
    residuals = torch.where(points.real, (points.values - levels) * points.weights.sqrt(), 0)
    # Slow noise strays further than its moves show.
    scale = noise.noise_scale(points.steps(), points.steps_real)[0].maximum(robust_sd(residuals, points.real))
    far = residuals.abs() > FAR * scale
    goes_on = rows.after(far, False)
    may_have_them = rows.count(far & goes_on).minimum(rows.count(far & ~goes_on)) >= FEWEST  # pairs, and runs
    wanted = fetch(may_have_them[:, 0], Wait.GROUPS)
    if not wanted.any():
        return points

    some = torch.as_tensor(np.flatnonzero(wanted), device=points.device)
    distances = torch.zeros_like(residuals)
    distances[some] = _distances_of_bursts(points.select(some), levels[some], residuals[some], scale[some])
    return points.set_aside(distances)


def _distances_of_bursts(points: Points, levels: Tensor, residuals: Tensor, scale: Tensor) -> Tensor:
    """(series, point): in noise SDs, and 0 outside them."""
    crowded = crowded_stretch(residuals.abs() > FAR * scale, points)
    scale = scale.maximum(MAD_TO_SD * wide_running_median(residuals.abs(), points.length, _SPREAD_STRIDE))
    distances = residuals / scale
    earlier = rows.take(levels, rows.indices(levels) - EDGE)
    level_moves = (levels - earlier).abs() * points.weights.sqrt() / scale * points.real
    upward, downward = (upward_bursts(own, level_moves, points.length) for own in (distances, -distances))
    return torch.where((upward | downward) & ~crowded, distances, 0)


def widening(points: Points) -> Tensor:
    """(series, 1): the factor by which the noise SD grows beside bursts that dwarf it, so that shifts which are lost
    next to them are no changes."""
    return (rows.quantile(points.wild.abs().double(), points.wild != 0, 0.75) / _TALLEST).clamp(min=1)
