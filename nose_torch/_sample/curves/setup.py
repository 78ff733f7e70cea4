"""From prepared series to what the curve sampler takes. The chains start where the line filter's backward pass ends."""

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.picking import strongest, strongest_apart
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.lines import Account, RunLines, hindsight
from nose_torch._input.models import MODELS
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import Batch
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.limits import Limits
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import running_medians
from nose_torch._sample.curves import priors
from nose_torch._sample.curves.profiles import steepness
from nose_torch._sample.curves.tensors import DECAY, SLOPE, CurveBatch, CurveState
from nose_torch._sample.diagnostics import probes_of
from nose_torch._sample.setup import common_batch, limits_of

_VAGUE = 100.0  # the SD of the first level and of the first slope, over what the first points show


def _first_jumps(probability: Tensor, limits: Limits) -> Tensor:
    """(series, change): the places that more likely hold a jump than not."""
    length, spacing, edge, limit = (
        torch.as_tensor(sizes[:, None], device=probability.device)
        for sizes in (limits.length, limits.spacing, limits.edge, limits.limit)
    )
    places = rows.indices(probability)
    allowed = (places >= edge) & (places <= length - edge)
    jumps, scores, _ = strongest_apart((probability * (allowed & (probability > 0.5)))[..., None], spacing)
    return torch.where(strongest(scores, limit), jumps, NOWHERE)


def _first_parameters(lane: dict[str, Tensor], bounds: Tensor, settings: Settings) -> Tensor:
    """A lane's noise is white or slow. Under the trend model the slope starts stiff, so that corners become bends
    before its drift can round them off."""
    rho = lane["rho"]
    is_slow = (rho > 0).to(bounds.dtype)
    variances = torch.stack([1 - is_slow * rho, is_slow, lane["level_drift"], lane["slope_drift"]], dim=1)
    variances = variances / variances.amax(dim=1, keepdim=True)
    logs = torch.cat([variances.log(), lane["slope_decay"].log()[:, None], rho.logit()[:, None]], dim=1)
    if settings.traits.has_bends:
        logs[:, [SLOPE, DECAY]] = -torch.inf
    return logs.clamp(bounds[:, 0], bounds[:, 1])


def _batch(prepared: PreparedCurve, common: Batch, accounts: Tensor, are_steps: bool, settings: Settings) -> CurveBatch:
    real, length = prepared.real, prepared.length
    values, roots = prepared.unweighted()
    noise_sd = torch.where(real, 1 / roots, 1)
    index = rows.indices(values)
    elapsed = torch.where(real, prepared.clock - rows.before(prepared.clock), 0)
    moves = torch.where(real & (index > 0), values - rows.before(values), 0)
    slopes = running_medians(moves / elapsed.clamp(min=1), length)[1]
    edge = common.edge[:, None]
    chance = ((index >= edge) & (index <= length - edge)) * common.place_prior.exp()
    columns = [values, elapsed, noise_sd, elapsed * noise_sd.square(), elapsed * steepness(slopes), chance]

    first_level = noise_sd[:, :1] + values[:, :1].abs()
    first_slope = (1 + moves[:, 1:2].abs()) * (not are_steps or settings.traits.has_bends)
    return CurveBatch(
        **vars(common),
        accounts=accounts,
        kinds=priors.kinds(are_steps, settings, prepared.device),
        points=torch.stack(columns, dim=-1),
        shocks=priors.shocks(moves, slopes, real, are_steps, settings),
        first_variances=(_VAGUE * torch.cat([first_level, first_slope], dim=1)).square(),
        bounds=priors.bounds(length, settings),
        probes=torch.cat([probes_of(length[:, 0]), 0 * length, length - 1], dim=1).int(),
        draws_paths=settings.keep_draws,
    )


def set_up_curves(
    prepared: PreparedCurve, accounts: np.ndarray, settings: Settings, run: RunLines
) -> tuple[CurveBatch, CurveState]:
    """All accounts are one model, and differ in its priors and its starts. Steps are curves only beside a season."""
    values, roots = prepared.unweighted()
    points = Points.of(values, torch.where(prepared.real, roots.square(), 1), None, prepared.real)
    are_steps = accounts[0] == Account.STEPS
    offered = [Account.STEPS] if are_steps else [Account.LINE, Account.WALK]
    probability, lane = hindsight(points, prepared.clock, offered, run)
    limits = limits_of(prepared.length, settings)
    jumps = _first_jumps(probability, limits)
    counts = fetch((jumps < NOWHERE).sum(dim=1), Wait.GROUPS)
    common = common_batch(prepared, limits, MODELS["mean"], settings, counts, priors.further_price(are_steps, settings))
    batch = _batch(prepared, common, torch.as_tensor(accounts[:, None], device=values.device), are_steps, settings)

    # The largest jump; on a line, with a bend.
    kind = priors.CLASSES * (1 + (batch.accounts == Account.LINE))
    chain = {
        "parameters": _first_parameters(lane, batch.bounds, settings),
        "sigma": values.new_ones(len(values)),
        "kinds": (kind * rows.tally(jumps, values.shape[1])).to(torch.uint8),
    }
    return batch, CurveState(**{name: torch.stack([value] * settings.chains, dim=1) for name, value in chain.items()})
