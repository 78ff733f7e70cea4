"""A curve's model as one dense covariance matrix. It shares no algebra with either engine."""

import numpy as np
from scipy.special import expit, softmax

from nose_torch._sample.curves import tensors as t


def covariances(batch, parameters, kinds):
    """Of the level and of the values, each (..., point, point), for sigma = 1. From parameters (..., 6) and kinds
    (..., point) of the batch's first series."""
    _, elapsed, sd, drift, steepness, _ = batch.points[0].numpy().T
    white, slow, level, slope = np.moveaxis(softmax(parameters[..., :4], axis=-1), -1, 0)[..., None]
    decay, rho = np.exp(parameters[..., t.DECAY, None]), expit(parameters[..., t.MEMORY, None, None])
    jump, bend, wild, lurch = np.moveaxis(batch.shocks[0].numpy()[kinds], -1, 0)
    loudness, points = np.maximum(sd**2, 1), np.arange(len(sd))
    first_level, first_slope = batch.first_variances[0].numpy()

    turning = slope * drift + decay * steepness
    rises = (level + lurch * level**3) * drift + turning * np.maximum(elapsed**2 - 1, 0) / 3 + jump * loudness
    steps = (points[:, None] >= points).astype(float)
    clock = elapsed.cumsum()
    hinges = np.maximum(clock[:, None] - clock, 0)
    of_the_level = first_level + first_slope * np.outer(clock, clock)
    of_the_level = of_the_level + (steps * rises[..., None, :]) @ steps.T
    of_the_level = of_the_level + (hinges * (turning + bend * loudness)[..., None, :]) @ hinges.T

    of_the_slow = slow[..., None] / (1 - rho**2) * rho ** np.abs(points[:, None] - points)
    of_the_white = np.eye(len(sd)) * (white + wild)[..., None, :]
    return of_the_level, of_the_level + np.outer(sd, sd) * (of_the_slow + of_the_white)


def log_prior_of_parameters(batch, parameters):
    """Within the bounds."""
    logs = np.log(softmax(parameters[..., :4], axis=-1))
    of_the_slope = logs[..., t.SLOPE] + parameters[..., t.DECAY]
    return -batch.kinds.level_tilt * logs[..., t.LEVEL] - batch.kinds.slope_tilt * of_the_slope


def families_of(batch, kinds):
    """-1 where there is no shock."""
    return np.where(kinds > 0, batch.kinds.families.numpy()[kinds], -1)


def log_crowding(batch, kinds):
    """Of one set."""
    gaps = np.diff(np.flatnonzero(families_of(batch, kinds) == t.CHANGES))
    return -np.inf if (gaps < int(batch.spacing[0])).any() else 0


def log_prior_of_counts(batch, family):
    """Of one particular set of places, by its size."""
    if family == t.CHANGES:
        return np.r_[batch.log_prior[0].numpy(), np.full(int(batch.length[0]), -np.inf)][: int(batch.length[0]) + 1]
    first, further = batch.kinds.rates[family].numpy()
    counts = np.arange(int(batch.length[0]))
    return np.r_[0, np.log((first + further * counts) / (len(counts) - counts)).cumsum()]


def log_prior_of_kinds(batch, kinds):
    """Of sets (set, point)."""
    families = families_of(batch, kinds)
    with np.errstate(divide="ignore"):
        chances = np.where(families == t.CHANGES, batch.points[0, :, t.CHANCE].numpy(), 1)
        prior = np.log(np.where(kinds > 0, batch.kinds.shares.numpy()[kinds], 1) * chances).sum(axis=1)
    for family in range(len(batch.kinds.rates)):
        prior += log_prior_of_counts(batch, family)[(families == family).sum(axis=1)]
    return prior + [log_crowding(batch, own) for own in kinds]
