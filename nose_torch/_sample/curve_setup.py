"""From prepared series to what the curve sampler takes. Its priors stand here, in noise SDs and points."""

import dataclasses
import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.picking import strongest
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.lines import Account, RunLines, jump_probability
from nose_torch._input.settings import Settings
from nose_torch._prepare import curve_starts, priors
from nose_torch._prepare.batch import RHO, SIGMA, TAIL
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.limits import BEND_GAP, Limits, usual_distance
from nose_torch._prepare.models import MODELS
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import robust_sd, running_medians
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.setup import common_batch, limits_of, tilted, with_slots
from nose_torch._sample.tensors import KINDS, CurveBatch, CurveState

# A height is Gaussian, with one of five SDs that are equally likely and evenly spaced in the log.
_CLASSES = 5
_SMALLEST_JUMP, _LARGEST_JUMP = 2.0, 16.0  # or up to the largest move of the series
_SMALLEST_BEND = 4.0  # over the whole series
_LARGEST_BEND = 0.5  # a point; or up to the steepest slope of the series
_ONE_MORE_BEND = 0.4  # the prior of each count of bends, over that of one fewer. Tiny bends cost no likelihood.
_BOTH = 0.3  # the probability that a jump is a bend as well
_SHORT_SEGMENT = 4.0  # its price. The heights are integrated out, so it cannot depend on them.
_PLAIN_MOVE = 10.0  # added to the log prior of a jump where a lasting move is beyond the tail of all the others
_LEAST_NOISE = 0.5  # that the filter may find, since the noise is known by now
_SPARE_BENDS = 24
_LEAP = 4.0  # robust SDs of the moves


def _variances(prepared: PreparedCurve, settings: Settings) -> Tensor:
    moves, real = curve_starts.moves_of(prepared)
    slopes = running_medians(moves, prepared.length)[1]
    noise = 4 * rows.median((moves - rows.before(moves)).abs(), real) / math.sqrt(6)  # what a median of 5 leaves of it
    smallest_jump = torch.full_like(noise, 1 / settings.slab_precision if settings.slab_precision else _SMALLEST_JUMP)
    smallest = torch.cat([smallest_jump, _SMALLEST_BEND / prepared.length.to(noise.dtype)], dim=1)
    largest_jump = rows.largest(moves.abs(), real).maximum(smallest_jump * _LARGEST_JUMP / _SMALLEST_JUMP)
    largest = torch.cat([largest_jump, (rows.largest(slopes.abs(), real) - noise).clamp(min=_LARGEST_BEND)], dim=1)
    shares = torch.linspace(0, 1, _CLASSES, dtype=noise.dtype, device=noise.device)[:, None]
    return pad((smallest[:, None] * (largest / smallest)[:, None] ** shares).square(), (0, 0, 1, 0))


def _bend_prior(limits: Limits, room: Tensor) -> Tensor:
    on_host = fetch(room[:, 0], Wait.GROUPS)
    log_counts = np.arange(on_host.max() + 1)[None] * math.log(_ONE_MORE_BEND)
    return torch.as_tensor(priors.per_set(log_counts, limits.choices, on_host), device=room.device)


def _start(
    jumps: Tensor, bends: Tensor, prepared: PreparedCurve, account: Account, batch: CurveBatch, chains: int
) -> CurveState:
    jump_kind = KINDS * (_CLASSES - 1) + _CLASSES - 1 if account is Account.LINE else KINDS * (_CLASSES - 1)
    codes = rows.ordered(torch.cat([jumps * KINDS**2 + jump_kind, bends * KINDS**2 + _CLASSES - 1], dim=1))
    places = codes // KINDS**2
    nuisance = prepared.data.new_zeros((len(codes), 4))
    nuisance[:, SIGMA], nuisance[:, TAIL] = 1, min(2, len(batch.shared.tails) - 1)
    if account is Account.WALK:
        nuisance[:, SIGMA], nuisance[:, RHO] = math.sqrt(2), batch.shared.correlations[-10, 0]
    one = {
        "count": (places < NOWHERE).sum(dim=1).int(),
        "places": bounds_of(places, prepared.length).int(),
        "levels": nuisance.new_zeros((len(codes), codes.shape[1] + 1, 3)),
        "nuisance": nuisance,
        "kinds": pad(codes % KINDS**2, (1, 1)).int(),
    }
    return CurveState(**{name: torch.stack([value] * chains, dim=1) for name, value in one.items()})


def _jump_probability(prepared: PreparedCurve, account: Account, run: RunLines) -> Tensor:
    values, roots = prepared.unweighted()
    weights = torch.where(prepared.real, roots.square(), 1)
    points = Points.of(values + prepared.drift * prepared.clock, weights, None, prepared.real)
    return jump_probability(points, prepared.clock, _LEAST_NOISE + 0 * prepared.unit, account, run)


def set_up_curves(
    prepared: PreparedCurve, account: Account, settings: Settings, run: RunLines
) -> tuple[PreparedCurve, CurveBatch, CurveState]:
    """The prepared series come back as the account samples them. A line and a walk differ only in their starts."""
    length, is_flat = prepared.length, account is Account.STEPS
    if is_flat:  # the line that was taken out goes back in
        response, regressor, root = prepared.data.unbind(-1)
        response = response + (prepared.drift * prepared.clock)[..., None] * root
        prepared = prepared.replace(data=torch.stack([response, regressor, root], dim=-1), drift=0 * prepared.drift)
    limits = limits_of(length, settings)
    spacing, edge, limit = (length.new_tensor(own[:, None]) for own in (limits.spacing, limits.edge, limits.limit))
    gap = usual_distance(length).clamp(max=BEND_GAP)
    jumps, scores = curve_starts.jumps(_jump_probability(prepared, account, run), length, spacing, edge)
    jumps = rows.ordered(torch.where(strongest(scores, limit), jumps, NOWHERE))
    bends = curve_starts.bends(prepared, jumps, gap, edge) if account is Account.LINE else jumps[:, :0]
    bend_room = (
        0 * length
        if is_flat
        else (2 * rows.count(bends < NOWHERE) + _SPARE_BENDS + length // 1024).minimum(length // gap)
    )
    moves, real = curve_starts.moves_of(prepared)
    leaps = rows.marked(moves.abs() > _LEAP * robust_sd(moves, real))
    lasting = (moves + rows.before(moves)).abs().minimum((moves + rows.after(moves)).abs()) > moves.abs() / 2
    plain = lasting & (moves.abs() > curve_starts.beyond_the_tail(moves, real))
    common = common_batch(
        prepared,
        limits,
        dataclasses.replace(MODELS["mean"], has_tails=MODELS[settings.model].has_tails),
        settings,
        fetch((jumps < NOWHERE).sum(dim=1), Wait.GROUPS),
        wandering=not is_flat,
    )
    batch = CurveBatch(
        **vars(common),
        clock=prepared.clock,
        gap=gap[:, 0].int(),
        slope_precision=(1e8 * length.double().square() if is_flat else 1e-8 + 0 * prepared.unit)[:, 0],
        bend_prior=_bend_prior(limits, bend_room),
        variances=_variances(prepared, settings),
        leaps=leaps.int(),
        leap_sizes=rows.take(moves, leaps).abs(),
        price=_SHORT_SEGMENT,
        first_placed=1 if settings.model == "trend" else KINDS,
        bend_share=0.0 if is_flat else 0.5,
        both_share=0.0 if is_flat else _BOTH,
    )
    batch = batch.replace(
        log_prior=tilted(batch.log_prior, batch), place_prior=batch.place_prior + _PLAIN_MOVE * plain.double()
    )
    state = with_slots(_start(jumps, bends, prepared, account, batch, settings.chains), batch)
    assert isinstance(state, CurveState)
    return prepared, batch, state
