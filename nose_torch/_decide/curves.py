"""The answers for series that are curves."""

import dataclasses

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import columns
from nose_torch._decide.columns import Columns, Noise, Note, Padded, Tick, over_draws
from nose_torch._decide.curve_changes import Curves, Found
from nose_torch._decide.track import Track, at_every_row
from nose_torch._filter.lines import Account
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import SIGMA, TAIL
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.models.counts import variance_of
from nose_torch._prepare.observed import by_place
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.segments import bounds_of
from nose_torch._prepare.wild import WILD
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.curves.priors import FAR
from nose_torch._sample.curves.tensors import (
    MEMORY,
    NOISE_SD,
    OFFSET,
    SLOW,
    WHITE,
    CurveBatch,
    CurveDraws,
    variances_of,
)


def _noise_of(draws: CurveDraws) -> Noise:
    """The white and the slow noise together. Its tails are those of the Student density that has the kurtosis which so
    many of the mildest wild points give."""
    variances = variances_of(draws.parameters)
    rho = variances[..., MEMORY]
    slow = variances[..., SLOW] / (1 - rho.square())
    whole = variances[..., WHITE] + slow
    share = draws.nuisance[..., TAIL]
    wild = float(FAR[0]) ** 2
    excess = 3 * share * (1 - share) * (wild / (1 + share * wild)).square()
    return Noise(draws.sigma * whole.sqrt(), rho * slow / whole, excess / (4 * excess + 6))


def with_far_points(posterior: Posterior, settings: Settings) -> Posterior:
    """The chains give next to no weight to a point that is far from the level, so it is an outlier too."""
    prepared, batch, draws = posterior.prepared, posterior.batch, posterior.draws
    assert isinstance(batch, CurveBatch) and isinstance(draws, CurveDraws)
    if settings.noise != "auto":
        return posterior
    sds = over_draws(draws.nuisance[..., SIGMA]) * batch.points[..., NOISE_SD]
    distances = -draws.moments.values[..., OFFSET] / sds * prepared.unit.sign()
    distances = torch.where(prepared.real & (distances.abs() > WILD), distances, 0)
    wild = prepared.wild.scatter_add(1, prepared.positions, distances.float())
    return posterior.replace(prepared=prepared.replace(wild=wild))


def _background(
    prepared: PreparedCurve, accounts: Tensor, along: Track, found: Found, noise: Noise, settings: Settings
) -> dict[Note, Tensor]:
    """Beside a season, a trend is worth a word if it rises by more than the noise."""
    seasonal = prepared.season_cost > 0
    if settings.traits.has_bends:
        return {Note.SEASON: seasonal & (settings.period is None)}
    jumps = torch.where(found.changes.place < NOWHERE, found.jump, 0)
    steps = rows.take(rows.prefix_sums(jumps), rows.tally(found.changes.place, along.theta.shape[1]).cumsum(dim=1))
    rise = rows.largest(along.theta - steps, prepared.real) - rows.smallest(along.theta - steps, prepared.real)
    trends = (~seasonal | (rise > over_draws(noise.sigma))) & (accounts == Account.LINE)
    return {Note.WAVES: seasonal, Note.TREND: trends, Note.WANDERS: accounts == Account.WALK}


def _slopes(prepared: PreparedCurve, along: Track, found: Found) -> Padded:
    bounds = bounds_of(found.changes.place, prepared.length)
    rise, elapsed = (
        rows.take(track, bounds[:, 1:] - 1) - rows.take(track, bounds[:, :-1])
        for track in (along.theta, prepared.clock)
    )
    return Padded(prepared.unit / prepared.clock_unit * rise / elapsed, bounds[:, :-1] < prepared.length)


def _dispersion(prepared: PreparedCurve, packed: Packed, theta: Tensor, noise: Noise, settings: Settings) -> Tensor:
    """The variance of the noise over that of plain counts."""
    sds = (
        over_draws(noise.sigma)
        * prepared.noise_unit
        * rows.take(prepared.factor, prepared.positions)
        / prepared.unweighted()[1]
    )
    points = by_place(packed)
    assert points.exposure is not None
    plain = rows.mean(variance_of(rows.take(theta, points.positions), settings) / points.exposure, points.real)
    return (rows.mean(sds.square(), prepared.real) / plain)[:, 0]


def _kept_draws(draws: CurveDraws, prepared: PreparedCurve, packed: Packed, breaks: Tensor) -> Columns:
    """Each is a step function with a step at every row."""
    paths = at_every_row(draws.paths.permute(1, 2, 0, 3), prepared, breaks)
    levels = (prepared.offset + prepared.unit * paths).permute(2, 3, 0, 1)
    index = rows.indices(prepared.shift)
    real = index < packed.span
    return {
        "draw_places": Padded(index[1:, None, None].int().expand_as(levels[:, 1:]), real[:, 1:]),
        "draw_levels": Padded(levels, real),
        "draw_shift": Padded(prepared.shift, real),
        "draw_factor": Padded(prepared.factor, real),
    }


def decide_curves(posterior: Posterior, packed: Packed, settings: Settings, tick: Tick) -> Columns:
    prepared, batch, draws = posterior.prepared, posterior.batch, posterior.draws
    assert isinstance(prepared, PreparedCurve) and isinstance(batch, CurveBatch) and isinstance(draws, CurveDraws)
    offset = packed.low + packed.unit * prepared.offset
    unit = packed.unit * prepared.unit
    shift = packed.unit * prepared.shift
    prepared = prepared.replace(offset=offset, unit=unit, shift=shift)
    along = Track.of(draws, prepared)
    noise = _noise_of(draws)
    curves = Curves(draws, prepared, posterior.batch.limit[:, None], along, noise, packed.logs, settings, tick)
    found = curves.jumps_and_bends() if settings.traits.has_bends else curves.jumps_and_ramps()

    rowwise = at_every_row(along.with_band(), prepared, found.changes.place)
    values = (offset + unit * rowwise + shift) * prepared.factor
    real = rows.indices(shift) < packed.span
    answers: Columns = {}
    if settings.traits.of_counts:
        shares = ((values - packed.low) / packed.unit).clamp(0, 1 if settings.traits.is_share else None)
        values = packed.low + packed.unit * shares
        answers["dispersion"] = _dispersion(prepared, packed, shares[0], noise, settings)
    answers |= {
        "piece_starts": Padded(rows.indices(real).expand_as(real), real),
        "pieces": Padded(torch.stack([values[0], values[1:].amin(dim=0), values[1:].amax(dim=0)], dim=-1), real),
        "notes": columns.notes(
            posterior, settings, _background(prepared, batch.accounts, along, found, noise, settings)
        ),
    }
    answers["season"] = Padded(values[0] - (offset + unit * rowwise[0]), real & (prepared.season_cost > 0))
    sizes = {"jump": unit * found.jump + 0}  # adding 0 turns -0.0 into 0.0
    if found.bend is not None:
        sizes["slope_change"] = unit / prepared.clock_unit * found.bend + 0
        answers["slope"] = _slopes(prepared, along, found)
    if settings.keep_draws:
        answers |= _kept_draws(draws.thinned_to(settings.draws), prepared, packed, found.changes.place)

    ends = draws.probes[..., -2:]
    sigma = noise.sigma * (torch.nan if settings.traits.of_counts else prepared.noise_unit[..., None])
    ends = offset[..., None, None] + unit[..., None, None] * ends
    noise = dataclasses.replace(noise, sigma=sigma)
    return (
        answers
        | columns.of_changes(found.changes, prepared, packed, **sizes)
        | columns.of_mass(found.mass, found.count, prepared, packed)
        | columns.of_chains(posterior, found.count, ends, noise, settings)
    )
