"""The choice between accounts of a series: steps, bends or wandering, each with or without a season.

Chains seldom cross from one account to another, and pooling them would average unlike answers. So each gets a short
run, and the best score goes on. The score estimates the log of an account's posterior mass:

    the mean log-likelihood of its draws - the costs of their jumps, bends and seasons

A cost is the information that it takes to say where a term is and how large, which the likelihood has to repay.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare.curves import PreparedCurve, Raw, prepare_curve
from nose_torch._prepare.models.counts import deviance_residuals
from nose_torch._sample.curve_setup import Account, set_up_curves
from nose_torch._sample.long_chains import CurveRun
from nose_torch._sample.misfit import may_wander
from nose_torch._sample.run import Run, Worker
from nose_torch._sample.tensors import JUMP, KINDS, CurveBatch, CurveDraws, Draws

# The costs, in log-likelihood. They were tuned on the paper's simulations and on those of scripts/_signals.py.
_JUMPS = 1.5  # times log(length) log(1 + jumps): a series that has changed is likely to change again
# A few steps are usual, and so are a few bends with a jump or two. Each term beyond that pays in full.
_FEW_STEPS, _FEW_BENDS, _FEW_JUMPS_ON_A_CURVE = 10, 6, 2
_BEND, _JUMP_ON_A_CURVE, _FURTHER_TERM = 0.6, 1.0, 5.4
_NOT_STEPS = 4.0  # the first slope, and the prior odds of steps
_ONWARD_STEP = 1.2  # for each step that goes the way of the one before, but the first: a slope would have said so
_HEAVY_TAILS = 2.0
_WILD_POINT = 10.0  # about what heavy tails would charge for it

_LAG, _LAG_IN_SDS = 5.0, 2.0  # a chain lags by this much log-likelihood, and so many SDs of a chain's own draws

_FREEDOMS = (4, 1)  # of the Student noise in the score
_SCORED_DRAWS = 4  # of each chain
_FEW_POINTS = 20_000  # in a batch. With more, the draws are scored in turn to save memory.


def _log_likelihood(residuals: Tensor, real: Tensor, may_have_tails: bool) -> Tensor:
    """(series, chain, draw, 1), from weighted residuals at each point: of the AR(1) noise that suits them best."""
    size, previous = rows.count(real).to(residuals.dtype), rows.before(residuals) * real
    rho = (rows.total(residuals * previous) / rows.total(previous.square()).clamp(min=1e-300)).clamp(0, 0.999)
    squares = (residuals - rho * previous).square()
    squares[..., :1] *= 1 - rho.square()
    variance = rows.total(squares) / size + 1e-6
    stationary = (1 - rho.square()).log() / 2
    gaussian = stationary - size * ((2 * math.pi * variance).log() + 1) / 2
    if not may_have_tails:
        return gaussian
    # The likelihood is flat about its best scale, so the first chain's will do for all.
    best, variance, squares = gaussian, variance[:, :1], squares.float()
    for freedom in _FREEDOMS:
        for _ in range(3):  # EM steps towards the Student scale
            shares = squares[:, :1] / (freedom + squares[:, :1] / variance.float())
            variance = (freedom + 1) * rows.total(shares).double() / size + 1e-6
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - (math.pi * freedom * variance).log() / 2
        student = size * constant - (freedom + 1) / 2 * rows.total(
            (1 + squares / (freedom * variance).float()).log().double()
        )
        best = best.maximum(stationary + student - _HEAVY_TAILS)
    return best


def _scored(run: Run) -> Draws:
    return run.draws.every(run.draws.count.shape[2] // _SCORED_DRAWS)


def _fits(run: Run, view: PreparedCurve, settings: Settings, theta: Callable[[Run], Tensor]) -> Tensor:
    """(series, chain, draw): log-likelihoods. `theta` gives a run's draws at the points of the view, on its scale."""
    (values, roots), real, scored = view.unweighted(), view.real, _scored(run)
    fits, has_tails = [], settings.model not in COUNT_MODELS
    together = _SCORED_DRAWS if real.numel() <= _FEW_POINTS else 1
    for draw in range(0, _SCORED_DRAWS, together):
        some = scored.replace(**{name: tensor[:, :, draw : draw + together] for name, tensor in vars(scored).items()})
        drawn, shape = theta(run.replace(draws=some)).flatten(1, 2), (-1, together)
        if view.exposure is None:
            residuals = (values[:, None] - drawn) * roots[:, None]
        else:
            rates = view.rates(values[:, None]), view.rates(drawn)
            residuals = deviance_residuals(*rates, view.exposure[:, None], settings) * real[:, None]
        fits.append(_log_likelihood(residuals.unflatten(1, shape), real[:, None, None], has_tails))
    wild = rows.count(view.wild != 0).to(roots.dtype)
    units = view.noise_unit * rows.take(view.factor, view.positions) / roots if view.exposure is None else roots.sign()
    rest = rows.total(units.log(), real) * (1 + wild / view.length) + wild * _WILD_POINT
    return torch.cat(fits, dim=2)[..., 0] - rest[..., None]


def _score(run: Run, view: PreparedCurve, fits: Tensor) -> Tensor:
    """(series,)"""
    scored, fit = _scored(run), fits.flatten(1).mean(dim=1, keepdim=True)
    jumps = scored.jump_count.flatten(1).to(fit.dtype).mean(dim=1, keepdim=True)
    cost = _JUMPS * view.length.to(fit.dtype).log() * jumps.log1p() + view.season_cost
    places = scored.places.flatten(1).long()
    placed = (places < NOWHERE) & (scored.kinds.flatten(1) >= KINDS if isinstance(scored, CurveDraws) else True)
    cohorts_say = rows.total(rows.take(run.prepared.place_prior, places), placed)
    cost -= cohorts_say / scored.count[0].numel()
    if isinstance(scored, CurveDraws) and isinstance(run.batch, CurveBatch) and run.batch.bend_share:
        bends = (scored.kinds % KINDS > 0).sum(dim=-1).flatten(1).to(fit.dtype).mean(dim=1, keepdim=True)
        cost += _NOT_STEPS + _BEND * bends + _JUMP_ON_A_CURVE * jumps
        cost += _FURTHER_TERM * ((bends - _FEW_BENDS).clamp(min=0) + (jumps - _FEW_JUMPS_ON_A_CURVE).clamp(min=0))
    else:
        heights = scored.levels[..., 1:, JUMP] if isinstance(scored, CurveDraws) else scored.levels.diff()
        onward = (heights[..., 1:] * heights[..., :-1] > 0) & (scored.places[..., 1:] < NOWHERE)
        cost += _FURTHER_TERM * (jumps - _FEW_STEPS).clamp(min=0)
        cost += _ONWARD_STEP * (onward.sum(dim=-1).flatten(1).to(fit.dtype).mean(dim=1, keepdim=True) - 1).clamp(min=0)
    return (fit - cost)[:, 0].nan_to_num(-1e300, -1e300, -1e300)


def _score_of_steps(run: Run, view: PreparedCurve, settings: Settings) -> Tensor:
    own = run.prepared
    positions = torch.where(own.real, own.positions, torch.iinfo(own.positions.dtype).max)
    nearest = torch.searchsorted(positions, view.positions.contiguous(), right=True) - 1

    def theta(run: Run) -> Tensor:
        def wide(value: Tensor) -> Tensor:
            return value[:, None, None]

        levels = run.draws.levels_along(nearest.clamp(min=0), positions.shape[1])
        levels = levels.sigmoid() if settings.model == "binomial" else wide(own.offset) + wide(own.unit) * levels
        levels = levels.exp() if settings.model == "poisson" else levels
        return (levels - wide(view.offset)) / wide(view.unit) - wide(view.drift * view.clock)

    return _score(run, view, _fits(run, view, settings, theta))


def _without_laggards(run: CurveRun, fits: Tensor) -> CurveRun:
    """A chain that fits far worse than the best is stuck in another account, and goes on from where the best is."""
    means = fits.mean(dim=2)
    top, best = means.max(dim=1, keepdim=True)
    scatter = (fits - means[..., None]).square().flatten(1).mean(dim=1, keepdim=True).sqrt()
    chain = torch.where(means < top - _LAG - _LAG_IN_SDS * scatter, best, rows.indices(means))
    series = torch.arange(len(chain), device=chain.device)[:, None]
    return run.replace(state=run.state.replace(**{name: own[series, chain] for name, own in vars(run.state).items()}))


def _tried_curve(view: PreparedCurve, account: Account, settings: Settings, worker: Worker) -> tuple[CurveRun, Tensor]:
    """A warmed-up run, and its score."""
    view, batch, state = set_up_curves(view, account, settings)
    run, times = (
        CurveRun.warmed_up(view, batch, state, settings, worker),
        rows.indices(view.clock).expand_as(view.clock),
    )
    fits = _fits(run, view, settings, lambda run: run.draws.theta_at(times, batch))
    return _without_laggards(run, fits), _score(run, view, fits)


def _views(raw: Raw, searched: np.ndarray, settings: Settings) -> Iterator[tuple[np.ndarray, PreparedCurve, bool]]:
    """The series with a season that adds, with one that multiplies and without: a mask of those that have it, their
    view, and whether it is seasonal."""
    found = np.zeros_like(searched)
    kinds = 0 if settings.period == () or not searched.any() else 1 if settings.model == "binomial" else 2
    for multiplies in (False, True)[:kinds]:
        season, has = raw.where(searched).season(settings, multiplies), searched.copy()
        has[searched] = fetch(season.cost[:, 0] > 0, Wait.GROUPS)
        if has.any():
            found |= has
            yield has, prepare_curve(raw.where(has), season.where(has[searched]), multiplies, settings), True
    if (has := ~found if settings.period else np.ones_like(found)).any():  # a given season is not in doubt
        plain = raw.where(has)
        yield has, prepare_curve(plain, plain.no_season(), False, settings), False


def _accounts(settings: Settings, seasonal: bool) -> Iterator[Account]:
    """Steps without a season have their own sampler."""
    if seasonal and settings.model != "trend":
        yield Account.STEPS
    if settings.noise == "auto" or settings.model == "trend":
        yield Account.BENDS
        if settings.noise in ("auto", "correlated"):
            yield Account.WANDERS


def contest(
    raw: Raw, searched: np.ndarray, steps: Run | None, settings: Settings, worker: Worker
) -> tuple[np.ndarray, list[CurveRun]]:
    """Which series keep their `steps`, and the warmed-up runs of those that a curve wins. Seasons are looked for in
    the `searched` ones."""
    entries: list[tuple[Account, np.ndarray, CurveRun]] = []
    scores = [np.full(len(raw.row), -np.inf)]
    for has, view, seasonal in _views(raw, searched, settings):
        if steps is not None and not seasonal:
            scores[0][has] = fetch(_score_of_steps(steps.where(has), view, settings), Wait.VERDICTS)
        for account in _accounts(settings, seasonal):
            tried = has.copy()
            if account is Account.WANDERS:
                tried[has] = fetch(may_wander(view)[:, 0], Wait.GROUPS)
                if not tried.any():
                    continue
            run, score = _tried_curve(view.where(tried[has]), account, settings, worker)
            entries.append((account, tried, run))
            scores.append(np.full(len(has), -np.inf))
            scores[-1][tried] = fetch(score, Wait.VERDICTS)
    best = np.argmax(scores, axis=0)
    winners: dict[bool, list[CurveRun]] = {}  # steps have other priors than bends and wandering, so they stay apart
    for number, (account, has, run) in enumerate(entries, start=1):
        if (best == number).any():
            winners.setdefault(account is Account.STEPS, []).append(run.where(best[has] == number))
    return best == 0, [CurveRun.merged(runs) for runs in winners.values()]
