"""Do steps fit? Quick tests that pick the series for which other accounts are worth running.

They only save time, and spare runs of modest steps from a contest that a curve would too often win. Which account a
series gets is decided in `accounts`.
"""

import enum
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.models.counts import counts_of, stabilised
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.robust import lag_correlation, robust_sd, running_medians
from nose_torch._prepare.seasons import FEWEST_CYCLES
from nose_torch._prepare.segments import bounds_of
from nose_torch._prepare.spectrum import Moves, has_lines
from nose_torch._prepare.wild import PLAIN_JUMP

_FEWEST_POINTS = 12
_SLIGHT, _CORRELATED = 0.33, 0.6  # values of rho
_ONWARD, _NEARLY_NONE, _TURNS_BACK = 0.75, -0.11, -1 / 3  # correlations of successive differences
_SWELL_POINTS = 6
_MANY_CLEAR_STEPS, _LONG_STAIRCASE = 4, 4
_SLOPED = 3.0  # z-score
_SHORTEST_STEP_CYCLE = 30  # rows: two of the longest default spacing. A quicker cycle is a season, never steps.
# In log-likelihood: the lead over a line that makes a step clear, and what a step gains by being chosen for these data.
_CLEAR_STEP, _OVERFIT = 10.0, 2.9


class Doubt(enum.IntEnum):
    NONE = 0
    SLIGHT = 1  # with no line in the spectrum, so that a search for seasons would be wasted
    PLAIN = 2


def _gaussian(prepared: Prepared, settings: Settings) -> tuple[Tensor, Tensor]:
    """Values with noise of about even size, and the roots of their weights."""
    if settings.model not in COUNT_MODELS:
        return prepared.unweighted()
    counts, exposure, weights = counts_of(prepared, settings)
    return stabilised(counts, exposure, settings), (weights * exposure / prepared.dispersion).sqrt()


def too_many_jumps(prepared: Prepared, settings: Settings) -> Tensor:
    """Whether more jumps show plainly than L allows. The chains may then give up on steps, and never reach L."""
    if settings.model != "mean" or not settings.max_changes:
        return torch.zeros_like(prepared.length, dtype=torch.bool)
    values, roots = prepared.unweighted()
    rises = running_medians(values, prepared.length)[0].diff().abs() * roots[:, 1:].minimum(roots[:, :-1])
    return rows.count(rises > PLAIN_JUMP) > settings.max_changes


def may_have_a_background(prepared: Prepared) -> Tensor:
    """Not a very short series, nor one of mostly flat runs, which are steps if anything is."""
    return (prepared.length >= _FEWEST_POINTS) & (2 * prepared.flat <= prepared.length)


@dataclass(frozen=True)
class Smoothness(PerSeries):
    """Whether a series moves without turning back, as a random walk or anything smoother does. No run of steps does.

    Under white noise, successive differences have a correlation of -1/2, whatever the steps; here it is about 0 or
    more. All are (series, 1).
    """

    correlation: Tensor
    error: Tensor  # its standard error
    varied: Tensor  # whether few moves are ties

    @classmethod
    def of(cls, values: Tensor, roots: Tensor, prepared: Prepared) -> "Smoothness":
        moves, real, size = values.diff() * roots[:, 1:], prepared.real[:, 1:], (prepared.length - 1).to(values.dtype)
        moves = moves - rows.median(moves, real)
        moves = torch.where(real & (moves.abs() > 1e-9), moves, 0)  # ties, but for rounding
        varied, moves = rows.count(moves != 0) >= 0.7 * size, (moves / robust_sd(moves, real)).clamp(-3, 3)
        return cls(rows.total(moves[:, 1:] * moves[:, :-1]) / rows.total(moves.square()), size.rsqrt(), varied)

    def plainly(self) -> Tensor:
        return self.perhaps() & (self.correlation > _NEARLY_NONE)

    def glides(self) -> Tensor:
        """Whether moves go on the same way, however long it rests between them."""
        return self.correlation > _ONWARD

    def perhaps(self) -> Tensor:
        """As far below 0 as a short walk's may fall."""
        least = (-3 * self.error).clamp(max=_NEARLY_NONE)
        return self.varied & (self.correlation > (2.8 * self.error - 0.5).maximum(least))


def smoothness(prepared: Prepared, settings: Settings) -> Smoothness:
    return Smoothness.of(*_gaussian(prepared, settings), prepared)


def may_wander(curve: Prepared) -> Tensor:
    """Not if its moves turn back nearly as those of white noise do. Chains that start as a walk could only lose."""
    found = Smoothness.of(*curve.unweighted(), curve)
    return ~(found.varied & (found.correlation < (-3 * found.error).clamp(max=_TURNS_BACK)))


class _Lines:
    """Weighted least squares between any bounds (series, stretch), from sums of w (1, t, t^2, y, t y)."""

    def __init__(self, sums: Tensor, start: Tensor, end: Tensor) -> None:
        weight, time, square, value, cross = rows.take(sums, end) - rows.take(sums, start)
        weight = weight.clamp(min=1e-12)
        self.weight, self.mean = weight, value / weight
        self.spread, self.pull = (square - time.square() / weight).clamp(min=1e-12), cross - time * self.mean
        self.filled = end > start + 1
        self.gain = torch.where(self.filled, self.pull.square() / self.spread, 0)  # of a slope, in squares

    def gain_of_means(self) -> Tensor:
        return rows.total(self.weight * self.mean.square())

    def gain_of_one_slope(self) -> Tensor:
        return rows.total(self.pull, self.filled).square() / rows.total(self.spread, self.filled)


def _swells(residuals: Tensor, real: Tensor) -> Tensor:
    """Whether short sums vary more than white noise's. Steps fitted to white noise leave them varying less."""
    sums, moves = rows.window_sums(residuals, _SWELL_POINTS - 1, 0), residuals.diff()
    ratio = 2 * rows.mean(sums.square(), real) / (_SWELL_POINTS * rows.mean(moves.square(), real[:, 1:]))
    return ratio.log() * rows.count(real).to(ratio.dtype).sqrt() > _SWELL_POINTS / 3  # about two thirds of an SD


def doubt_of_steps(prepared: Prepared, raw: Raw, places: Tensor, settings: Settings) -> Tensor:
    """(series, 1): the `Doubt` of steps at these places (series, change)."""
    (values, roots), real, bounds = _gaussian(prepared, settings), prepared.real, bounds_of(places, prepared.length)
    times, weights = rows.take(raw.clock, prepared.positions), roots.square()
    times = times / times.gather(1, prepared.length - 1).clamp(min=1e-300) - 0.5
    sums = rows.prefix_sums(
        weights * torch.stack([torch.ones_like(times), times, times.square(), values, times * values])
    )
    segments = _Lines(sums, bounds[:, :-1], bounds[:, 1:])
    residuals = (values - rows.take(segments.mean, rows.tally(places, values.shape[1]).cumsum(dim=1))) * roots
    rho = lag_correlation(residuals)
    twice_variance = 2 * rows.mean(residuals.square(), real) * (1 + rho) / (1 - rho) + 1e-12  # of a long stretch's mean

    freedom = rows.count(segments.filled).to(rho.dtype)
    own_slopes = (2 * rows.total(segments.gain) / twice_variance - freedom) / (2 * freedom + 9).sqrt()
    sloped = (2 * segments.gain_of_one_slope() / twice_variance).sqrt().maximum(own_slopes)

    # A step that was cut out of a slope fits its two segments hardly better than one line does.
    pairs, harmonic = _Lines(sums, bounds[:, :-2], bounds[:, 2:]), (1 / segments.weight).unfold(1, 2, 1).sum(dim=-1)
    lead = (segments.mean.diff().square() / harmonic - pairs.gain) / twice_variance
    soft = (places < NOWHERE) & (lead < _CLEAR_STEP)
    overfit = _OVERFIT * (1 - rho)  # in correlated noise, real steps are the easier to mistake for slopes
    cut_from_slopes = rows.total(overfit - lead, soft) > 0
    clear = bounds_of(rows.ordered(torch.where(soft, NOWHERE, places)), prepared.length)
    stretches = _Lines(sums, clear[:, :-1], clear[:, 1:])
    line = (stretches.gain_of_one_slope() + stretches.gain_of_means() - segments.gain_of_means()) / twice_variance
    cut_from_one_slope = line + (overfit + 1) * rows.count(soft) > 0
    slow = quick = torch.zeros_like(cut_from_slopes)
    if settings.period is None:
        given = Moves.of(raw.points.values, rows.take(raw.ticks(), raw.points.positions), raw.points.real)
        slow, quick = has_lines(given, FEWEST_CYCLES, 1 / _SHORTEST_STEP_CYCLE)
    swells = _swells(residuals - torch.where(rho < _SLIGHT, 0, rho) * rows.before(residuals), real)
    suspect = cut_from_slopes | cut_from_one_slope | swells | (sloped > _SLOPED - 1)
    staircase, one_way = rows.count(soft) > 1, rows.total(segments.mean.diff().sign(), soft).abs() == rows.count(soft)
    # With hardly a clear step, soft ones that all go one way are what a gentle curve leaves. A few do so by chance.
    gentle = (rows.count((places < NOWHERE) & ~soft) <= 1) & one_way & (rows.count(soft) >= _LONG_STAIRCASE)
    # Many clear steps show that the series is of that kind. Then it takes more evidence, or a wave to have made them.
    stepped, stark = (
        rows.count((places < NOWHERE) & (lead > times * _CLEAR_STEP)) > _MANY_CLEAR_STEPS for times in (1, 3)
    )
    strictness = 1 + 3 * stepped.double()
    plainly = (rho > 1 - (1 - _CORRELATED) / strictness) | (sloped > _SLOPED * strictness) | (quick & ~slow)
    drifts = swells & (rho * prepared.length.to(rho.dtype).sqrt() > _SLOPED)
    waves = slow & (((staircase | swells) & ~stark) | (rho > _SLIGHT))
    slight = waves | gentle | (~stepped & ((staircase & suspect) | drifts))
    return torch.where(plainly | (slight & (slow | quick)), Doubt.PLAIN.value, slight * Doubt.SLIGHT.value)
