"""The torch engine's sampler of curves. It is batched over series and chains, and loops over time.

A sweep goes back along the series, and stores what the later values say at each point. It then goes forward, tile by
tile, and redraws a shock in each: between the belief that the earlier tiles leave and the stored message, the tile's
smoother is exact (Gerlach, Carter and Kohn). Then the parameters move, with sigma integrated out, and sigma is drawn.
"""

import itertools
from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.launches import Spread
from nose_torch._batched.randomness import Key
from nose_torch._sample.curves.tensors import (
    DECAY,
    LEVEL,
    MOVES,
    NOISE_SD,
    SLOPE,
    SLOW,
    VALUE,
    WILD_POINTS,
    CurveBatch,
    CurveDraws,
    CurveState,
    Moments,
    variances_of,
)
from nose_torch._sample.engines.reference import kalman, shocks
from nose_torch._sample.engines.reference.kalman import Belief, Filtered, Smoothed
from nose_torch._sample.tensors import Plan

_TILES = (64, 16, 4)  # their sizes, sweep by sweep. Long ones move a shock further, and short ones allow more of them.
_OF_PARAMETERS, _OF_PROBES, _OF_THE_PATH = -1, -2, -3  # what is folded into a sweep's key, besides each tile's number


def _tiles(sweep: int, width: int) -> list[slice]:
    """No border stays put."""
    turn, which = divmod(sweep, len(_TILES))
    size = _TILES[which]
    first_end = 1 + turn * (size * 5 // 8 + 1) % size
    return list(itertools.starmap(slice, itertools.pairwise([0, *range(first_end, width, size), width])))


def _with_new_shocks(
    batch: CurveBatch, state: CurveState, sweep: int, key: Key, check: Callable[[], None]
) -> CurveState:
    messages = kalman.messages(kalman.steps_of(batch, state.parameters, state.kinds))
    belief = kalman.first_belief(batch, state.parameters)
    kinds = state.kinds.clone()
    state = state.replace(kinds=kinds)
    for number, span in enumerate(_tiles(sweep, kinds.shape[2])):
        check()
        old = shocks.lifted(kinds[..., span], key.fold(number).fold(-1))
        kinds[..., span] -= old
        steps = kalman.steps_of(batch, state.parameters, kinds[..., span], span.start)
        smoothed = kalman.backward(kalman.forward(belief, steps), steps, messages[span.stop - 1])
        kinds[..., span] += shocks.put_back(batch, state, smoothed, old, span, key.fold(number))

        filtered = kalman.forward(belief, kalman.steps_of(batch, state.parameters, kinds[..., span], span.start))
        belief = Belief(filtered.mean[-1], filtered.covariance[-1])
    return state


def _sums(batch: CurveBatch, filtered: Filtered) -> tuple[Tensor, Tensor]:
    """(series, chain): of the forecasts' standardised squared errors, and of the logs of their precisions over those
    of the noise alone."""
    error, precision = (table[..., 0, 0].movedim(0, 2) for table in (filtered.error, filtered.precision))
    logs = (precision * batch.points[:, None, :, NOISE_SD].square()).log()
    real = rows.indices(error) < batch.length[:, None, None]
    return rows.total(error.square() * precision, real)[..., 0], rows.total(logs, real)[..., 0]


def _log_posterior(batch: CurveBatch, parameters: Tensor, kinds: Tensor) -> tuple[Tensor, Tensor]:
    """With sigma integrated out; and the scale of its square's inverse Gamma posterior."""
    steps = kalman.steps_of(batch, parameters, kinds)
    squares, log_precision = _sums(batch, kalman.forward(kalman.first_belief(batch, parameters), steps))
    scale = batch.variance_scale[:, None] + squares / 2
    log_likelihood = log_precision / 2 - _shape(batch) * scale.log()

    logs = variances_of(parameters).log()
    tilt = batch.kinds.level_tilt * logs[..., LEVEL] + batch.kinds.slope_tilt * (logs[..., SLOPE] + logs[..., DECAY])
    return log_likelihood - tilt, scale


def _shape(batch: CurveBatch) -> Tensor:
    return (batch.variance_shape + batch.length.double() / 2)[:, None]


def _proposed(batch: CurveBatch, parameters: Tensor, which: int, key: Key) -> Tensor:
    """One parameter shifts, and is reflected at its bounds. Or the slow noise and the level's drift swap their places
    within their bounds: each can pass for the other, and a mixture of the two may fit worse than either."""
    low, high = batch.bounds[:, None].unbind(2)
    places = ((parameters - low) / (high - low)).nan_to_num(0)
    if which == parameters.shape[-1]:
        places[..., [SLOW, LEVEL]] = places[..., [LEVEL, SLOW]]
    else:
        shortest, longest = batch.log_strides()[:, None].unbind(2)
        size = torch.lerp(shortest, longest, key.fold(0).uniform()).exp()
        shift = torch.where(key.fold(1).uniform() < 0.5, size, -size) / (high - low)[..., which]
        places[..., which] = (1 - ((places[..., which] + shift) % 2 - 1).abs()).nan_to_num(0)
    return torch.lerp(low, high, places)


def _with_new_parameters(batch: CurveBatch, state: CurveState, sweep: int, key: Key) -> CurveState:
    parameters = state.parameters
    posterior, scale = _log_posterior(batch, parameters, state.kinds)
    for move in range(MOVES):
        which = (sweep * MOVES + move) % (parameters.shape[-1] + 1)
        proposed = _proposed(batch, parameters, which, key.fold(2 * move))
        new_posterior, new_scale = _log_posterior(batch, proposed, state.kinds)

        accepted = key.fold(2 * move + 1).uniform().log() < new_posterior - posterior
        parameters = torch.where(accepted[..., None], proposed, parameters)
        posterior = torch.where(accepted, new_posterior, posterior)
        scale = torch.where(accepted, new_scale, scale)
    return state.replace(parameters=parameters, sigma=(scale / key.fold(-1).gamma(_shape(batch))).sqrt())


def _path(batch: CurveBatch, state: CurveState, key: Key) -> Tensor:
    """(series, chain, time): a draw of the level. Each state is given the one before it, and the later values."""
    steps = kalman.steps_of(batch, state.parameters, state.kinds)
    belief = kalman.first_belief(batch, state.parameters)
    levels = []
    for t, message in enumerate(kalman.messages(steps)):
        step = steps.at(t)
        # The value comes first, in the form that keeps its digits.
        filtered = kalman.forward(belief, steps.at(slice(t, t + 1)))
        belief = Belief(filtered.mean[0], filtered.covariance[0])
        mean, covariance = kalman.given_all(belief, kalman.score_of(message, belief))
        belief = Belief(mean + state.sigma[..., None, None] * _scattered(covariance, key.fold(t)), 0 * step.fresh)
        levels.append(belief.mean[..., 0, 0])
    return torch.stack(levels, dim=-1)


def _scattered(covariance: Tensor, key: Key) -> Tensor:
    """A Gaussian draw about 0, one axis at a time. The covariance may be singular."""
    drawn = torch.zeros_like(covariance[..., :1])
    for axis in range(covariance.shape[-1]):
        variance = covariance[..., axis, axis, None, None]
        column = torch.where(variance > 0, covariance[..., axis, None] * variance.rsqrt(), 0)
        drawn = drawn + column * key.fold(axis).normal()[..., None, None]
        covariance = covariance - column * column.mT
    return drawn


def _changes(batch: CurveBatch, state: CurveState, smoothed: Smoothed) -> dict[str, Tensor]:
    points = batch.points.transpose(0, 1)[:, :, None]
    added = kalman.added_variances(points, variances_of(state.parameters), kalman.shocks_of(batch, state.kinds))
    heights = (torch.stack(added[:2], dim=-1) * smoothed.gradient[..., :2, 0]).permute(3, 1, 2, 0)
    changes = shocks.is_a_change(batch, state.kinds)
    places = rows.marked(changes, batch.log_prior.shape[1] - 1)
    return {
        "count": changes.sum(dim=-1).int(),
        "places": places.int(),
        "heights": rows.take(heights, places).movedim(0, -1),
    }


def _record(batch: CurveBatch, state: CurveState, key: Key) -> tuple[dict[str, Tensor], Tensor]:
    """One draw, and its moments (series, time, moment)."""
    steps = kalman.steps_of(batch, state.parameters, state.kinds)
    filtered = kalman.forward(kalman.first_belief(batch, state.parameters), steps)
    nothing = kalman.Quadratic(torch.zeros_like(filtered.mean[0]), torch.zeros_like(filtered.covariance[0]))
    smoothed = kalman.backward(filtered, steps, nothing)
    level, slope = smoothed.mean[..., :2, 0].movedim(0, 2).unbind(-1)
    variance = state.sigma[..., None].square() * smoothed.covariance[..., 0, 0].movedim(0, 2).clamp(min=0)

    probes = batch.probes[:, None].long()
    scatter = rows.take(variance, probes).sqrt() * key.fold(_OF_PROBES).split(probes.shape[-1]).normal()
    is_wild = batch.kinds.families[state.kinds.long()] == WILD_POINTS
    length = batch.length[:, None].double()
    draw = _changes(batch, state, smoothed) | {
        "sigma": state.sigma,
        "forecast_sd": state.sigma * (-_sums(batch, filtered)[1] / (2 * length)).exp(),
        "wild_share": is_wild.sum(dim=-1) / length,
        "parameters": state.parameters,
        "probes": rows.take(level, probes) + scatter,
        "paths": _path(batch, state, key.fold(_OF_THE_PATH)) if batch.draws_paths else level[..., :0],
    }
    offset = level - batch.points[:, None, :, VALUE]
    surprise = (filtered.error * filtered.precision.sqrt())[..., 0, 0].movedim(0, 2)
    moments = torch.stack([offset, offset.square() + variance, slope, surprise], dim=-1).mean(dim=1)
    return draw, torch.where((rows.indices(level) < length)[..., None], moments, 0)


def sample(
    batch: CurveBatch, state: CurveState, plan: Plan, tick: Callable[[float], None], spread: Spread
) -> tuple[CurveState, CurveDraws]:
    """`spread` is unused: torch spreads each operation itself."""
    streams = Key(batch.shared.streams.expand_as(state.sigma), state.sigma.dtype)
    draws = []
    sums = torch.zeros((), dtype=state.sigma.dtype, device=batch.device)
    for sweep in plan.sweeps:
        key = streams.fold(sweep)
        state = _with_new_shocks(batch, state, sweep, key, lambda: tick(0.0))
        if plan.draw_after(sweep, 0) is not None:
            draw, moments = _record(batch, state, key)
            draws.append(draw)
            sums = sums + moments
        state = _with_new_parameters(batch, state, sweep, key.fold(_OF_PARAMETERS))
        tick(1 / len(plan.sweeps))
    columns = {name: torch.stack([draw[name] for draw in draws], dim=2) for name in draws[0]}
    return state, CurveDraws.of(**columns, moments=Moments(sums / len(draws)))
