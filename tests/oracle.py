"""The exact posterior of a very short series, by enumerating places and integrating the rest on grids.

It works from each observation's density as scipy gives it, and shares no algebra with the samplers.
"""

import itertools
import math

import numpy as np
from scipy import special, stats

from nose_torch._input.models import Family
from nose_torch._prepare.priors import NO_CHANGE, TAILS, count_table

_U = np.linspace(-2.9, 2.9, 87)
LEVELS, LEVEL_WEIGHTS = 1.5 * np.sinh(_U), 1.5 * np.cosh(_U) * (_U[1] - _U[0])


def place_sets(length, spacing, edge, limit):
    for count in range(limit + 1):
        for places in itertools.combinations(range(edge, length - edge + 1), count):
            if all(np.diff(places) >= spacing):
                yield places


def _nuisance_grid(batch):
    """Rows of (intercept, sigma, rho, degrees of freedom), and their prior masses."""
    shared = batch.shared
    intercepts, sigmas = [(0.0, 1.0)], [(1.0, 1.0)]
    if shared.intercept_precision:
        # Under SPREAD, a segment of one point can shrink its SD onto the intercept, which makes narrow peaks.
        sd, nodes = shared.intercept_precision**-0.5, 21 if shared.family is Family.LINEAR else 400
        intercepts = [(c, stats.norm.pdf(c, 0, sd)) for c in np.linspace(-4, 4, nodes) * sd]
    if shared.family is Family.LINEAR:
        prior = stats.invgamma(float(batch.variance_shape[0]), scale=float(batch.variance_scale[0]))
        sigmas = [(s, prior.pdf(s**2) * s**2) for s in np.geomspace(0.4, 5, 14)]
    rhos = [(row[0], math.exp(row[2])) for row in shared.correlations.tolist()]
    tails = [(row[0], math.exp(row[2])) for row in shared.tails.tolist()]
    grid = np.array(list(itertools.product(intercepts, sigmas, rhos, tails)))
    return grid[..., 0], grid[..., 1].prod(axis=1)


def _density(batch, nuisance, t, now, before):
    """Of the observations at time t, given the level there and the one before: (nuisance, ...)."""
    data, family = batch.data[0].numpy(), batch.shared.family
    shape = np.broadcast_shapes(now.shape, before.shape)
    if family is Family.COUNT:
        counts, exposure = data[t, 0, :2] * data[t, 0, 2]
        return np.broadcast_to(stats.gamma.pdf(exposure * np.exp(now), counts + 1), (len(nuisance), *shape))
    if family is Family.SHARE:
        successes, trials = data[t, 0, :2] * data[t, 0, 2]
        return np.broadcast_to(
            stats.beta.pdf(special.expit(now), successes + 1, trials - successes + 1), (len(nuisance), *shape)
        )
    density = np.ones((len(nuisance), *shape))
    for row, (intercept, sigma, rho, freedom) in enumerate(nuisance):
        for j, (y, x, root) in enumerate(data[t]):
            if root == 0:
                continue
            z, sd = y - intercept * root - now * x, sigma if family is Family.LINEAR else np.exp(now)
            if t == 0 or data[t - 1, j, 2] == 0:
                sd = sd / math.sqrt(1 - rho**2)
            elif rho:
                last_y, last_x, last_root = data[t - 1, j]
                z = z - rho * (last_y - intercept * last_root - before * last_x)
            sd = sd * dict(TAILS)[int(freedom)]
            density[row] *= (stats.t._pdf(z / sd, freedom) if freedom else stats.norm._pdf(z / sd)) / sd
    return density


def exact_posterior(batch, limit, checked, levels=LEVELS, weights=LEVEL_WEIGHTS, noise=None):
    """Posterior means of the statistics that `sampled_statistics` in the tests computes from draws, and the "evidence".
    A `noise` (intercept, sigma, rho, degrees of freedom) is taken as known."""
    length, spacing, edge = (int(value[0]) for value in (batch.length, batch.spacing, batch.edge))
    nuisance, nuisance_prior = _nuisance_grid(batch) if noise is None else (np.array([noise]), np.ones(1))
    heights, precision = levels - levels[:, None], float(batch.slab_precision[0])
    slab = stats.cauchy.pdf(heights, scale=1 / precision)
    if batch.shared.slab == "nonlocal":
        slab *= 2 * heights**2 / (heights**2 + precision**-2)
    elif batch.shared.slab == "laplace":
        slab = stats.laplace.pdf(heights, scale=1 / precision)
        if levels is LEVELS:  # the trapezoid rule's error at the kink is step^2 / 12 times the jump in slope
            slab -= np.diag(weights) * precision**2 / 12
    stay = [_density(batch, nuisance, t, levels, levels) for t in range(length)]
    jump = [_density(batch, nuisance, t, levels[None], levels[:, None]) * slab * weights for t in range(length)]
    counts = np.exp(count_table(limit, 1.0, float(limit), limit))
    if checked:
        counts[0] = counts[1:].sum() * NO_CHANGE / (1 - NO_CHANGE)

    price, rebate, steepness = batch.crowding
    crowding = np.exp(rebate * (steepness * heights) ** 4 / (1 + (steepness * heights) ** 4) - price)
    by_place = np.exp(np.resize(batch.place_prior[0].numpy(), length))

    totals = {}
    for places in place_sets(length, spacing, edge, limit):

        def shorts(t, places=places):
            """Beside the jump at t."""
            return sum(t in pair and pair[1] - pair[0] < int(batch.reach[0]) for pair in itertools.pairwise(places))

        # Row 0 carries the mass; row 1 + t carries it times tanh(theta(t)).
        first = stats.norm.pdf(levels, 0, batch.shared.level_precision**-0.5) * weights
        forward = np.tile(first, (len(nuisance), length + 1, 1))
        for t in range(length):
            forward = (
                forward @ (jump[t] * crowding ** shorts(t) * by_place[t]) if t in places else forward * stay[t][:, None]
            )
            forward[:, 1 + t] *= np.tanh(levels)
        prior = counts[len(places)] / math.comb(length - 2 * edge + 1, len(places))
        mass = forward.sum(axis=-1) * nuisance_prior[:, None] * prior
        terms = {"total": mass[:, 0].sum(), f"count {len(places)}": mass[:, 0].sum()}
        terms |= {f"place {t}": mass[:, 0].sum() for t in places}
        terms |= {f"level {t}": mass[:, 1 + t].sum() for t in range(length)}
        features = {"intercept": nuisance[:, 0], "sigma": np.log(nuisance[:, 1]), "rho": nuisance[:, 2]}
        terms |= {name: mass[:, 0] @ value for name, value in (features | {"heavy": nuisance[:, 3] > 0}).items()}
        for name, value in terms.items():
            totals[name] = totals.get(name, 0.0) + value
    total = totals.pop("total")
    return {name: value / total for name, value in totals.items()} | {"evidence": total}
