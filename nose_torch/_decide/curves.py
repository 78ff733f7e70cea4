"""The answers for series that are curves."""

import dataclasses

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import columns
from nose_torch._decide.columns import Columns, Noise, Note, Padded, Tick, over_draws
from nose_torch._decide.curve_changes import Curves, Found
from nose_torch._decide.track import Track, at_every_row, track
from nose_torch._input.settings import COUNT_MODELS, Settings
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.models.counts import variance_of
from nose_torch._prepare.observed import by_place
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import SLOPE, CurveDraws


def _background(
    prepared: PreparedCurve, along: Track, found: Found, noise: Noise, settings: Settings
) -> dict[Note, Tensor]:
    """Beside a season, a trend is worth a word if it rises by more than the noise."""
    seasonal = prepared.season_cost > 0
    if settings.model == "trend":
        return {Note.SEASON: seasonal & (settings.period is None)}
    jumps = torch.where(found.changes.place < NOWHERE, found.jump, 0)
    steps = rows.take(rows.prefix_sums(jumps), rows.tally(found.changes.place, along.line.shape[1]).cumsum(dim=1))
    rise = rows.largest(along.line - steps, prepared.real) - rows.smallest(along.line - steps, prepared.real)
    steady = over_draws(noise.rho) <= columns.WANDERING
    return {Note.WAVES: seasonal, Note.TREND: steady & (~seasonal | (rise > over_draws(noise.sigma)))}


def _slopes(prepared: PreparedCurve, along: Track, found: Found) -> Padded:
    bounds = bounds_of(found.changes.place, prepared.length)
    rise, elapsed = (
        rows.take(own, bounds[:, 1:] - 1) - rows.take(own, bounds[:, :-1]) for own in (along.line, prepared.clock)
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


def _kept_draws(draws: CurveDraws, prepared: PreparedCurve, packed: Packed, slow: Tensor) -> Columns:
    offset, unit, drift = (value[..., None, None] for value in (prepared.offset, prepared.unit, prepared.drift))
    levels, slopes = offset + unit * draws.intercepts(prepared.clock), unit * (draws.levels[..., SLOPE] + drift)
    along = {"clock": prepared.all_clock, "shift": prepared.shift + prepared.unit * slow, "factor": prepared.factor}
    own: Columns = {f"draw_{name}": Padded(values, rows.indices(slow) < packed.span) for name, values in along.items()}
    return own | columns.of_draws(draws, prepared, packed, draw_levels=levels, draw_slopes=slopes)


def decide_curves(posterior: Posterior, packed: Packed, settings: Settings, tick: Tick) -> Columns:
    prepared, draws, noise = posterior.prepared, posterior.draws, Noise.of(posterior)
    assert isinstance(prepared, PreparedCurve) and isinstance(draws, CurveDraws)
    offset, unit, shift = (
        packed.low + packed.unit * prepared.offset,
        packed.unit * prepared.unit,
        packed.unit * prepared.shift,
    )
    prepared, along = prepared.replace(offset=offset, unit=unit, shift=shift), track(posterior, prepared, noise, tick)
    curves = Curves(draws, prepared, posterior.batch.limit[:, None], along, noise, packed.logs, settings, tick)
    found = curves.jumps_and_corners() if settings.model == "trend" else curves.jumps_and_ramps()

    band = (along.theta[..., None] + along.band).unbind(-1)
    rowwise = at_every_row(torch.stack([along.theta, *band, along.slow]), prepared, found.changes.place)
    values, real = (offset + unit * rowwise[:3] + shift) * prepared.factor, rows.indices(shift) < packed.span
    own: Columns = {}
    if settings.model in COUNT_MODELS:
        shares = ((values - packed.low) / packed.unit).clamp(0, 1 if settings.model == "binomial" else None)
        values, own["dispersion"] = (
            packed.low + packed.unit * shares,
            _dispersion(prepared, packed, shares[0], noise, settings),
        )
    own |= {
        "piece_starts": Padded(rows.indices(real).expand_as(real), real),
        "pieces": Padded(torch.stack([values[0], values[1:].amin(dim=0), values[1:].amax(dim=0)], dim=-1), real),
        "notes": columns.notes(posterior, noise, settings, _background(prepared, along, found, noise, settings)),
    }
    own["season"] = Padded(values[0] - (offset + unit * rowwise[0]), real & (prepared.season_cost > 0))
    sizes = {"jump": unit * found.jump + 0}  # adding 0 turns -0.0 into 0.0
    if found.bend is not None:
        sizes["slope_change"], own["slope"] = (
            unit / prepared.clock_unit * found.bend + 0,
            _slopes(prepared, along, found),
        )
    if settings.keep_draws:
        own |= _kept_draws(draws, prepared, packed, rowwise[3])

    outer = torch.cat([0 * prepared.length, prepared.length - 1], dim=1)
    ends = draws.theta_at(outer, posterior.batch) + (prepared.drift * prepared.clock.gather(1, outer))[:, None, None]
    sigma = noise.sigma * (torch.nan if settings.model in COUNT_MODELS else prepared.noise_unit[..., None])
    ends, noise = offset[..., None, None] + unit[..., None, None] * ends, dataclasses.replace(noise, sigma=sigma)
    return (
        own
        | columns.of_changes(found.changes, prepared, packed, **sizes)
        | columns.of_mass(found.mass, found.count, prepared, packed)
        | columns.of_chains(posterior, found.count, ends, noise, settings)
    )
