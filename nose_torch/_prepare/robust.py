"""Statistics of series that steps and outliers do not disturb: their noise, and which points are wild."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.points import Points
from nose_torch._prepare.refusals import FEWEST_POINTS

WILD = 6.0  # noise SDs
_FLAT_RUN = 8
_MAD_TO_SD = 1.4826


def running_median(values: Tensor, length: Tensor, wide: Tensor | None = None) -> Tensor:
    """Over 3 points, or over 5 in the series that are `wide`; mirrored at the ends."""
    index = torch.arange(-2, values.shape[1] + 2, device=values.device).abs()
    padded = rows.take(values, index.minimum(2 * (length - 1) - index))
    left, right = padded[:, 1:-3], padded[:, 3:-1]
    if wide is not None:
        far_left, far_right = torch.where(wide, padded[:, :-4], left), torch.where(wide, padded[:, 4:], right)
        left, right = (
            torch.maximum(far_left.minimum(left), right.minimum(far_right)),
            torch.minimum(far_left.maximum(left), right.maximum(far_right)),
        )
    return values.clamp(left.minimum(right), left.maximum(right))


def running_mean(values: Tensor, real: Tensor, reach: int) -> Tensor:
    """Over `reach` points either side, or as many as there are."""
    return rows.window_sums(torch.where(real, values, 0), reach, reach) / rows.window_sums(real, reach, reach).clamp(
        min=1
    )


def unless_too_few(keep: Tensor, real: Tensor) -> Tensor:
    return keep | (rows.count(keep & real) < FEWEST_POINTS)


def tame(values: Tensor, points: Points, scale: Tensor, distance: Tensor) -> Tensor:
    """False at wild points: one, or two in a row, that are far from their neighbours and too few to be a segment."""
    keep = (values - running_median(values, points.length, distance > 2)).abs() <= WILD * scale
    return unless_too_few(keep | (distance < 2), points.real)


def tame_in_size(values: Tensor, length: Tensor, distance: Tensor, reach: int = 8) -> Tensor:
    """The same for values of typical size 1 whose size may change: wild is far beyond the third largest nearby."""
    sizes, width = values.abs(), values.shape[1]
    large = rows.marked((sizes > 2 * WILD) & (rows.indices(sizes) < length) & (distance > 1) & (length > 2 * reach))
    window = torch.arange(2 * reach + 1, device=values.device)
    around = (large - reach).minimum(length - 2 * reach - 1).clamp(min=0)[..., None] + window
    peers = WILD * rows.take(sizes, around.flatten(1)).view_as(around) >= rows.take(sizes, large)[..., None]
    return rows.tally(torch.where(peers.sum(dim=-1) < 3, large, width), width) == 0


def robust_sd(centred: Tensor, real: Tensor) -> Tensor:
    """An SD that ignores a few large values, and stays positive where most values are 0 and some are not."""
    sizes = centred.abs()
    moving = real & (sizes > 0)
    typical = rows.median(sizes, moving)
    sparse = rows.mean((sizes / typical).clamp(max=4).square(), real).sqrt().nan_to_num()
    return typical * torch.where(10 * rows.count(moving) > 9 * rows.count(real), _MAD_TO_SD, sparse)


def noise_floor(points: Points) -> Tensor:
    """Below this SD, float64 prefix sums of squared levels would lose the noise."""
    levels = running_median(points.values, points.length)
    spread = rows.largest(levels, points.real) - rows.smallest(levels, points.real)
    return 1e-7 * points.length.to(spread.dtype).sqrt() * spread


def noise_scale(steps: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """From `Points.steps`: the noise SD, and the number of points in flat runs, which do not count towards it."""
    moving, still, size = real & (steps != 0), real & (steps == 0), rows.count(real)
    run_ends = rows.window_sums(still, _FLAT_RUN - 1, 0) == _FLAT_RUN
    flat = rows.window_sums(run_ends, 0, _FLAT_RUN - 1) > 0
    adjacent = rows.count(moving[:, 1:] & moving[:, :-1])
    noiseless = (adjacent < (size // 8).clamp(1, 5)) & (2 * rows.count(moving) < size)
    scale = torch.where(noiseless, rows.smallest(steps.abs(), moving) / 20, robust_sd(steps, real & ~flat))
    return scale, torch.where(noiseless, rows.count(still), rows.count(flat)).to(steps.dtype)


def local_weights(steps: Tensor, real: Tensor, reach: int = 15) -> Tensor:
    """From steps in noise SDs: weights of the points that are below 1 where the noise is louder than usual. All are 1
    unless it varies by clearly more than chance.

    Without them a noisy stretch is cut up, because its wiggles are judged by the quiet stretches' sigma.
    """
    sizes, points = torch.where(real, steps.abs(), 0), rows.window_sums(real, reach, reach).clamp(min=1)
    # Sizes are capped by their neighbours', so that a jump or an outlier is not taken for loud noise.
    for _ in range(3):
        sizes = sizes.minimum(3 * (rows.window_sums(sizes, reach, reach) / points).clamp(min=0.8))
    logs = (rows.window_sums(sizes, reach, reach) / points).clamp(min=0.3).log()
    chance = 0.9 / (2 * reach + 1)  # the variance of the logs under steady Gaussian noise
    variance = rows.mean((logs - rows.mean(logs, real)).square(), real)
    trust = (1 - 2.5 * chance / variance.clamp(min=1e-12)).clamp(min=0)
    excess = torch.nn.functional.pad((logs - rows.median(logs, real)).clamp(min=0) * real, (1, 1))
    return (-2 * trust.sqrt() * excess[:, 1:].maximum(excess[:, :-1])).exp()


def lag_correlation(residuals: Tensor) -> Tensor:
    """Of residuals that are 0 where padded; from 0 to just under 1."""
    cross = rows.total(residuals[:, 1:] * residuals[:, :-1])
    return (cross / rows.total(residuals.square()).clamp(min=1e-300)).clamp(0, 0.998)
