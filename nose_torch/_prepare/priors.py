"""Priors as tables: of the number and places of the jumps, and of the noise's tail and correlation."""

import functools
import math

import numpy as np
import torch
from torch import Tensor

from nose_torch._input.models import Family, Model
from nose_torch._input.ragged import distinct
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import Limits

# (degrees of freedom, scale), with 0 for Gaussian. The scale is the one at which this t best fits a standard normal,
# so that sigma means about the same under every tail and a chain can step between them.
TAILS = ((3, 0.79), (5, 0.86), (9, 0.91), (0, 1.0))
CORRELATIONS = np.tanh(np.r_[0.15:1:0.04, 1:4.05:0.1])  # 0.15 to 0.9993, besides 0
_AUTO_GAUSSIAN = 0.8
_AUTO_INDEPENDENT = 0.9
_AUTO_RHO_SLOPE = 105.0
_DOUBTFUL_RHO = (0.33, 0.68)  # between which its prior falls at that slope
NO_CHANGE = 0.7  # under the checked rule
# A short segment costs this much log prior between two faint jumps, and earns this much between two plain ones: a large
# event tends to end soon. Tuned on the paper's simulations and the dense arrays.
_SHORT_PRICE, _SHORT_REWARD = 8.0, 1.5
_FOCAL_REWARD = 2.0  # in its place along a genome, where short events are common
_PLAIN_HEIGHT = {Family.LINEAR: 2.5}  # halfway between faint and plain, in noise SDs
_PLAIN_LOG_HEIGHT = 1.5


def _log_choose(totals: np.ndarray, most: int) -> np.ndarray:
    """(total, count), for the counts from 0 to `most`. It means nothing where a count is above its total."""
    counts = np.arange(1, most + 1)
    table = np.zeros((len(totals), most + 1))
    table[:, 1:] = np.log(np.maximum(totals[:, None] - counts + 1, 1) / counts).cumsum(axis=1)
    return table


@functools.lru_cache(maxsize=256)
def count_table(limit: int, shape: float, scale: float, most: int) -> np.ndarray:
    """log P(K = 0 .. most) under the Gamma-IBP prior truncated at L = `limit`, with alpha ~ Gamma(shape, scale).

    -log eta[l] are the arrival times of a Poisson process of rate alpha, and the one at time s is a jump with
    probability exp(-s). Given the time T of arrival L + 1, the first L are uniform on (0, T), so K is
    Binomial(L, (1 - exp(-T)) / T). With alpha integrated out, T * scale is BetaPrime(L + 1, shape). What is left is
    one integral over u = log(T * scale).
    """
    counts = np.arange(most + 1)
    centre = math.log(limit + 1)
    top = centre + max(0.0, math.log(scale)) + 25
    step = 0.5 / math.sqrt(most + shape + 25)  # a binomial's peak in u is about 1 / sqrt(K) wide
    u = np.arange(min(centre - math.log(shape + 10), 0) - 20, top, step)
    log_beta = math.lgamma(limit + 1) + math.lgamma(shape) - math.lgamma(limit + 1 + shape)
    log_mass = (limit + 1) * u - (limit + 1 + shape) * np.logaddexp(0, u) - log_beta + math.log(step)
    horizon = np.exp(u) / scale
    share = np.minimum(-np.expm1(-horizon) / horizon, 1 - 1e-16)
    log_odds = np.log(share) - np.log1p(-share)
    base = log_mass + limit * np.log1p(-share)
    # The integrand of each count is one narrow peak, so only the nodes around it are summed.
    table = np.empty(most + 1)
    for block in np.array_split(counts, 1 + most // 256):
        first = base + block[0] * log_odds
        last = base + block[-1] * log_odds
        live = np.flatnonzero((first > first.max() - 40) | (last > last.max() - 40))
        nodes = slice(live[0], live[-1] + 1)
        terms = base[nodes] + block[:, None] * log_odds[nodes]
        peak = terms.max(axis=1)
        table[block] = peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))
    table += _log_choose(np.array([limit]), most)[0]
    # Past the grid the density is exp(-shape u) / Beta, and K is 0. For a tiny shape that is nearly all the mass.
    table[0] = np.logaddexp(table[0], -shape * (u[-1] + step / 2) - math.log(shape) - log_beta)
    return table


def per_set(log_counts: np.ndarray, choices: np.ndarray, room: np.ndarray) -> np.ndarray:
    """From the log prior of each count (series, slot + 1): that of one particular set of so many places among
    `choices` (series,). It is -inf past the `room`, and where they do not fit."""
    counts = np.arange(log_counts.shape[1])
    ways = _log_choose(choices, len(counts) - 1)
    return np.where(counts <= np.minimum(room, choices)[:, None], log_counts - ways, -np.inf)


def place_table(
    limits: Limits, room: np.ndarray, settings: Settings, further_price: float, device: torch.device
) -> Tensor:
    """(series, slot + 1): the log prior of one particular set of K jumps. The samplers then forbid or charge places
    that are too close. The count's prior depends on no data, so it is worked out once for each length and room.

    Given that there is a jump, each further one costs `further_price` more in the log."""
    firsts, kind = distinct(limits.limit, limits.expected, room, limits.choices)
    tables = np.full((len(firsts), room.max() + 1), -np.inf)
    for table, row in zip(tables, firsts, strict=True):
        scale = settings.gamma_scale or float(limits.expected[row])
        most = int(room[row])
        table[: most + 1] = count_table(int(limits.limit[row]), settings.gamma_shape, scale, most)
    some = np.maximum(-np.expm1(np.minimum(tables[:, 0], 0)), 1e-300)
    if further_price:
        tables[:, 1:] -= further_price * np.arange(room.max())
        tables[:, 1:] += (np.log(some) - np.logaddexp.reduce(tables[:, 1:], axis=1))[:, None]
    if settings.rule == "checked":
        tables[:, 0] = np.log(some * NO_CHANGE / (1 - NO_CHANGE))
    tables = per_set(tables, limits.choices[firsts], room[firsts])
    return torch.as_tensor(tables, device=device).index_select(0, torch.as_tensor(kind, device=device))


def crowding(family: Family, settings: Settings) -> tuple[float, float, float]:
    """(a, b, c): for each short segment beside it, a jump of height h adds b u / (1 + u) - a to the log prior, where
    u = (c h)^4."""
    reward = _FOCAL_REWARD if settings.preset == "copy-number" else _SHORT_REWARD
    return _SHORT_PRICE / 2, (_SHORT_PRICE + reward) / 2, 1 / _PLAIN_HEIGHT.get(family, _PLAIN_LOG_HEIGHT)


def log_crowding(heights: Tensor, terms: tuple[float, float, float]) -> Tensor:
    """With the `terms` that `crowding` gives."""
    price, rebate, steepness = terms
    return rebate - price - rebate / (1 + (steepness * heights) ** 4)


def log_slab(heights: Tensor, precision: Tensor, slab: str) -> Tensor:
    size = precision * heights.abs()
    if slab == "laplace":
        return (precision / 2).log() - size
    tail = 1 + size.square()
    cauchy = precision / (math.pi * tail)
    return (cauchy if slab == "cauchy" else cauchy * 2 * size.square() / tail).log()


@functools.cache
def tail_table(model: Model, noise: str) -> np.ndarray:
    """(option, 4): degrees of freedom, twice the rate of the mixing Gamma, log prior, log constant of the density."""
    gaussian = {"auto": _AUTO_GAUSSIAN, "student": 0.0}.get(noise, 1.0) if not model.of_counts else 1.0
    rows = []
    for freedom, scale in TAILS:
        prior = (1 - gaussian) / (len(TAILS) - 1) if freedom else gaussian
        if prior > 0 and freedom:
            rate = freedom * scale**2
            constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(math.pi * rate) / 2
            rows.append((freedom, rate, math.log(prior), constant))
        elif prior > 0:
            rows.append((0, 1e30, math.log(prior), -math.log(2 * math.pi) / 2))
    return np.array(rows, dtype=np.float64)


@functools.cache
def correlation_table(model: Model, noise: str) -> np.ndarray:
    """(option, 3): rho, log(1 - rho^2) / 2, log prior.

    A run of modest steps and a high rho explain much the same data. Under "auto" the prior falls steeply over
    the doubtful values, which sides with the steps.
    """
    if model.of_counts or model.is_lagged or noise not in ("auto", "correlated"):
        return np.zeros((1, 3))
    rho = np.concatenate([[0.0], CORRELATIONS])
    prior = np.ones(len(rho))
    if noise == "auto":
        prior = np.exp(-_AUTO_RHO_SLOPE * np.clip(rho, *_DOUBTFUL_RHO))
        prior[0] = prior[1:].sum() * _AUTO_INDEPENDENT / (1 - _AUTO_INDEPENDENT)
    return np.stack([rho, np.log1p(-(rho**2)) / 2, np.log(prior / prior.sum())], axis=1)
