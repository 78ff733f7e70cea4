"""The size of the noise around a mean, and weights for where it is louder or quieter."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch
from nose_torch._batched.records import positions_of
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import capped_running_mean, robust_sd, running_medians

FLAT_RUN = 8
POINTS_PER_PAIR, MOST_PAIRS = 8, 5  # a series without noise has fewer pairs of moves in a row than these allow
SMALLEST_NOISELESS_MOVE = 20.0  # in the SDs that such a series is given
LEVEL_STRIDE = 3  # of the running median that stands for the level
LARGEST_STEP, LARGEST_SQUARE = 4.0, 9.0  # to which jumps and outliers are pulled in: for the test, and for the fit
FOLLOWS_THE_LEVEL = 4.0  # z-score
LEAST_VARIANCE = 0.03**2  # of the usual one
FITTING_STEPS = 8
STRETCH = 15  # windows either side, over which loudness is measured
CAP, CAPPINGS = 3.0, 3  # a step counts as at most so many times its neighbours' mean size, in so many rounds
USUAL_SIZE, LEAST_SIZE = 0.8, 0.3  # the least that such a mean is taken to be: for the cap, and for the loudness
UNEVEN_VARIANCE = 2.5 * 0.9 / (2 * STRETCH + 1)  # of the log loudness: 2.5 times that under steady Gaussian noise


def floor_of_sums(points: Points) -> Tensor:
    """Below this SD, float64 prefix sums of squared levels would lose the noise."""
    return 1e-7 * points.length.to(points.values.dtype).sqrt() * level_range(points)


def level_range(points: Points) -> Tensor:
    levels = running_medians(points.values, points.length)[0]
    return rows.largest(levels, points.real) - rows.smallest(levels, points.real)


def flat_runs(steps: Tensor, real: Tensor) -> Tensor:
    still = real & (steps == 0)
    if not any_left(still[:, 1:] & still[:, :-1]):
        return torch.zeros_like(still)
    run_ends = rows.window_sums(still, FLAT_RUN - 1, 0) == FLAT_RUN
    return rows.window_sums(run_ends, 0, FLAT_RUN - 1) > 0


def is_noiseless(steps: Tensor, real: Tensor) -> Tensor:
    """Mostly still, with hardly two moves in a row."""
    moving = real & (steps != 0)
    size = rows.count(real)
    allowed = (size // POINTS_PER_PAIR).clamp(1, MOST_PAIRS)
    return (rows.count(moving[:, 1:] & moving[:, :-1]) < allowed) & (2 * rows.count(moving) < size)


def noise_scale(steps: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """From `Points.steps`: the noise SD, and the number of points in flat runs, which do not count towards it."""
    if not any_left(real & (steps == 0)):
        return robust_sd(steps, real), torch.zeros_like(steps[:, :1])
    flat = flat_runs(steps, real)
    noiseless = is_noiseless(steps, real)
    moving = real & (steps != 0)
    made_up = rows.smallest(steps.abs(), moving) / SMALLEST_NOISELESS_MOVE
    scale = torch.where(noiseless, made_up, robust_sd(steps, real & ~flat))
    return scale, torch.where(noiseless, rows.count(real & ~moving), rows.count(flat)).to(steps.dtype)


def variance_prior(flat: Tensor, added: Tensor) -> dict[str, Tensor]:
    """Flat runs would drive sigma to 0 and make every noisy point a change. Each flat point brings a made-up residual
    of variance 2, which averages with its own 0 to the variance of the noisy points. `added` is a sum of squares
    that is as if it were among the residuals."""
    return {"flat": flat, "variance_shape": 1 + flat / 2, "variance_scale": 0.5 + flat + added / 2}


def _bernstein(height: Tensor) -> Tensor:
    return torch.stack([(1 - height).square(), 2 * height * (1 - height), height.square()])


def _follows(levels: Tensor, steps: Tensor, real: Tensor) -> Tensor:
    """(series, 1): whether the size of the steps clearly follows the level."""
    between = levels[:, 1:] + levels[:, :-1]
    between = between - between[:, :1]  # so that a constant level leaves no rounding error
    sizes = steps.abs().clamp(max=LARGEST_STEP)
    products = (between - rows.mean(between, real)) * (sizes - rows.mean(sizes, real))
    return rows.total(products, real).square() > FOLLOWS_THE_LEVEL**2 * rows.total(products.square(), real)


def weighted_by_level(points: Points, steps: Tensor, scale: Tensor) -> Points:
    """With weights for noise that grows or shrinks with the level, where it clearly does. `scale` is the noise SD."""
    real = points.steps_real & ~flat_runs(steps, points.steps_real)
    levels = running_medians(running_medians(points.values, points.length)[0], points.length, LEVEL_STRIDE)[1]
    steps = steps / scale
    follows = _follows(levels / scale, steps, real)
    if not any_left(follows):
        return points
    low = rows.smallest(levels, points.real)
    height = ((levels - low) / (rows.largest(levels, points.real) - low)).nan_to_num().clamp(0, 1)
    index = positions_of(fetch(follows[:, 0], Wait.GROUPS), height.device)
    weights = points.weights.clone()
    weights[index] /= _variances(height[index], steps[index], real[index], points.length[index])
    return points.replace(weights=weights)


def variance_by_height(height: Tensor, steps: Tensor, real: Tensor) -> Tensor:
    """(3, series, 1): the positive Bernstein coefficients of a quadratic, which takes in noise in proportion to the
    level or to its root. Multiplicative updates fit it, with jumps and outliers pulled in."""
    basis = _bernstein(height)
    of_steps = (basis[..., 1:] + basis[..., :-1]) / 2
    parts = torch.ones_like(basis[..., :1])
    for _ in range(FITTING_STEPS):
        variance = (parts * of_steps).sum(dim=0).clamp(min=LEAST_VARIANCE)
        shares = of_steps / variance
        seen = rows.total(shares * (steps.square() / variance).clamp(max=LARGEST_SQUARE), real)
        parts = parts * seen / rows.total(shares, real).clamp(min=1e-12)
    return parts


def _variances(height: Tensor, steps: Tensor, real: Tensor, length: Tensor) -> Tensor:
    parts = variance_by_height(height, steps, real)
    # A stretch that is low by chance must not look quiet, and so make itself a change.
    broad = running_medians(running_medians(height, length, 5)[1], length, 11)[1]
    of_narrow, of_broad = ((parts * _bernstein(level)).sum(dim=0) for level in (height, broad))
    return of_narrow.maximum(of_broad).clamp(min=LEAST_VARIANCE)


def weights_by_stretch(steps: Tensor, real: Tensor, window: int = 1, quiet: float = 0.5) -> Tensor:
    """From steps in noise SDs, between the means of windows: weights of the points that are below 1 where the noise is
    louder than in the `quiet` share of the series. All are 1 unless it varies by clearly more than chance.

    Without them a noisy stretch is cut up, because its wiggles are judged by the quiet stretches' sigma.
    """
    sizes = capped_running_mean(steps.abs(), real, STRETCH * window, CAP, USUAL_SIZE, CAPPINGS)
    logs = sizes.clamp_(min=LEAST_SIZE).log_()
    variance = rows.mean((logs - rows.mean(logs, real)).square(), real)
    trust = (1 - UNEVEN_VARIANCE / variance.clamp(min=1e-12)).clamp(min=0)
    if not any_left(trust):
        return steps.new_ones((len(steps), steps.shape[1] + 1))
    excess = pad((logs - rows.quantile(logs, real, quiet)).clamp(min=0) * (real | (window > 1)), (1, 1))
    return (-2 * trust.sqrt() * excess[:, 1:].maximum(excess[:, :-1])).exp()
