"""Statistics of series that steps and outliers do not disturb."""

import torch
from torch import Tensor

from nose_kernels.sizes import WIDE_HALF
from nose_torch._batched import rows
from nose_torch._batched.twins import twinned

_MAD_TO_SD = 1.4826
_LARGEST_MOVE = 3.0  # robust SDs: a larger one may be a jump
_LARGEST_SPARSE = 4.0  # times the median size: where most values are 0, larger ones are pulled in to this


def _mirrored(values: Tensor, length: Tensor, margin: int) -> Tensor:
    index = torch.arange(-margin, values.shape[1] + margin, device=values.device).abs()
    return rows.take(values, index.minimum((2 * (length - 1) - index).abs()).minimum(length - 1))


@twinned()
def wide_running_median(values: Tensor, length: Tensor, stride: int) -> Tensor:
    """Over 27 points that are `stride` apart, mirrored at the ends."""
    reach = WIDE_HALF * stride
    windows = _mirrored(values, length, reach).unfold(1, 2 * reach + 1, 1)[..., ::stride]
    return rows.ordered(windows)[..., WIDE_HALF].clone()


@twinned()
def running_medians(values: Tensor, length: Tensor, stride: int = 1) -> tuple[Tensor, Tensor]:
    """Over 3 and over 5 points that are `stride` apart, mirrored at the ends."""
    width = values.shape[1]
    padded = _mirrored(values, length, 2 * stride)
    far_left, left, right, far_right = (padded[:, shift * stride :][:, :width] for shift in (0, 1, 3, 4))
    low = torch.maximum(far_left.minimum(left), right.minimum(far_right))
    high = torch.minimum(far_left.maximum(left), right.maximum(far_right))
    return values.clamp(left.minimum(right), left.maximum(right)), values.clamp(low.minimum(high), low.maximum(high))


@twinned()
def capped_running_mean(values: Tensor, real: Tensor, reach: int, cap: float, least: float, rounds: int) -> Tensor:
    """Over `reach` points either side, or as many as there are. First, in so many rounds, each value is held to `cap`
    times that mean, or times the `least`. So a few large values do not raise it."""
    points = rows.window_sums(real, reach, reach).clamp(min=1)
    values = torch.where(real, values, 0)
    for _ in range(rounds):
        values = values.minimum(cap * (rows.window_sums(values, reach, reach) / points).clamp(min=least))
    return rows.window_sums(values, reach, reach) / points


def running_mean(values: Tensor, real: Tensor, reach: int) -> Tensor:
    return capped_running_mean(values, real, reach, 0.0, 0.0, 0)


@twinned(mad_to_sd=_MAD_TO_SD, largest_sparse=_LARGEST_SPARSE)
def robust_sd(centred: Tensor, real: Tensor) -> Tensor:
    """An SD that ignores a few large values, and stays positive where most values are 0 and some are not."""
    sizes = centred.abs()
    moving = real & (sizes > 0)
    typical = rows.median(sizes, moving)
    sparse = rows.mean((sizes / typical).clamp(max=_LARGEST_SPARSE).square(), real).sqrt().nan_to_num()
    return typical * torch.where(10 * rows.count(moving) > 9 * rows.count(real), _MAD_TO_SD, sparse)


def lag_correlation(residuals: Tensor) -> Tensor:
    """Of residuals that are 0 where padded; from 0 to just under 1."""
    cross = rows.total(residuals[:, 1:] * residuals[:, :-1])
    return (cross / rows.total(residuals.square()).clamp(min=1e-300)).clamp(0, 0.998)


@twinned(largest=_LARGEST_MOVE * _MAD_TO_SD)
def guessed_correlation(moves: Tensor, real: Tensor) -> Tensor:
    """(series, 1): rho, were the noise AR(1). Successive moves then have the correlation (rho - 1) / 2."""
    moves = moves - rows.median(moves, real)
    typical = rows.median(moves.abs(), real & (moves != 0))
    moves = torch.where(real & (moves.abs() <= _LARGEST_MOVE * _MAD_TO_SD * typical), moves, 0)
    return 1 + 2 * rows.total(moves * rows.before(moves)) / rows.total(moves.square()).clamp(min=1e-300)
