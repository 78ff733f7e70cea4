"""What each channel is like between given changes, and what of that moves at each."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._prepare.segments import bounds_of
from nose_torch._regimes.designs import earlier_channels
from nose_torch._regimes.recordings import Recordings
from nose_torch._regimes.regression import Fitted, Stretches

_MOVED = 3.0  # standard errors
_MOST_CORRELATION = 0.999


def at_points(by_segment: Tensor, segment: Tensor) -> Tensor:
    """From (recording, channel, segment, ...), for the segment (recording, point) of each point."""
    whose = torch.arange(len(segment), device=segment.device)[:, None]
    return by_segment.transpose(1, 2)[whose, segment].transpose(1, 2)


def _correlation(first: Tensor, second: Tensor, bounds: Tensor) -> Tensor:
    """(recording, channel, segment), of errors that are 0 where they are not seen."""
    either_missing = (first == 0) | (second == 0)
    terms = first.new_zeros((*first.shape[:2], first.shape[2] + 1))

    def sums(one: Tensor, other: Tensor) -> Tensor:
        terms[..., 1:].copy_(one).mul_(other).masked_fill_(either_missing, 0)
        return rows.take(rows.accumulate(terms), bounds[:, None]).diff()

    products, of_first, of_second = sums(first, second), sums(first, first), sums(second, second)
    return (products / (of_first * of_second).sqrt()).nan_to_num(0, 0, 0).clamp(-_MOST_CORRELATION, _MOST_CORRELATION)


def _filled(fitted: Fitted) -> Tensor:
    """A channel that has no value in a segment keeps the coefficients of the one before, or else of the first after."""
    has_values = fitted.count > 0
    source = torch.where(has_values, rows.indices(has_values), rows.first(has_values)).cummax(dim=-1).values
    return fitted.coefficients.gather(2, source[..., None].expand_as(fitted.coefficients))


@dataclass(frozen=True)
class Segments:
    """On the unit scale. The first coefficient is the level, at the mean of the regressors."""

    bounds: Tensor  # (recording, segment + 1)
    of_point: Tensor  # (recording, point): its segment
    fitted: Fitted
    errors: Tensor  # (recording, channel, point)
    memory: Tensor  # (recording, channel, segment): their lag-1 correlation

    @classmethod
    def of(cls, recordings: Recordings, places: Tensor) -> "Segments":
        bounds = bounds_of(places, recordings.length)
        columns = recordings.columns()
        fitted = Stretches(columns, recordings.values, recordings.seen).fit(bounds[:, :-1], bounds[:, 1:])
        fitted = Fitted(fitted.count, _filled(fitted), fitted.inverse, fitted.variance)

        opens = rows.tally(places, recordings.values.shape[2])
        of_point = opens.cumsum(dim=1)
        theta = (at_points(fitted.coefficients, of_point) * torch.stack(columns, dim=-1)).sum(dim=-1)
        errors = (recordings.values - theta) * recordings.seen
        memory = _correlation(errors, rows.before(errors) * (opens == 0)[:, None], bounds)
        return cls(bounds, of_point, fitted, errors, memory)

    @property
    def long_run_variance(self) -> Tensor:
        """(recording, channel, segment): that of white noise which would leave the level as unsure."""
        memory = self.memory.clamp(min=0)
        return self.fitted.variance * (1 + memory) / (1 - memory)


def _z_scores(values: Tensor, variances: Tensor) -> Tensor:
    """Of the differences along the last axis."""
    return (values.diff().abs() / (variances[..., 1:] + variances[..., :-1]).sqrt()).nan_to_num(0)


def _with_neighbours(segments: Segments, variances: Tensor) -> tuple[Tensor, Tensor]:
    """(recording, channel, change): the z-score and the size of the clearest change in a correlation of its own."""
    scores = torch.zeros_like(variances[..., 1:])
    sizes = torch.zeros_like(scores)
    for distance, earlier in enumerate(earlier_channels(segments.errors), 1):
        correlation = _correlation(segments.errors, earlier, segments.bounds)
        of_later = torch.stack([_z_scores(correlation.atanh(), variances), correlation.diff().abs()])
        for score, size in (of_later, pad(of_later[:, :, distance:], (0, 0, 0, distance))):
            sizes = torch.where(score > scores, size, sizes)
            scores = scores.maximum(score)
    return scores, sizes


def what_moved(recordings: Recordings, segments: Segments, only_means: bool) -> tuple[Tensor, Tensor]:
    """(recording, channel, change): a bit for each of ASPECTS and of the slopes that has moved; and how far the channel
    has, as the root of the sum of their squared effects on a value. Something moves in at least one channel."""
    fitted, memory = segments.fitted, segments.memory
    coefficients = fitted.coefficients.movedim(-1, 0)
    variances = fitted.inverse.diagonal(dim1=-2, dim2=-1).movedim(-1, 0) * segments.long_run_variance
    of_level, *of_slopes = _z_scores(coefficients, variances)

    spread = fitted.variance.sqrt()
    per_value = (1 + memory.square()) / (1 - memory.square()) / fitted.count  # the variance of a correlation's atanh
    of_spread = _z_scores(spread.clamp(min=1e-9).log(), per_value / 2)
    of_memory = _z_scores(memory.atanh(), per_value)
    of_correlation, correlation_change = _with_neighbours(segments, per_value)
    of_noise = torch.stack([of_spread, of_memory, of_correlation]) * (not only_means)
    scores = torch.stack([of_level, *of_noise, *of_slopes]) * recordings.varies
    moved = (scores > 0) & (scores >= scores.amax(dim=(0, 2), keepdim=True).clamp(max=_MOVED))

    usual = (spread[..., 1:] + spread[..., :-1]) / 2
    in_noise = torch.stack([spread.diff(), usual * memory.diff(), usual * correlation_change]) * moved[1:4]
    columns = torch.cat(recordings.columns(), dim=1) * (rows.indices(segments.of_point) < recordings.length)[:, None]
    products = rows.total(columns[:, :, None] * columns[:, None])[..., 0] / recordings.length[..., None]
    steps = fitted.coefficients.diff(dim=2)
    in_theta = (steps[..., :, None] * products[:, None, None] * steps[..., None, :]).sum(dim=(-2, -1))
    bits = 2 ** torch.arange(len(moved), device=moved.device)[:, None, None, None]
    return (moved * bits).sum(dim=0), (in_theta + in_noise.square().sum(dim=0)).sqrt()
